import numpy as np
import runpy, sys
sys.path.append('.')
distance = runpy.run_path('geometry.py')['distance']

a = np.array([[1.89, -0.08], [-0.08, 1.94]])
b = np.array([[3.54e-12, 1.24e-12], [1.24e-12, 2.04e-12]])
expected = np.array(2.7108116865579395)
found = distance(a, b, metric="euclid")
print("found", found, "expected", expected, sep="\n")
