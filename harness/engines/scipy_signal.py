"""The preprocessing that the two built-in Python engines share."""

from __future__ import annotations

from types import SimpleNamespace
from typing import Any

import scipy.signal  # noqa: F401  (SciPy before 1.9 does not load it on first use)

from harness.arrays import Floats, Ints
from harness.engines.functions import FunctionEngine
from harness.preprocessing.pipeline import preprocess
from harness.preprocessing.recording import Recording, Trials


class ScipySignal(FunctionEngine):
    def preprocess(
        self,
        data: Floats,
        *,
        sfreq: float,
        onsets: Ints,
        length: int,
        offset: int,
        rate: Any,
        reject: Any,
        **filtering: Any,
    ) -> Trials:
        method: Any = SimpleNamespace(rate=rate, reject=reject, **filtering)
        return preprocess(Recording(data, sfreq, onsets, length, offset), method)
