"""PhysioNet's runs as the study's authors converted them, oddities included.

Their converter is in FhmDmi/Eegle-Tools, under `Converters/`. Only `--dataset study` follows it.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from harness.data.assemble import RecordedRun


def as_converted(
    raws: Sequence[Any], runs: Sequence[RecordedRun], sfreq: int
) -> tuple[RecordedRun, list[int]]:
    """Return a subject's runs as one run, and the samples at which they were joined.

    raws: MOABB's `mne.io.Raw` for each run, with its stim channel.
    runs: the same samples, in µV.
    sfreq: the rate that the converter declares for every subject, whatever the files say.
    """
    # The converter finds padding by the sum over all channels, in volts. That also takes about
    # one recorded sample in 100,000, whose channels happen to cancel.
    kept = np.flatnonzero(np.concatenate([raw.get_data().sum(axis=0) for raw in raws]))
    starts = np.cumsum([0, *(run.data.shape[1] for run in runs[:-1])])
    placed = list(zip(starts, runs, strict=True))
    markers = np.concatenate([start + run.markers for start, run in placed])
    bad = [np.searchsorted(kept, np.add(span, start)) for start, run in placed for span in run.bad]
    # One run, because the converter keeps a trial that runs over a join.
    whole = replace(
        runs[0],
        data=np.hstack([run.data for run in runs])[:, kept].astype(np.float32),
        markers=np.searchsorted(kept, markers),
        events=[event for run in runs for event in run.events],
        bad=tuple((float(first), float(last)) for first, last in bad),
        warnings=tuple(warning for run in runs for warning in run.warnings),
    )
    if whole.sfreq != sfreq:
        warning = (
            f"It was recorded at {whole.sfreq:g} Hz and is read as {sfreq} Hz, as the study's "
            "converter declares it, so its band and window are not the stated ones. "
            "--dataset PhysionetMI keeps the true rate."
        )
        whole = replace(
            whole,
            sfreq=float(sfreq),
            rate_from=f"the study's, though it was recorded at {whole.sfreq:g} Hz",
            warnings=(*whole.warnings, warning),
        )
    return whole, np.searchsorted(kept, starts[1:]).tolist()
