"""Covariances of each epoch stacked under the Xdawn-filtered class averages."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from pyriemann.estimation import ERPCovariances
from pyriemann.spatialfilters import Xdawn
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.utils.validation import check_is_fitted

from harness.arrays import Floats
from harness.erp.epochs import Epochs
from harness.errors import InputError


class XdawnCovariances(TransformerMixin, BaseEstimator):
    """The covariance of each trial, stacked under the Xdawn-filtered class averages.

    It turns (trials, channels, samples), in µV, into (trials, n, n), prototype rows first.

    Parameters
    ----------
    nfilter : int
        Xdawn filters per class, at most one per channel. Each gives one prototype row.
    subelec : sequence of int, optional
        The positions of the channels to stack; by default, all. Xdawn sees every channel.
    tikhonov : float
        The multiple of the identity to add for data of deficient rank, in µV².

    Attributes
    ----------
    prototypes_ : ndarray, shape (classes × nfilter, samples)
        The filtered class averages.

    Examples
    --------
    >>> import numpy as np
    >>> from harness import erp
    >>> signals = np.random.default_rng(0).normal(size=(60, 4, 50))
    >>> labels = np.arange(60) % 2
    >>> erp.XdawnCovariances(nfilter=1).fit_transform(signals, labels).shape
    (60, 6, 6)
    """

    def __init__(
        self, nfilter: int = 5, subelec: Sequence[int] | None = None, tikhonov: float = 0.0
    ) -> None:
        self.nfilter = nfilter
        self.subelec = subelec
        self.tikhonov = tikhonov

    def fit(self, X: Floats, y: Any) -> Self:
        samples = np.moveaxis(X, 1, 0).reshape(X.shape[1], -1)
        return self._fit(X, np.asarray(y), np.atleast_2d(np.cov(samples, bias=True)))

    def transform(self, X: Floats) -> Floats:
        check_is_fitted(self)
        stacker = ERPCovariances(estimator="scm")
        stacker.P_ = self.prototypes_
        return self._regularised(stacker.transform(X[:, self.channels_]))

    def fit_parts(self, parts: Sequence[Epochs], y: Any) -> Self:
        """As `fit` on the joined parts, from the channel covariances that they already hold."""
        classes, labels = np.unique(y, return_inverse=True)
        members = labels == np.arange(len(classes))[:, None]
        weights = members / members.sum(axis=1, keepdims=True)
        shares = np.split(weights, np.cumsum([len(part) for part in parts])[:-1], axis=1)
        averages = np.sum(
            [np.tensordot(share, p.signals, 1) for share, p in zip(shares, parts, strict=True)], 0
        )
        # The covariance of all samples is that within trials plus that between their means.
        within = sum(_known_covariances(part).sum(axis=0) for part in parts) / len(labels)
        offsets = np.concatenate([part.signals.mean(axis=2) for part in parts])
        return self._fit(averages, classes, within + np.cov(offsets.T, bias=True))

    def transform_parts(self, parts: Sequence[Epochs]) -> Floats:
        """As `transform` on the joined parts. Only the prototypes' rows are computed."""
        centred = self.prototypes_ - self.prototypes_.mean(axis=1, keepdims=True)
        rows, samples = centred.shape
        size = rows + len(self.channels_)
        matrices = np.empty((sum(map(len, parts)), size, size))
        matrices[:, :rows, :rows] = centred @ centred.T / samples
        blocks = np.split(matrices, np.cumsum([len(part) for part in parts])[:-1])
        for block, part in zip(blocks, parts, strict=True):
            cross = (part.signals @ (centred.T / samples))[:, self.channels_]
            known = _known_covariances(part)
            if self.channels_ != list(range(part.shape[1])):
                known = known[:, self.channels_][:, :, self.channels_]
            block[:, rows:, :rows], block[:, :rows, rows:] = cross, cross.mT
            block[:, rows:, rows:] = known
        return self._regularised(matrices)

    def _fit(self, X: Floats, y: Any, baseline: Floats) -> Self:
        channels = X.shape[1]
        self.channels_ = list(range(channels) if self.subelec is None else self.subelec)
        if not all(0 <= channel < channels for channel in self.channels_):
            raise InputError(f"subelec must lie from 0 to {channels - 1}, for {channels} channels.")
        xdawn = Xdawn(self.nfilter, baseline_cov=self._regularised(baseline))
        self.prototypes_ = xdawn.fit(X, y).evokeds_
        return self

    def _regularised(self, matrices: Floats) -> Floats:
        return matrices + self.tikhonov * np.eye(matrices.shape[-1]) if self.tikhonov else matrices


def _known_covariances(part: Epochs) -> Floats:
    covariances = part.with_covariances().covariances
    assert covariances is not None
    return covariances
