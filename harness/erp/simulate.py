"""A seeded speller study in the challenge's layout, with subject differences and the leak."""

from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.signal import lfilter

from harness.arrays import Floats, Ints, Mask
from harness.erp.speller import CORRECTED_SESSION, LETTERS, MARKER, SFREQ, feedback_id
from harness.errors import InputError
from harness.runs.files import replacing, write_csv, write_text

CREDIT = "Simulated EEG; no person was recorded."
NOTE_FILE = "SIMULATED.txt"

_ROWS = (
    "Fp1 Fp2",
    "AF7 AF3 AF4 AF8",
    "F7 F5 F3 F1 Fz F2 F4 F6 F8",
    "FT7 FC5 FC3 FC1 FCz FC2 FC4 FC6 FT8",
    "T7 C5 C3 C1 Cz C2 C4 C6 T8",
    "TP7 CP5 CP3 CP1 CPz CP2 CP4 CP6 TP8",
    "P7 P5 P3 P1 Pz P2 P4 P6 P8",
    "PO7 POz PO8",
    "O1 O2",
)
_PLACES = {
    name: (column - (len(row.split()) - 1) / 2, depth)
    for depth, row in enumerate(_ROWS)
    for column, name in enumerate(row.split())
}
CHANNELS = tuple(_PLACES)
INFORMATIVE = ("Fz", "FC1", "FCz", "FC2", "Cz", "CPz")

# Seconds between feedbacks. They are shorter than a real speller's, which keeps the files small.
_SHORT, _LONG, _WORD_PAUSE, _CORRECTION, _JITTER = 1.5, 2.3, 0.5, 0.3, 0.01
# How often the online detector fires.
_FALSE_ALARMS, _HITS, _HITS_UNNOTICED = 0.02, 0.95, 0.2
_SOURCES = 40
_STEADY_SAMPLES = 3 * SFREQ
# The share of errors that evoke a response at all, which keeps the best AUC well under 1.
_NOTICED = 0.6


class Feedbacks(NamedTuple):
    """Each is (feedbacks,).

    markers: their samples. noticed: the errors that evoke a response. detected: where the online
    detector fired.
    """

    markers: Ints
    correct: Mask
    noticed: Mask
    is_long: Mask
    detected: Mask


@dataclass(frozen=True)
class Simulation:
    """A simulated speller study at 200 Hz, which `erp_cv` and `erp_predict` take as their data.

    Parameters
    ----------
    train, test : int
        Numbers of subjects.
    words : tuple of int
        The five-letter words in each session. The fifth session has the leak.
    channels : tuple of str
        Some of the challenge's 56.
    effect : float
        The peak of the error potential, in µV. Only Fz, FC1, FCz, FC2, Cz and CPz carry it.
    seed : int
        Another gives another study.

    Examples
    --------
    >>> import harness
    >>> study = harness.erp.Simulation(train=3, test=1, words=(4, 4), channels=("Fz", "Cz", "O1"))
    >>> list(study.subjects("test")), len(study.feedbacks(subject=1, session=2).correct)
    ([4], 20)
    """

    train: int = 8
    test: int = 4
    words: tuple[int, ...] = (4, 4, 4, 4, 7)
    channels: tuple[str, ...] = CHANNELS
    effect: float = 12.0
    seed: int = 0

    def subjects(self, part: str) -> range:
        first, count = (1, self.train) if part == "train" else (self.train + 1, self.test)
        return range(first, first + count)

    def feedbacks(self, subject: int, session: int) -> Feedbacks:
        rng = np.random.default_rng([self.seed, subject, session])
        count = self.words[session - 1] * LETTERS
        corrected = session == CORRECTED_SESSION
        is_long = (np.arange(count) // LETTERS % 2 == 1) & (not corrected)
        correct = rng.random(count) > _error_rate(subject) * np.where(is_long, 0.75, 1.1)
        noticed = ~correct & (rng.random(count) < _NOTICED)
        odds = np.select([correct, noticed], [_FALSE_ALARMS, _HITS], _HITS_UNNOTICED)
        detected = corrected & (rng.random(count) < odds)

        waits = np.where(is_long, _LONG, _SHORT) + rng.normal(0, _JITTER, count)
        waits[::LETTERS] += _WORD_PAUSE
        waits[1:] += _CORRECTION * detected[:-1]
        markers = np.rint(np.cumsum(waits) * SFREQ).astype(np.int64)
        return Feedbacks(markers, correct, noticed, is_long, detected)

    def signal(self, subject: int, session: int) -> Floats:
        """(channels, samples), in microvolts."""
        rng = np.random.default_rng([self.seed, subject, session, 3])
        markers, _, noticed, _, _ = self.feedbacks(subject, session)
        data = self._background(subject, markers[-1] + round(_LONG * SFREQ), rng)
        feedback, error = self._responses(subject)
        for marker, responds in zip(markers, noticed, strict=True):
            response = feedback + rng.normal(1, 0.3) * error if responds else feedback
            data[:, marker : marker + response.shape[1]] += response
        return data.round(2)

    def _background(self, subject: int, samples: int, rng: np.random.Generator) -> Floats:
        """Broad sources that wax and wane, placed a little differently in each head, and noise."""
        places = np.array([_PLACES[name] for name in self.channels])
        centres = np.random.default_rng([self.seed, 0]).uniform((-4, 0), (4, 8), (_SOURCES, 2))
        head = np.random.default_rng([self.seed, subject, 0, 1])
        centres = centres + head.normal(0, 0.5, centres.shape)
        mixing = np.exp(-((places[:, None] - centres) ** 2).sum(axis=2) / 5)
        mixing *= head.lognormal(0, 0.3, _SOURCES)

        def waxing(rows: int, spread: float) -> Floats:
            steps = rng.lognormal(0, spread, (rows, samples // _STEADY_SAMPLES + 1))
            return steps.repeat(_STEADY_SAMPLES, axis=1)[:, :samples]

        drive = rng.standard_normal((_SOURCES, samples)) * waxing(_SOURCES, 0.3)
        noise = rng.standard_normal((len(places), samples))
        noise *= head.lognormal(0, 0.12, (len(places), 1)) * waxing(len(places), 0.3)
        data = lfilter([1], [1, -0.85], 2 * mixing @ drive + 1.5 * noise)
        return head.lognormal(0, 0.15) * data + head.normal(0, 200, (len(places), 1))

    def _responses(self, subject: int) -> tuple[Floats, Floats]:
        """What every feedback evokes, and what an error adds: each (channels, one second)."""
        rng = np.random.default_rng([self.seed, subject, 0, 2])
        # It peaks at another time at each electrode, so that none can stand in for the rest.
        lags = [0.05 * INFORMATIVE.index(c) if c in INFORMATIVE else 0 for c in self.channels]
        times = np.arange(SFREQ) / SFREQ - np.c_[lags] - rng.normal(0, 0.015)

        def wave(peak: float, width: float) -> Floats:
            return np.exp(-(((times - peak) / width) ** 2) / 2)

        informative = np.isin(self.channels, INFORMATIVE)
        pattern = informative * rng.lognormal(0, 0.25, len(informative))
        error = self.effect * rng.lognormal(0, 0.25) * (wave(0.36, 0.04) - wave(0.26, 0.03))
        # The response measures surprise: someone who expects errors reacts less to one, and the
        # other way to a success. So the EEG says little about a subject's error rate.
        feedback = 2 * wave(0.15, 0.03) - _error_rate(subject) * error
        return np.c_[pattern] * feedback, np.c_[pattern] * error


def _error_rate(subject: int) -> float:
    """Steps of the golden ratio spread any run of subjects from good spellers to poor ones."""
    return 0.08 + 0.62 * (subject * 0.618 % 1) ** 2


def write_study(folder: str | Path, simulation: Simulation | None = None) -> None:
    """Write a simulated study as the challenge's files.

    Parameters
    ----------
    folder : str or path
        A new or empty folder, which gets ``train/`` and ``test/``.
    simulation : Simulation, optional
        By default, the study that `erp_cv` runs with no data.

    Raises
    ------
    InputError
        If the folder is not empty.

    Examples
    --------
    >>> import os
    >>> from harness import erp
    >>> erp.write_study("study", erp.Simulation(train=1, test=1, words=(1,), channels=("Cz",)))
    >>> sorted(os.listdir("study/train"))
    ['Data_S01_Sess01.csv', 'TrainLabels.csv']
    """
    folder, simulation = Path(folder), simulation or Simulation()
    if folder.exists() and (folder.is_file() or any(folder.iterdir())):
        raise InputError(f"{folder} is not empty. Give a new folder for the simulated study.")
    write_text(folder / NOTE_FILE, f"{CREDIT}\n")
    header = ",".join(["Time", *simulation.channels, "EOG", MARKER])
    formats = ["%.3f", *["%.2f"] * (len(simulation.channels) + 1), "%d"]
    labels = []
    for part in ("train", "test"):
        for subject in simulation.subjects(part):
            for number in range(1, len(simulation.words) + 1):
                data = simulation.signal(subject, number)
                markers, correct, *_ = simulation.feedbacks(subject, number)
                samples = np.arange(data.shape[1])
                table = np.c_[samples / SFREQ, data.T, 3 * data[0], np.isin(samples, markers)]
                with replacing(folder / part / f"Data_S{subject:02}_Sess{number:02}.csv") as path:
                    np.savetxt(path, table, formats, ",", header=header, comments="")
                labels += [
                    {"IdFeedBack": feedback_id(subject, number, trial), "Prediction": int(right)}
                    for trial, right in enumerate(correct)
                    if part == "train"
                ]
    write_csv(folder / "train" / "TrainLabels.csv", labels, ["IdFeedBack", "Prediction"])
