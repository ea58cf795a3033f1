"""What the challenge tells about each feedback besides its signal: labels and timing features."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from harness.arrays import Floats, Ints
from harness.data import names
from harness.data.table import CsvTable, read_table
from harness.erp.simulate import Simulation
from harness.erp.speller import CORRECTED_SESSION, Timing, feedback_id, infer_timing
from harness.errors import InputError
from harness.messages import announce

_LABELS, _METADATA = "TrainLabels.csv", "metadata.csv"
_ID = re.compile(r"S([0-9]+)_Sess([0-9]+)_FB([0-9]+)", re.IGNORECASE)
# In the order of the fields of Timing.
_TIMING_COLUMNS = ("isLong", "onlineErr", "longProp")
_TRUTH = {"true": "1", "false": "0"}


class Annotations:
    def __init__(self) -> None:
        self.warnings: list[str] = []

    def labels(self, subject: int, session: int, count: int) -> Ints:
        """(count,), 1 for a correct feedback."""
        raise NotImplementedError

    def timing(self, subject: int, session: int, times: Mapping[int, Floats]) -> Timing:
        """times: the seconds of the subject's feedbacks, by session."""
        return infer_timing(times)[session]


class SimulatedAnnotations(Annotations):
    def __init__(self, simulation: Simulation) -> None:
        super().__init__()
        self._simulation = simulation

    def labels(self, subject: int, session: int, count: int) -> Ints:
        return self._simulation.feedbacks(subject, session).correct.astype(np.int64)


class FileAnnotations(Annotations):
    """From the first `TrainLabels.csv` and `metadata.csv` in these folders.

    The entry keeps the latter in `preproc/`, beside the folder that holds `train/`.
    """

    def __init__(self, folders: Sequence[Path], encoding: str | None) -> None:
        super().__init__()
        self._labels_file = _first(folders, _LABELS)
        if self._labels_file is None:
            raise InputError(f"{folders[0]} has no {_LABELS}. Put the challenge's labels there.")
        self._labels = _read_labels(read_table(self._labels_file, encoding=encoding))
        self._metadata_file = _first(
            [*folders, *(up / "preproc" for folder in folders for up in (folder, folder.parent))],
            _METADATA,
        )
        if self._metadata_file:
            announce(f"Taking the timing features from {self._metadata_file}")
            self._metadata = _read_metadata(read_table(self._metadata_file, encoding=encoding))
        else:
            self.warnings.append(
                f"There is no {_METADATA} with the data or in a preproc/ beside it, so the timing "
                "features are inferred from the intervals between feedbacks."
            )

    def labels(self, subject: int, session: int, count: int) -> Ints:
        found = self._labels.get((subject, session), {})
        if sorted(found) != list(range(count)):
            missing = [trial for trial in range(count) if trial not in found]
            example = (
                f", and none for {feedback_id(subject, session, missing[0])}" if missing else ""
            )
            raise InputError(
                f"Subject {subject}, session {session} has {count} feedbacks, but "
                f"{self._labels_file} has {len(found)} labels for it{example}. "
                "Check that both files are whole."
            )
        return np.array([found[trial] for trial in range(count)])

    def timing(self, subject: int, session: int, times: Mapping[int, Floats]) -> Timing:
        if self._metadata_file is None:
            return super().timing(subject, session, times)
        rows = self._metadata.get((str(subject), str(session)), [])
        if len(rows) != len(times[session]):
            raise InputError(
                f"Subject {subject}, session {session} has {len(times[session])} feedbacks, but "
                f"{self._metadata_file} has {len(rows)} rows for it. Complete that file, or remove "
                "it to have its features inferred."
            )
        return Timing(*np.transpose(rows))


def _first(folders: Sequence[Path], name: str) -> Path | None:
    pattern = "".join(f"[{c.lower()}{c.upper()}]" for c in name)
    return next((file for folder in folders for file in sorted(folder.glob(pattern))), None)


def _read_labels(table: CsvTable) -> dict[tuple[int, int], dict[int, int]]:
    labels: dict[tuple[int, int], dict[int, int]] = defaultdict(dict)
    rows = zip(table.texts("IdFeedBack"), _numbers(table, "Prediction"), strict=True)
    for line, (name, label) in zip(table.cells.index, rows, strict=True):
        found = _ID.fullmatch(name)
        if not found or label not in (0, 1):
            raise InputError(
                f"{table.path}, line {line}: expected an id such as S02_Sess01_FB001 and 0 or 1, "
                f"but found {name[:40]!r} and {label:g}. Correct that line."
            )
        subject, session, feedback = map(int, found.groups())
        if labels[subject, session].setdefault(feedback - 1, int(label)) != label:
            raise InputError(f"{table.path}, line {line}: {name} has two labels. Keep one.")
    return labels


def _read_metadata(table: CsvTable) -> dict[tuple[str, str], list[Floats]]:
    values = np.transpose([_numbers(table, column) for column in _TIMING_COLUMNS])
    wrong = ~((values >= 0) & (values <= 1))
    # The online detector ran in one session only, so the others may leave it empty.
    sessions = [names.serial_key(session) for session in table.texts("session")]
    wrong[:, 1] &= ~np.isnan(values[:, 1]) | (np.array(sessions) == str(CORRECTED_SESSION))
    if wrong.any():
        row, column = np.argwhere(wrong)[0]
        raise InputError(
            f"{table.path}, line {table.cells.index[row]}: {_TIMING_COLUMNS[column]} must lie from "
            f"0 to 1, but is {values[row, column]:g}. Correct that line."
        )
    rows: dict[tuple[str, str], list[Floats]] = defaultdict(list)
    keys = zip(table.texts("subject"), sessions, strict=True)
    for (subject, session), row in zip(keys, np.nan_to_num(values), strict=True):
        rows[names.serial_key(subject), session].append(row)
    return rows


def _numbers(table: CsvTable, column: str) -> Floats:
    """A column of numbers, or of True and False."""
    if table.holds_numbers(column):
        return table.numbers(column)
    return np.array([float(_TRUTH.get(text.lower(), "nan")) for text in table.texts(column)])
