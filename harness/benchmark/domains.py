"""Fit pyRiemann's transfer steps, which read each trial's domain from its label.

Each session is a domain, and the tested one is the target. Its calibration trials are fitted with
the training trials; its scored trials never are.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from pyriemann import transfer

from harness.arrays import Ints
from harness.benchmark.split import TARGET, Domains, Split
from harness.errors import InputError

# These two only need the target's trials. The next two need its labels as well.
NEED_TRIALS = (transfer.TLCenter, transfer.TLScale)
NEED_LABELS = (transfer.TLRotate, transfer.MDWM)
_UNKNOWN_LABEL = "?"


def takes_domains(step: Any) -> bool:
    return isinstance(step, (*NEED_TRIALS, *NEED_LABELS, transfer.TLEstimator))


def transform_in_domains(model: Any, split: Split, domains: Domains) -> Split:
    """Fit a transformer, and return the split that it makes of this one."""
    parts = [(split.train, _encoded(domains.train, split.labels))]
    if domains.calibration is not None:
        parts.append((domains.calibration, _encoded_calibration(domains)))
    # `transform` takes its trials for the target's, which those of a tuning fold are not.
    if domains.tests is not None:
        parts.append((split.tests[0], _encoded(domains.tests, split.test_labels[0])))

    model.set_params(target_domain=TARGET)
    values, labels = zip(*parts, strict=True)
    together = model.fit_transform(np.concatenate(values), np.concatenate(labels))
    train, *others = np.split(together, np.cumsum([len(part) for part in values[:-1]]))
    if domains.calibration is not None:
        domains = domains._replace(calibration=others[0])
    if domains.tests is not None:
        return split._replace(train=train, tests=others[-1:], domains=domains)
    tests = [model.transform(test.copy()) for test in split.tests]
    return split._replace(train=train, tests=tests, domains=domains)


def fit_in_domains(model: Any, split: Split, domains: Domains) -> Any:
    """Fit a classifier, on labelled calibration trials too. Return the one that predicts.

    Its classes are the labels as text: "0", "1" and so on.
    """
    values, labels = [split.train], [_encoded(domains.train, split.labels)]
    if domains.labels is not None:
        values.append(domains.calibration)
        labels.append(_encoded_calibration(domains))
    if getattr(model, "domain_weight", None) is not None:
        model.set_params(domain_weight=_weights(model, domains.train))
    model.set_params(target_domain=TARGET).fit(np.concatenate(values), np.concatenate(labels))
    # The wrapper hides its classifier's `decision_function`.
    return model.estimator if isinstance(model, transfer.TLEstimator) else model


def _weights(model: Any, sources: NDArray) -> dict[str, float]:
    """Return a weight for each domain, from a user's one for the target and one for the rest."""
    others = dict(model.domain_weight)
    of_target = others.pop(model.target_domain, None)
    if of_target is None or len(others) != 1:
        raise InputError(
            f"`domain_weight` takes two weights: one under {model.target_domain!r}, which is "
            "`target_domain`, and one under any other name for all source domains."
        )
    return dict.fromkeys(sources.tolist(), *others.values()) | {TARGET: of_target}


def _encoded_calibration(domains: Domains) -> NDArray:
    count = len(domains.calibration)
    labels = np.full(count, _UNKNOWN_LABEL) if domains.labels is None else domains.labels
    return _encoded(np.full(count, TARGET), labels)


def _encoded(domains: NDArray, labels: Ints | NDArray) -> NDArray:
    return transfer.encode_domains(None, labels, domains)[1]
