"""Cross-validation folds, made once and saved as JSON that any language can read."""

import hashlib
import json
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from harness.arrays import Ints
from harness.errors import InputError
from harness.method import whole_number
from harness.runs.files import write_text

if TYPE_CHECKING:
    from harness.data.overlaps import Overlaps
    from harness.data.session import Session

FORMAT = 1
MAX_SEED = 2**32 - 1
# It stands beside the scores, however many other warnings there are.
OVERLAP_NOTICE = (
    "Trials of one class overlap across folds, so scores may be too high and p-values too low. "
    "--group-overlaps keeps such trials in one fold."
)
# The files that `write_splits` leaves in a run folder.
SPLITS_FILES = f"splits/*_{'[0-9a-f]' * 8}.json"


class UngroupableError(InputError):
    """One session's overlapping trials cannot be kept together. The others can still run."""


class SessionKey(NamedTuple):
    database: str
    subject: str
    session: str
    task: str

    def __str__(self) -> str:
        return f"{self.database}, subject {self.subject}, session {self.session}, {self.task}"

    @property
    def file_stem(self) -> str:
        """Readable and safe; the digest keeps apart the names that read alike."""
        text = f"{self.database}_subject-{self.subject}_session-{self.session}_{self.task}"
        digest = hashlib.sha256(json.dumps(self).encode()).hexdigest()[:8]
        return f"{re.sub(r'[^A-Za-z0-9_-]+', '-', text).strip('-')[:120]}_{digest}"


@dataclass(frozen=True, eq=False)
class Splits:
    """trials: (kept,), indices among the task's trials in time order, before any rejection.
    folds: (kept,), the fold that tests each.
    leaks: a warning, if trials that overlap give away each other's class across these folds.
    per_group: how many trials count as one, because they share samples and a class.
    """

    trials: Ints
    folds: Ints
    labels_sha256: str
    shuffle: int | None = None
    leaks: tuple[str, ...] = ()
    per_group: float = 1.0

    @property
    def n_folds(self) -> int:
        return int(self.folds.max()) + 1

    def stratify(self, labels: Ints) -> bool:
        """Whether these are `StratifiedKFold`'s folds. Saved or grouped ones need not be."""
        if not 2 <= self.n_folds <= np.bincount(labels).min():
            return False
        return np.array_equal(self.folds, stratified_folds(labels, self.n_folds, self.shuffle))


def labels_checksum(labels: Ints, classes: Sequence[str]) -> str:
    """SHA-256 of the trials' class names in time order, each followed by a newline, in UTF-8."""
    return hashlib.sha256("".join(f"{classes[label]}\n" for label in labels).encode()).hexdigest()


def stratified_folds(labels: Ints, n_folds: int, shuffle: int | None = None) -> Ints:
    """The fold that tests each trial in scikit-learn's `StratifiedKFold`."""
    _, firsts, counts = np.unique(labels, return_index=True, return_counts=True)
    if shuffle is None and 2 <= n_folds <= counts.min():
        return _dealt_in_order(labels, labels[np.sort(firsts)], n_folds)
    from sklearn.model_selection import StratifiedKFold

    splitter = StratifiedKFold(n_folds, shuffle=shuffle is not None, random_state=shuffle)
    return _tested_in(splitter.split(labels, labels), len(labels))


def _dealt_in_order(labels: Ints, classes: Ints, n_folds: int) -> Ints:
    """Its unshuffled folds, without an import that would take a fifth of a short run.

    Dealing class after class, like cards, sets each fold's share. A share is then one stretch.
    """
    folds, dealt = np.empty(len(labels), np.int64), 0
    for label in classes:
        own = np.flatnonzero(labels == label)
        folds[own] = np.sort((dealt + np.arange(len(own))) % n_folds)
        dealt += len(own)
    return folds


def grouped_folds(labels: Ints, overlaps: "Overlaps", n_folds: int, shuffle: int | None) -> Ints:
    """Stratified folds that part no trials that overlap.

    If overlaps chain too many trials together, only those of one class stay in one fold. A stream
    whose overlaps say nothing of the class, as in P300, then gets the usual folds.
    """
    if not len(overlaps.shared):
        return stratified_folds(labels, n_folds, shuffle)
    if (folds := _folds_of_groups(labels, overlaps.groups(), n_folds, shuffle)) is not None:
        return folds
    if not overlaps.tell_the_class(labels):
        return stratified_folds(labels, n_folds, shuffle)
    groups = overlaps.within_classes(labels).groups()
    if (folds := _folds_of_groups(labels, groups, n_folds, shuffle)) is not None:
        return folds
    fewest = _fewest_groups(labels, groups)
    raise InputError(
        f"With --group-overlaps, a class has {fewest} separate group{'s' * (fewest > 1)} of "
        f"trials, too few for {n_folds} folds. "
        + (f"Use --folds {fewest}, or a" if 1 < fewest < n_folds else "Use a")
        + " shorter --window."
    )


def _fewest_groups(labels: Ints, groups: Ints) -> int:
    return min(len(np.unique(groups[labels == label])) for label in np.unique(labels))


def _folds_of_groups(labels: Ints, groups: Ints, n_folds: int, shuffle: int | None) -> Ints | None:
    """None unless every fold tests every class."""
    from sklearn.model_selection import StratifiedGroupKFold

    if _fewest_groups(labels, groups) < n_folds:
        return None
    if shuffle is not None:
        # The splitter's own shuffle loses the stratification in some versions.
        groups = np.random.default_rng(shuffle).permutation(groups.max() + 1)[groups]
    folds = _tested_in(StratifiedGroupKFold(n_folds).split(labels, labels, groups), len(labels))
    return folds if _fewest_groups(labels, folds) == n_folds else None


def _tested_in(splits: Iterable[tuple[Ints, Ints]], trials: int) -> Ints:
    folds = np.empty(trials, np.int64)
    for fold, (_, test) in enumerate(splits):
        folds[test] = fold
    return folds


def checked_folds(n_folds: int, shuffle: int | None) -> int:
    if shuffle is not None:
        whole_number("The seed", shuffle, 0, MAX_SEED)
    return whole_number("--folds", n_folds, 2)


def make_splits(
    trials: Ints, labels: Ints, classes: Sequence[str], n_folds: int, shuffle: int | None
) -> Splits:
    """labels: of the kept `trials`."""
    folds = stratified_folds(labels, n_folds, shuffle)
    seed = None if shuffle is None else int(shuffle)
    return Splits(trials, folds, labels_checksum(labels, classes), seed)


def write_splits(folder: Path, key: SessionKey, splits: Splits, *, simulated: bool) -> None:
    header = {
        "format": FORMAT,
        **key._asdict(),
        "simulated": simulated,
        "shuffle": splits.shuffle,
        "labels_sha256": splits.labels_sha256,
    }
    folds = [
        {"train": splits.trials[~test].tolist(), "test": splits.trials[test].tolist()}
        for test in (splits.folds == fold for fold in range(splits.n_folds))
    ]
    # One line per field and per fold, so that people can read it too.
    fields = "".join(f' "{name}": {json.dumps(value)},\n' for name, value in header.items())
    lines = ",\n".join(f"  {json.dumps(fold)}" for fold in folds)
    write_text(folder / f"{key.file_stem}.json", f'{{\n{fields} "folds": [\n{lines}\n ]\n}}\n')


class SavedSplits:
    """A folder of splits files, or a run folder that holds one. Files go by content, not name."""

    def __init__(self, path: str | Path) -> None:
        self.folder = Path(path) / "splits" if (Path(path) / "splits").is_dir() else Path(path)
        files = sorted(self.folder.glob("[!.]*.json"))
        if not files:
            raise InputError(f"--splits needs a folder of splits files, and {path} holds none.")
        self._by_key: dict[SessionKey, tuple[Path, Splits]] = {}
        for file in files:
            key, splits = _read(file)
            if key in self._by_key:
                raise InputError(f"{self._by_key[key][0]} and {file} are both splits for {key}.")
            self._by_key[key] = file, splits

    def find(self, key: SessionKey, labels: Ints, classes: Sequence[str], trials: Ints) -> Splits:
        """The splits of one session. labels: of the kept `trials`."""
        remedy = "Leave out --splits to make new ones."
        if key not in self._by_key:
            raise InputError(f"{self.folder} has no splits for {key}. {remedy}")
        file, splits = self._by_key[key]
        if not np.array_equal(splits.trials, trials):
            raise InputError(
                f"{file} was made for other data: its {len(splits.trials)} trials are not the "
                f"{len(trials)} that {key} has with these settings. {remedy}"
            )
        if splits.labels_sha256 != labels_checksum(labels, classes):
            raise InputError(
                f"{file} was made for other data: its checksum does not match the labels of "
                f"{key}. {remedy}"
            )
        if not trains_every_class(labels, splits.folds, len(classes)):
            raise InputError(f"{file} has a fold with no training trial of some class. {remedy}")
        return splits


class Splitter:
    """Makes each session's folds, or finds them in the folder `saved`. One fold keeps it whole."""

    def __init__(
        self,
        folds: int,
        seed: int | None,
        saved: str | Path | None = None,
        group_overlaps: bool = False,
    ) -> None:
        if saved is not None and group_overlaps:
            raise InputError("--splits fixes the folds, so leave out --group-overlaps.")
        self.folds, self.seed, self.group_overlaps = folds, seed, group_overlaps
        self.saved = None if saved is None else SavedSplits(saved)
        self.least_trials = 2 if self.saved else folds

    def split(self, key: SessionKey, session: "Session", kept: Ints) -> Splits:
        from harness.data.overlaps import overlaps_of

        labels = session.labels[kept]
        if self.folds == 1 and not self.saved:
            return Splits(kept, np.zeros_like(kept), labels_checksum(labels, session.classes))
        overlaps = overlaps_of(session, kept)
        if self.saved:
            splits = self.saved.find(key, labels, session.classes, kept)
        else:
            splits = make_splits(kept, labels, session.classes, self.folds, self.seed)
        if self.group_overlaps:
            try:
                folds = grouped_folds(labels, overlaps, self.folds, self.seed)
            except InputError as error:
                raise UngroupableError(f"{session.name}: {error}") from None
            splits = replace(splits, folds=folds)
        leaks = tuple(overlaps.warnings(labels, splits.folds))
        return replace(splits, leaks=leaks, per_group=overlaps.per_group(labels))


def trains_every_class(labels: Ints, folds: Ints, n_classes: int) -> bool:
    return all(len(np.unique(folds[labels == label])) > 1 for label in range(n_classes))


def _read(file: Path) -> tuple[SessionKey, Splits]:
    try:
        content = json.loads(file.read_bytes())
        if content["format"] != FORMAT:
            raise ValueError(
                f"its format is {content['format']!r}, and this version reads {FORMAT}"
            )
        key = SessionKey(*(str(content[field]) for field in SessionKey._fields))
        trials, folds = _partition(content["folds"])
        return key, Splits(trials, folds, str(content["labels_sha256"]), content.get("shuffle"))
    except KeyError as error:
        raise InputError(f"{file} is not a splits file: it has no field {error}.") from None
    except (OSError, ValueError, TypeError, OverflowError, RecursionError) as error:
        raise InputError(f"Cannot read the splits in {file}: {error}.") from None


def _partition(folds: list[dict[str, Any]]) -> tuple[Ints, Ints]:
    if len(folds) < 2:
        raise ValueError("it needs two folds or more")
    fold_of = {trial: number for number, fold in enumerate(folds) for trial in fold["test"]}
    if not all(type(trial) is int for trial in fold_of):
        raise ValueError("trials must be whole numbers")
    for fold in folds:
        if not fold["test"] or sorted(fold["train"] + fold["test"]) != sorted(fold_of):
            raise ValueError("each fold must test some trials and train on all the others")
    if sum(len(fold["test"]) for fold in folds) != len(fold_of):
        raise ValueError("each trial must be tested exactly once")
    trials = sorted(fold_of)
    return np.array(trials, np.int64), np.array([fold_of[trial] for trial in trials], np.int64)
