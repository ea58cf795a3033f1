import numpy as np
import runpy, sys
sys.path.append('.')
distance = runpy.run_path('geometry.py')['distance']

a = np.array([[1.89, -0.08], [-0.08, 1.94]])
b = np.array([[3.54, 1.24], [1.24, 2.04]])
expected = np.array(2.4934514232284535)
found = distance(a, b, metric="euclid")
print("found", found, "expected", expected, sep="\n")
