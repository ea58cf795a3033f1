"""Generated ports: a correct one, changed by rule and wrapped in a habit of real code.

An oracle of pyRiemann and SciPy, with no code of the harness, says which of them are wrong. To run

    python -m tests.ports.campaign [COUNT [FIRST_SEED]]
"""

import ast
import random
import runpy
import sys
import tempfile
import warnings
from collections import Counter
from contextlib import redirect_stdout
from functools import cache
from pathlib import Path

import numpy as np
from pyriemann.classification import MDM
from scipy.signal import butter, sosfiltfilt
from sklearn.model_selection import StratifiedKFold

import harness

CORRECT = """
import numpy as np

def _apply(function, matrices):
    values, vectors = np.linalg.eigh(matrices)
    return (vectors * function(values)[..., None, :]) @ vectors.mT

def _mean(matrices):
    point = np.mean(matrices, axis=0)
    for _ in range(60):
        root = _apply(np.sqrt, point)
        whitener = np.linalg.inv(root)
        gradient = np.mean(_apply(np.log, whitener @ matrices @ whitener), axis=0)
        if np.linalg.norm(gradient) < 1e-10:
            break
        point = root @ _apply(np.exp, 0.9 * gradient) @ root
    return point

def _encode(trials, tikhonov):
    return trials @ trials.mT / trials.shape[2] + tikhonov * np.eye(trials.shape[1])

def _fit(covariances, labels):
    return np.stack([_mean(covariances[labels == label]) for label in np.unique(labels)])

def _distances(means, covariances):
    whiteners = np.linalg.inv(np.linalg.cholesky(means))
    whitened = whiteners @ covariances[:, None] @ whiteners.mT
    return np.sqrt(np.sum(np.log(np.linalg.eigvalsh(whitened)) ** 2, axis=2))
"""

# Each is the body of `_habit(function, *arguments)`, through which every call goes.
HABITS = {
    "none": "return function(*arguments)",
    "one buffer": """
        found = function(*arguments)
        buffer = _memory.setdefault((function, found.shape), np.empty(found.shape))
        buffer[...] = found
        return buffer""",
    "a cache": """
        key = function, *(np.asarray(argument).tobytes() for argument in arguments)
        if key not in _memory:
            _memory[key] = function(*arguments)
        return _memory[key]""",
    "a cache by shape": """
        key = function, *map(np.shape, arguments)
        if key not in _memory:
            _memory[key] = function(*arguments)
        return _memory[key]""",
    "scratches its last argument": """
        found = function(*arguments)
        if np.ndim(arguments[-1]) == 3:
            arguments[-1][...] = 0
        return found""",
    "scratches its first argument": """
        found = function(*arguments)
        arguments[0][...] *= 2
        return found""",
    "Fortran order": "return np.asfortranarray(function(*arguments))",
    "prints and counts": """
        _memory[function] = _memory.get(function, 0) + 1
        print(_memory)
        return function(*arguments)""",
    "remembers a little of the last call": """
        found = function(*arguments)
        last = _memory.get((function, found.shape), found)
        _memory[function, found.shape] = found
        return 0.99 * found + 0.01 * last""",
    "tires": """
        _memory[function] = _memory.get(function, 0) + 1
        return function(*arguments) * (1.01 if _memory[function] > 12 else 1)""",
    "leaves out the last row": """
        found = np.array(function(*arguments))
        found[-1] = found[-2]
        return found""",
    "one triangle": """
        found = function(*arguments)
        return np.tril(found) if function is _fit else found""",
    "eleven digits": "return np.vectorize(lambda x: float(f'{x:.11g}'))(function(*arguments))",
}

_ESTIMATOR = """
class _Classifier:
    def fit(self, X, y):
        self.{means} = _habit(_fit, X, y)
        return self
    def {transform}(self, X):
        return _habit(_distances, self.{means}, X)
    def predict(self, X):
        return self.{transform}(X).argmin(axis=1)
ESTIMATOR = _Classifier
"""
FORMS = {
    "functions": """
def encode(trials, *, tikhonov): return _habit(_encode, trials, tikhonov)
def fit(covariances, labels): return _habit(_fit, covariances, labels)
def distances(means, covariances): return _habit(_distances, means, covariances)
""",
    "estimator": _ESTIMATOR.format(means="covmeans_", transform="transform"),
    "hidden means": _ESTIMATOR.format(means="_means", transform="transform"),
    "labels alone": _ESTIMATOR.format(means="_means", transform="_transform"),
}

_OTHER_NAMES = {
    "log": ["log10", "log1p", "abs"],
    "sqrt": ["abs", "cbrt"],
    "exp": ["exp2", "cosh"],
    "mean": ["median", "sum"],
    "sum": ["mean", "max"],
    "inv": ["pinv"],
    "eigvalsh": ["svdvals"],
    "mT": ["real"],
}
_OTHER_OPERATORS = {ast.MatMult: ast.Mult, ast.Div: ast.Mult, ast.Add: ast.Sub, ast.Mult: ast.Add}
FOLDS, TIKHONOV, REPEATS = 3, 1e-3, 3
SESSION = harness.simulate_session(channels=4, trials=12, seconds=0.5)


def mutated(source, rng):
    """Change one name, operator or number. Some such changes leave the port right."""
    tree = ast.parse(source)
    sites = [
        node
        for node in ast.walk(tree)
        if (isinstance(node, ast.Attribute) and node.attr in _OTHER_NAMES)
        or (isinstance(node, ast.BinOp) and type(node.op) in _OTHER_OPERATORS)
        or (isinstance(node, ast.Constant) and type(node.value) in (int, float) and node.value)
    ]
    node = rng.choice(sites)
    if isinstance(node, ast.Attribute):
        node.attr = rng.choice(_OTHER_NAMES[node.attr])
    elif isinstance(node, ast.BinOp):
        node.op = _OTHER_OPERATORS[type(node.op)]()
    elif isinstance(node.value, int):
        node.value = rng.choice([node.value + 1, node.value - 1, 1, 2])
    else:
        node.value *= rng.choice([1e-2, 0.5, 1.1, 1e7, 1e9])
    return ast.unparse(tree)


def generate(seed):
    """Return the source of a port. Every habit and form comes up in turn."""
    rng = random.Random(seed)
    source = mutated(CORRECT, rng) if rng.random() < 0.6 else CORRECT
    habit = list(HABITS.values())[seed % len(HABITS)] if rng.random() < 0.7 else HABITS["none"]
    body = habit if habit.startswith("\n") else f" {habit}"
    form = list(FORMS.values())[seed % len(FORMS)]
    return f"{source}\n_memory = {{}}\ndef _habit(function, *arguments):{body}\n{form}"


@cache
def _truth():
    """The trials, covariances and folds, each fold's pyRiemann model, and trials that are hard."""
    sections = butter(4, (8, 32), "bandpass", fs=SESSION.sfreq, output="sos")
    filtered = sosfiltfilt(sections, SESSION.data)
    trials = np.stack([filtered[:, onset : onset + SESSION.length] for onset in SESSION.onsets])
    covariances = trials @ trials.mT / SESSION.length + TIKHONOV * np.eye(len(filtered))
    folds = list(StratifiedKFold(FOLDS).split(covariances, SESSION.labels))
    models = [MDM().fit(covariances[train], SESSION.labels[train]) for train, _ in folds]
    rng = np.random.default_rng(0)
    shares = rng.uniform(size=(1000, 1, 1))
    ends = [rng.choice(covariances[label == SESSION.labels], 1000) for label in (0, 1)]
    return trials, covariances, folds, models, shares * ends[0] + (1 - shares) * ends[1]


def _gap(found, right):
    gap = np.abs(np.asarray(found, float) - right).max() / np.abs(right).max()
    return gap if np.shape(found) == right.shape and np.isfinite(gap) else np.inf


def _worst_error(port):
    """Use the port for a few cross-validations, and return its worst relative error."""
    trials, covariances, folds, models, mixtures = _truth()
    errors = []
    if "encode" in port:
        errors.append(_gap(port["encode"](trials.copy(), tikhonov=TIKHONOV), covariances))
    for (train, test), model in list(zip(folds, models, strict=True)) * (2 + REPEATS):
        training, tested = (covariances[train], SESSION.labels[train]), covariances[test]
        if "fit" in port:
            errors.append(_gap(port["fit"](*training), model.covmeans_))
            found = port["distances"](model.covmeans_.copy(), tested.copy())
            errors.append(_gap(found, model.transform(tested)))
            continue
        fitted = port["ESTIMATOR"]().fit(*training)
        if hasattr(fitted, "covmeans_"):
            errors.append(_gap(fitted.covmeans_, model.covmeans_))
        if hasattr(fitted, "transform"):
            errors += [_gap(fitted.transform(tested.copy()), model.transform(tested)) for _ in "ab"]
            continue
        distances = _distances_of_mixtures(model)
        for _ in "ab":
            chosen = distances[np.arange(len(mixtures)), fitted.predict(mixtures.copy())]
            # Labels tell an error only coarsely, so a margin of 1% counts as an error of 1e-4.
            margin = (chosen / distances.min(axis=1) - 1).max()
            errors.append(margin / 100 if margin else 0)
    return max(errors)


@cache
def _distances_of_mixtures(model):
    return model.transform(_truth()[-1])


def oracle(path):
    """Return "right", "wrong", or "unclear" for an error between what those two mean."""
    try:
        with warnings.catch_warnings(action="ignore"), redirect_stdout(None):
            error = _worst_error(runpy.run_path(str(path)))
    except Exception:
        return "wrong"
    return "right" if error < 1e-9 else "wrong" if error > 1e-4 else "unclear"


def run(seeds, folder):
    """Return the oracle's word and the harness's verdict on each port, by its seed."""
    paths = {seed: folder / f"port_{seed}.py" for seed in seeds}
    for seed, path in paths.items():
        path.write_text(generate(seed))
    settings = {"folds": FOLDS, "repeats": REPEATS, "threads": 1, "report": False}
    results = harness.validate(
        SESSION, engines=["numpy", *paths.values()], out=folder / "out", **settings
    )
    verdicts = {row.engine: row.verdict for row in results.verdicts}
    verdicts |= {row["engine"]: "failed" for row in results.run["failed"]}
    return {seed: (oracle(path), verdicts[path.name]) for seed, path in paths.items()}


def misjudged(outcomes):
    """Return the wrong ports that pass, and the right ones that do not."""
    passes = ("identical", "equivalent")
    return {
        seed: (truth, verdict)
        for seed, (truth, verdict) in outcomes.items()
        if truth != "unclear" and (truth == "right") != (verdict in passes)
    }


if __name__ == "__main__":
    count, first = [*map(int, sys.argv[1:]), 0][:2] if sys.argv[1:] else (400, 0)
    outcomes = {}
    for start in range(first, first + count, 20):
        with tempfile.TemporaryDirectory() as scratch:
            outcomes |= run(range(start, min(start + 20, first + count)), Path(scratch))
    for (truth, verdict), ports in sorted(Counter(outcomes.values()).items()):
        print(f"{truth}, and {verdict}: {ports}")
    print("Misjudged:", misjudged(outcomes) or "none")
    sys.exit(bool(misjudged(outcomes)))
