"""Backward electrode selection."""

import warnings
from typing import Any, Self

import numpy as np
from scipy.linalg import eigh
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.validation import check_is_fitted

from harness.arrays import Floats
from harness.erp.means import mean_under
from harness.errors import InputError
from harness.geometry.matrices import cholesky
from harness.solver.means import mean
from harness.solver.newton import central_anchor
from harness.solver.point import Point

# The means only rank electrodes, for which this gradient norm is ample: it moves an electrode's
# loss by about 1e-7, and neighbours in the ranking lie some 5e-4 apart.
_TOLERANCE = 1e-4
# From a gradient norm under this times √n, one Newton step lands about that close to the mean.
_ONE_STEP = 0.06
# The trapezoid rule in `squared_losses` is exact to rounding with this step and this margin.
_STEP, _MARGIN = 0.5, 36


class ElectrodeSelect(TransformerMixin, BaseEstimator):
    """Keep the electrodes that best part two class means: (trials, n, n) to (trials, m, m).

    Parameters
    ----------
    nelec : int
        Electrodes to keep; all of them if there are fewer.
    nfilters : int
        Xdawn filters per class. The first 2 × `nfilters` rows are prototypes, and always stay.
    metric : str
        A mean of pyRiemann's, or "identity". The distance is always affine-invariant.

    Attributes
    ----------
    ranking_ : list of int
        The electrodes, from the last one dropped to the first. They count from the first row
        after the prototypes.
    kept_ : list of int
        Those that stay.

    Examples
    --------
    >>> import numpy as np
    >>> from harness import erp
    >>> matrices = np.array([np.eye(3), np.diag([2, 1, 9])])
    >>> erp.ElectrodeSelect(nelec=2, nfilters=0).fit(matrices, [0, 1]).ranking_
    [2, 0, 1]
    """

    def __init__(self, nelec: int = 35, nfilters: int = 5, metric: str = "riemann") -> None:
        self.nelec = nelec
        self.nfilters = nfilters
        self.metric = metric

    @property
    def kept_(self) -> list[int]:
        return sorted(self.ranking_[: self.nelec])

    def fit(self, X: Floats, y: Any) -> Self:
        classes, prototypes = np.unique(y), 2 * self.nfilters
        if len(classes) != 2 or X.ndim != 3 or not prototypes < X.shape[1] == X.shape[2]:
            raise InputError(
                f"ElectrodeSelect expects two classes of square matrices with more than "
                f"{prototypes} rows, but found {len(classes)} classes and shape {X.shape}."
            )
        pair = np.stack([class_mean(X[y == label], self.metric) for label in classes])
        rows, dropped = list(range(X.shape[1])), []
        while len(rows) > prototypes + 1:
            losses = squared_losses(*pair[:, rows][:, :, rows])
            dropped.append(rows.pop(prototypes + int(losses[prototypes:].argmin())))
        self.ranking_ = [row - prototypes for row in [rows[-1], *reversed(dropped)]]
        return self

    def transform(self, X: Floats) -> Floats:
        check_is_fitted(self, "ranking_")
        prototypes = 2 * self.nfilters
        rows = [*range(prototypes), *(prototypes + electrode for electrode in self.kept_)]
        return X.take(rows, axis=1).take(rows, axis=2)


def class_mean(matrices: Floats, metric: str) -> Floats:
    """(trials, n, n) → (n, n), close enough to the mean to rank electrodes by.

    A short last step is not measured again, which would double the time that a model takes here.
    """
    if metric != "riemann":
        return mean_under(metric, matrices)
    anchor, members = central_anchor(cholesky(matrices)), np.arange(len(matrices))
    gradient = anchor.gradient(members)
    norm = np.linalg.norm(gradient)
    origin = Point.identity(anchor.size)
    start = anchor.matrix(origin)
    if norm <= _TOLERANCE:
        return start
    if norm <= _ONE_STEP * np.sqrt(anchor.size):
        step = anchor.hessian(members).solve(gradient, _TOLERANCE / norm)
        return anchor.matrix(origin.moved(step))
    solved = mean(matrices, tolerance=_TOLERANCE, start=start)
    if not solved.converged:
        message = "A class mean did not converge, so the electrodes may be ranked wrongly."
        warnings.warn(message, ConvergenceWarning, stacklevel=2)
    return solved.matrix


def squared_losses(a: Floats, b: Floats) -> Floats:
    """(n, n) twice → (n,): how much the squared Riemannian distance falls without each row.

    One eigendecomposition serves all rows. Dropping row k multiplies det(A + tB) by entry (k, k)
    of its inverse, and log²λ = ∫ log[(λ + t)(λ + 1/t) / (λ(1 + t)(1 + 1/t))] d(log t), so the
    sum of log²λ over the eigenvalues is an integral of such determinants.
    """
    values, vectors = eigh(a, b)
    weights = vectors**2 / (vectors**2).sum(axis=1, keepdims=True)
    reach = np.ceil((_MARGIN + np.abs(np.log(values)).max()) / _STEP)
    t = np.exp(_STEP * np.arange(-reach, reach + 1))
    ratios = weights @ ((1 + t) / (values[:, None] + t))
    at_zero = weights @ (1 / values)
    return -_STEP * np.log(ratios * ratios[:, ::-1] / at_zero[:, None]).sum(axis=1)
