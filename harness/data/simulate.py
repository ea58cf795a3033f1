"""Seeded motor-imagery EEG: mixed sources, class-dependent band power and 1/f noise."""

import math
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from harness.arrays import Floats
from harness.data.limits import MAX_CHANNELS, MAX_TRIALS, check_shape
from harness.data.options import ReadOptions
from harness.data.readers.memory import memory_source
from harness.data.session import Identity, Session, checked_sfreq
from harness.data.source import Source
from harness.errors import InputError
from harness.method import whole_number

CREDIT = "Simulated EEG; no person was recorded."
_MONTAGE = "C3 Cz C4 FC3 FC4 CP3 CP4 FCz CPz C1 C2 C5 C6 FC1 FC2 CP1 CP2 Fz Pz P1 P2 POz"
_REST_SECONDS = 1.0
_MICROVOLTS = 10.0
# The SD of a rhythm's log amplitude from trial to trial, which the effect has to stand out from.
_TRIAL_VARIATION = 0.2


def simulate_session(
    *,
    channels: int | Sequence[str] = 8,
    trials: int = 24,
    classes: Sequence[str] = ("left_hand", "right_hand"),
    seed: int = 0,
    effect: float = 0.4,
    sfreq: float = 128.0,
    seconds: float = 2.0,
    database: str = "Simulated",
    subject: str = "1",
    session: str = "1",
) -> Session:
    """Simulate a session of motor imagery. The same arguments always give the same one.

    Parameters
    ----------
    channels : int or sequence of str
        Their number, or their names.
    trials : int
        Per class.
    classes : sequence of str
        Their names. Each has a rhythm of its own.
    seed : int
        Another gives another recording.
    effect : float
        How far imagery lowers the log amplitude of its class's rhythm. 0 gives chance accuracy,
        0.4 about 80%, and 1 nearly 100%.
    sfreq : float
        The sampling rate, in Hz.
    seconds : float
        The length of a trial.
    database, subject, session : str
        Its name in results. That of the dataset is made to start with "Simulated".

    Returns
    -------
    Session
        Its `data` is (channels, samples), in µV.

    Raises
    ------
    InputError
        For a value that is out of range.

    Examples
    --------
    >>> import harness
    >>> session = harness.simulate_session(channels=3, trials=10)
    >>> session.channels, session.counts
    (('C3', 'Cz', 'C4'), {'left_hand': 10, 'right_hand': 10})
    """
    if not isinstance(channels, Sequence):
        count = whole_number("channels", channels, 1, MAX_CHANNELS)
        channels = [*_MONTAGE.split(), *(f"E{n + 1}" for n in range(count))][:count]
    trials = whole_number("trials", trials, 1, MAX_TRIALS)
    sfreq = checked_sfreq("sfreq", sfreq)
    if not (0 < seconds < math.inf and 0 <= effect < math.inf and classes):
        raise InputError("A simulation needs classes, positive seconds and an effect of 0 or more.")
    length, rest = round(seconds * sfreq), round(_REST_SECONDS * sfreq)
    samples = rest + trials * len(classes) * (length + rest)
    check_shape("The simulation", len(channels), samples)

    rng = np.random.default_rng(whole_number("seed", seed, 0))
    labels = rng.permutation(np.repeat(np.arange(len(classes)), trials))
    onsets = rest + np.arange(len(labels)) * (length + rest)
    hertz = np.fft.rfftfreq(samples, 1 / sfreq)
    mu_and_beta = np.exp(-(((hertz - 11) / 2.5) ** 2)) + 0.5 * np.exp(-(((hertz - 21) / 5) ** 2))
    rhythms = _noise(rng, len(classes), samples, mu_and_beta)
    for onset, label in zip(onsets, labels, strict=True):
        gains = rng.normal(0, _TRIAL_VARIATION, len(classes))
        gains[label] -= effect
        rhythms[:, onset : onset + length] *= np.exp(gains)[:, None]
    background = _noise(rng, len(channels), samples, np.maximum(hertz, 1) ** -0.5)
    sources = np.vstack([rhythms, background])
    mixing = rng.normal(size=(len(channels), len(sources))) / math.sqrt(len(sources))
    sensor_noise = 0.1 * rng.normal(size=background.shape)
    # An amplifier's resolution, which also hides rounding that differs between processors.
    data = np.round(_MICROVOLTS * (mixing @ sources + sensor_noise) * 64) / 64 + 0.0
    return Session(
        database if database.startswith("Simulated") else f"Simulated {database}",
        subject,
        session,
        data=data,
        sfreq=sfreq,
        channels=tuple(channels),
        onsets=onsets,
        labels=labels,
        classes=tuple(classes),
        length=length,
        simulated=True,
        credit=CREDIT,
    )


def _noise(rng: np.random.Generator, rows: int, samples: int, spectrum: Floats) -> Floats:
    """(rows, samples) of unit variance, with this amplitude spectrum."""
    signal = np.fft.irfft(np.fft.rfft(rng.normal(size=(rows, samples))) * spectrum, samples)
    return signal / signal.std(axis=1, keepdims=True)


class _Database(NamedTuple):
    channels: int
    sfreq: float
    trials: int
    classes: tuple[str, ...]
    effects: tuple[float, ...]


_HANDS = ("left_hand", "right_hand")
# One effect for each subject.
_CORPUS = {
    "SimulatedSmall": _Database(6, 128, 24, (*_HANDS, "feet"), (0.1, 0.25, 0.5)),
    "SimulatedMedium": _Database(12, 160, 32, _HANDS, (0.06, 0.2, 0.5)),
    "SimulatedLarge": _Database(16, 200, 24, (*_HANDS, "feet"), (0.1, 0.25, 0.55)),
}


def simulated_sources(options: ReadOptions) -> list[Source]:
    """The corpus that commands run on when they are given no data."""
    return [
        Source(
            Identity(name, str(subject), "1"),
            f"{name} {subject}",
            partial(_corpus_session, database, effect, 100 * index + subject, options),
        ).kept()  # A run loads each up to three times, and all together are a few megabytes.
        for index, (name, database) in enumerate(_CORPUS.items())
        for subject, effect in enumerate(database.effects, 1)
    ]


def _corpus_session(
    database: _Database, effect: float, seed: int, options: ReadOptions, identity: Identity
) -> Session:
    session = simulate_session(
        channels=database.channels,
        trials=database.trials,
        classes=database.classes,
        seed=seed,
        effect=effect,
        sfreq=database.sfreq,
        **identity._asdict(),
    )
    return memory_source(session, 1, options).load()
