"""The challenge's speller protocol, and what the times of its feedbacks give away."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from harness.arrays import Floats

SFREQ = 200
WINDOW = (0.0, 1.3)
MARKER = "FeedBackEvent"
CLASSES = ("error", "correct")
LETTERS = 5
CORRECTED_SESSION = 5

# Long words take at least this many times as long as short ones.
_LEAST_RATIO = 1.25
# A correction delays the next feedback by at least this many seconds.
_LEAST_DELAY = 0.1


class Timing(NamedTuple):
    """Each is (feedbacks,), for one session. The last two are the leak."""

    is_long: Floats
    online_error: Floats
    error_share: Floats


def feedback_id(subject: object, session: object, trial: int) -> str:
    """Such as S02_Sess01_FB001; `trial` counts from 0."""
    return f"S{subject!s:0>2}_Sess{session!s:0>2}_FB{trial + 1:03}"


def infer_timing(times: Mapping[int, Floats]) -> dict[int, Timing]:
    """From one subject's feedback times in seconds, by session.

    The wait before a feedback holds that letter's flashes, a pause if it starts a word, and the
    delay of a correction if the online detector fired at the feedback before.
    """
    paces = {session: _word_paces(seconds) for session, seconds in times.items()}
    # The boundary comes from sessions without corrections, so that the flag cannot carry the leak.
    plain = [pace for session, pace in paces.items() if session != CORRECTED_SESSION]
    split = _two_groups(np.log(np.concatenate([[], *plain])), np.log(_LEAST_RATIO))
    is_long = {
        session: (np.log(pace) > split).repeat(LETTERS)[: len(times[session])] * 1.0
        for session, pace in paces.items()
    }
    detected = {session: np.zeros(len(seconds)) for session, seconds in times.items()}
    share = 0.0
    if len(times.get(CORRECTED_SESSION, ())) > 1:
        fired = _corrections(times[CORRECTED_SESSION], is_long[CORRECTED_SESSION])
        # Nothing follows the last feedback, so its outcome is unknown.
        detected[CORRECTED_SESSION], share = np.r_[fired, 0], float(fired.mean())
    return {
        session: Timing(is_long[session], detected[session], np.full(len(seconds), share))
        for session, seconds in times.items()
    }


def _word_paces(times: Floats) -> Floats:
    """(words,), the shortest wait within each word; NaN for a word of one letter."""
    words = np.split(times, range(LETTERS, len(times), LETTERS))
    return np.array([np.diff(word).min() if len(word) > 1 else np.nan for word in words])


def _corrections(times: Floats, is_long: Floats) -> Floats:
    """(feedbacks − 1,), 1 where the wait after a feedback is longer than others of its kind."""
    waits = np.diff(times)
    kinds = 2 * (np.arange(1, len(times)) % LETTERS == 0) + is_long[1:]
    delays = np.zeros(len(waits))
    for kind in np.unique(kinds):
        alike = kinds == kind
        delays[alike] = waits[alike] - np.quantile(waits[alike], 0.1, method="lower")
    # A wait of twice the usual length is a break in the experiment.
    delays[waits > 2 * (waits - delays)] = 0
    return (delays > _two_groups(delays, _LEAST_DELAY)) * 1.0


def _two_groups(values: Floats, least_gap: float) -> float:
    """The midpoint between two groups of values; infinity if they lie closer than `least_gap`."""
    values = np.sort(values[np.isfinite(values)])
    if len(values) < 2:
        return np.inf
    sizes = np.arange(1, len(values))
    low = np.cumsum(values)[:-1] / sizes
    high = (values.sum() - low * sizes) / sizes[::-1]
    best = np.argmax(sizes * sizes[::-1] * (high - low) ** 2)
    return float(low[best] + high[best]) / 2 if high[best] - low[best] >= least_gap else np.inf
