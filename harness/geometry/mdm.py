"""The released path of `fit_folds`, which belongs to `harness.solver`."""

from harness.solver.mdm import FittedFold, fit_folds

__all__ = ["FittedFold", "fit_folds"]
