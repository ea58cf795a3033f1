"""geomstats' MDM. It needs NumPy 1, and so an environment of its own:

python -m venv geomstats && geomstats/bin/pip install geomstats "numpy<2"
python -m harness validate --engines pyriemann,examples/geomstats_engine.py@geomstats/bin/python
"""

from geomstats.geometry.spd_matrices import SPDMatrices
from geomstats.learning.mdm import RiemannianMinimumDistanceToMean


class AnySize(RiemannianMinimumDistanceToMean):
    """geomstats wants the size of the matrices before it sees them."""

    def __init__(self):
        pass

    def fit(self, X, y):
        super().__init__(SPDMatrices(X.shape[-1]))
        self.mean_estimator.set(epsilon=1e-16, max_iter=200)  # Its own, 1e-4, stops early.
        self.covmeans_ = super().fit(X, y).mean_estimates_
        return self


ESTIMATOR = AnySize()
