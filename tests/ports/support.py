"""A correct port under any conventions, with a planted mistake on top if one is asked for."""

import runpy
import sys
import textwrap
from dataclasses import replace
from functools import partial
from types import ModuleType
from unittest.mock import patch

import numpy as np
import scipy.linalg
import scipy.signal

from harness.engines.handle import setup_for
from harness.engines.python_file import FileEngine
from harness.steps.base.conventions import Conventions
from harness.steps.base.promise import Promise
from tests.classifiers.support import of_functions
from tests.planted import PLAIN

STEPS = ("preprocess", "encode", "fit", "distances", "predict_labels")
PRELUDE = """
import numpy as np
import scipy

def _of_matrix(function, matrices):
    values, vectors = np.linalg.eigh(matrices)
    return vectors * function(values)[..., None, :] @ vectors.mT

def _karcher(matrices, steps=30):
    mean = matrices.mean(axis=0)
    for _ in range(steps):
        root = _of_matrix(np.sqrt, mean)
        logs = _of_matrix(np.log, np.linalg.inv(root) @ matrices @ np.linalg.inv(root))
        mean = root @ _of_matrix(np.exp, logs.mean(axis=0)) @ root
    return mean

def _each_class(mean, X, y):
    return [mean(X[y == label]) for label in np.unique(y)]

def _airm(mean, matrix):
    return np.linalg.norm(np.log(scipy.linalg.eigvalsh(matrix, mean)))

def _table(means, X, distance=_airm):
    return np.array([[distance(mean, matrix) for mean in means] for matrix in X])

def _cut(signal, onsets, length):
    return np.array([signal[:, onset : onset + length] for onset in onsets])

class _LabelsOnly:
    def __init__(self, mean=_karcher, distance=_airm):
        self.mean, self.distance = mean, distance

    def fit(self, X, y):
        means = _each_class(self.mean, X, y)
        self.predict = lambda X: _table(means, X, self.distance).argmin(axis=1)

    def predict(self, X):
        raise ValueError("not fitted")
"""


def port(mistake=None, *, declared=None, tolerance=1e-6, **followed):
    """mistake: the path of a planted one. declared: by default, the conventions that it follows."""
    plain, conventions = ModuleType("plain"), Conventions(**followed)
    exec(PLAIN.read_text(), vars(plain))
    plain.encode = partial(_encode, conventions)
    if conventions.single:
        _in_float32(plain)
    functions = {name: getattr(plain, name) for name in STEPS if hasattr(plain, name)}
    if mistake:
        with patch.dict(sys.modules, plain=plain):
            functions |= {k: v for k, v in runpy.run_path(mistake).items() if k in STEPS}
    if conventions.squared:
        functions["distances"] = partial(_squared, functions["distances"], conventions)
    return described(functions, tolerance, **(followed if declared is None else declared))


def described(functions, tolerance=1e-6, **declared):
    engine = of_functions(**functions)
    about = {"promise": Promise(tolerance), "conventions": Conventions(**declared)}
    engine.description = replace(engine.description, **about, labels=False)
    return engine


def written(path, source):
    """An engine file, which may use what PRELUDE defines."""
    path.write_text(PRELUDE + textwrap.dedent(source), encoding="utf-8")
    return path


def loaded(path):
    """The file's engine in this process, without the marks that it leaves on a worker."""
    with (
        patch("harness.engines.loaded.watch_opened_files"),
        patch.object(sys, "dont_write_bytecode"),
        patch.object(sys, "path", list(sys.path)),
    ):
        return FileEngine(setup_for(1), str(path))


def _encode(conventions, trials, *, tikhonov):
    trials = trials.astype(conventions.dtype)
    if conventions.centered:
        trials = trials - trials.mean(axis=-1, keepdims=True)
    products = trials @ trials.mT / (trials.shape[-1] - conventions.ddof)
    return products + tikhonov * np.eye(trials.shape[1])


def _squared(distances, conventions, means, covariances):
    divisor = means.shape[-1] if conventions.squared == "per_channel" else 1
    return distances(means, covariances) ** 2 / divisor


def _in_float32(plain):
    """Through SciPy, since NumPy's linear algebra would compute in float64."""
    single, mean, design = np.float32, plain.mean, plain.design

    def apply(function, matrices):
        values, vectors = scipy.linalg.eigh(single(matrices), driver="evd")
        return vectors * function(values)[..., None, :] @ vectors.mT

    plain.apply = apply
    plain.mean = lambda matrices, steps=25: mean(single(matrices), steps=steps)
    plain.design = lambda *settings: single(design(*settings))
    plain.sosfiltfilt = lambda sections, data: scipy.signal.sosfiltfilt(sections, single(data))
    plain.eigvalsh = lambda *matrices: scipy.linalg.eigvalsh(*map(single, matrices))
