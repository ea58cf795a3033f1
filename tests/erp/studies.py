"""Small studies, and the method written plainly on pyRiemann and scikit-learn."""

import numpy as np
from pyriemann.estimation import XdawnCovariances
from pyriemann.geometry.distance import distance
from pyriemann.geometry.mean import gmean
from pyriemann.tangentspace import TangentSpace
from sklearn.linear_model import ElasticNet
from sklearn.preprocessing import StandardScaler, normalize

from harness.erp import Epochs, Simulation
from harness.runs.files import read_csv

CHANNELS = ("Fp1", "F7", "FCz", "T7", "Cz", "T8", "P7", "CPz", "O1", "O2")
SMALL = Simulation(train=8, test=2, words=(4, 4, 4, 4, 7), channels=CHANNELS)
TINY = Simulation(train=3, test=1, words=(2, 2, 2, 2, 4), channels=("F7", "FCz", "Cz", "O1"))

# As files written for the original were: quoted for `eval`, with paths and many cores.
ORIGINAL_LAYOUT = """\
imports:
  sklearn.linear_model:
    - ElasticNet
  sklearn.preprocessing:
    - Normalizer
  sklearn.decomposition:
    - PCA
  sklearn.cross_validation:
    - KFold
  classif:
    - XdawnCovariances
    - ElectrodeSelect
    - TangentSpace
    - AddMeta

CrossVal:
  cores: 1
  folds: 4
  repetitions: 1
  path: ../results/crossval.csv
  comments: "=five filters"

Submission:
  path: /no/such/folder/mine.csv
  cores: 1

MetaPipeline:
  bagging:
    bag_size: 0.51
    models: 3

pipeline:
  - XdawnCovariances:
      nfilter: 2
      subelec: range(0,56,1)
  - ElectrodeSelect:
      nfilters: 2
      nelec: 4
      metric: "'riemann'"
  - TangentSpace:
      metric: "'logeuclid'"
      tsupdate: False
  - Normalizer:
      norm: "'l1'"
  - AddMeta:
  - ElasticNet:
      alpha: 2e-4
      l1_ratio: 0.5
      normalize: True
"""
WITH_LEAK = ORIGINAL_LAYOUT.replace("models: 3", "models: 3\n  leak:\n    coeff: 0.8").replace(
    "tsupdate: False", "tsupdate: True"
)


def parameter_file(folder, text=ORIGINAL_LAYOUT, changes=()):
    for old, new in dict(changes).items():
        assert old in text
        text = text.replace(old, new)
    path = folder / "parameters.yaml"
    path.write_text(text, encoding="utf-8")
    return path


def column(results, file, name):
    return [row[name] for row in read_csv(results.folder / file)]


def random_epochs(subjects=4, trials=40, channels=7, seed=0):
    """Epochs whose second class has a wave on channels 1 and 4, and their labels."""
    rng = np.random.default_rng(seed)
    count = subjects * trials
    labels = rng.permutation(np.arange(count) % 3 == 0).astype(int)
    mixing = np.eye(channels) + 0.15 * rng.standard_normal((subjects, channels, channels))
    signals = mixing.repeat(trials, axis=0) @ rng.standard_normal((count, channels, 60))
    signals += rng.standard_normal((count, channels, 1))
    signals[:, [1, 4]] += 0.6 * labels[:, None, None] * np.sin(np.arange(60) / 4)
    meta = {
        "trial": np.arange(count) % trials,
        "online_error": rng.integers(2, size=count),
        "error_share": rng.random(subjects).repeat(trials),
    }
    return Epochs(signals, np.arange(count) // trials, meta), labels


def plain_mean(matrices, metric):
    return np.eye(matrices.shape[1]) if metric == "identity" else gmean(matrices, metric=metric)


def plain_selection(matrices, labels, protected, keep, metric="riemann"):
    a, b = (plain_mean(matrices[labels == label], metric) for label in (0, 1))
    rows = list(range(matrices.shape[1]))
    while len(rows) > protected + keep:
        options = [[row for row in rows if row != out] for out in rows[protected:]]
        rows = max(options, key=lambda r: distance(a[np.ix_(r, r)], b[np.ix_(r, r)]))
    return rows


def plain_scores(signals, meta, labels, train, test, *, filters, keep, alpha=2e-4, update=False):
    """Steps 2 to 6, with no code of the product. meta: (trials, features)."""
    xdawn = XdawnCovariances(filters, applyfilters=False).fit(signals[train], labels[train])
    matrices = xdawn.transform(signals)
    rows = plain_selection(matrices[train], labels[train], 2 * filters, keep)
    matrices = matrices[:, rows][:, :, rows]
    tangent = TangentSpace({"mean": "logeuclid", "map": "riemann"}, tsupdate=update)
    tangent.fit(matrices[train])
    known, unknown = (
        np.c_[normalize(tangent.transform(matrices[part]), "l1"), meta[part]]
        for part in (train, test)
    )
    scaler = StandardScaler().fit(known)
    l1, l2 = alpha / 2 * np.sqrt(len(known)), alpha / 2 * len(known)
    net = ElasticNet(l1 + l2, l1_ratio=l1 / (l1 + l2)).fit(scaler.transform(known), labels[train])
    return net.predict(scaler.transform(unknown))
