# wrong.py differs at fit. Likely cause: an arithmetic mean.
import runpy, sys
import numpy as np

case = np.load(__file__[:-3] + ".npz")
sys.path.append('.')
engine = runpy.run_path('wrong.py')
found = engine["fit"](case["covariances"], case["labels"])
np.testing.assert_allclose(found, case["expected"], rtol=0, atol=1.3e-04)
print("It agrees on this case.")
