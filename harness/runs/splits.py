"""Cross-validation folds, made once and saved as JSON that any language can read."""

import hashlib
import json
import re
import textwrap
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from harness.arrays import Ints
from harness.data import names
from harness.errors import InputError
from harness.method import one_of, whole_number
from harness.runs.files import write_text

if TYPE_CHECKING:
    from harness.data.account import Account
    from harness.data.overlaps import Overlaps
    from harness.data.session import Session

FORMAT = 1
MAX_SEED = 2**32 - 1
FOLD_ORDERS = ("time", "class")
# It stands beside the scores, however many other warnings there are.
OVERLAP_NOTICE = (
    "Trials of one class overlap across folds, so scores may be too high and p-values too low. "
    "--group-overlaps keeps such trials in one fold."
)
# The files that `write_splits` leaves in a run folder.
SPLITS_FILES = f"splits/*_{'[0-9a-f]' * 8}.json"

_TRIALS = {"type": "array", "items": {"type": "integer", "minimum": 0, "maximum": 2**53}}
_NAMES = ("database", "subject", "session", "task")
_SCHEMA = {
    "type": "object",
    "required": ["format", *_NAMES, "labels_sha256", "folds"],
    "properties": {
        "format": {"const": FORMAT},
        **{name: {"type": ["string", "integer"]} for name in _NAMES},
        "labels_sha256": {"type": "string"},
        "shuffle": {"type": ["integer", "null"], "minimum": 0, "maximum": MAX_SEED},
        "fold_order": {"enum": list(FOLD_ORDERS)},
        "folds": {
            "type": "array",
            "items": {
                "type": "object",
                "required": ["train", "test"],
                "properties": {"train": _TRIALS, "test": _TRIALS},
            },
        },
    },
}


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
    """The folds of one session.

    trials: (kept,), indices among the task's trials in time order, before any rejection.
    folds: (kept,), the fold that tests each.
    leaks: a warning, if trials that overlap give away each other's class across these folds.
    per_group: how many trials count as one, because they share samples and a class.
    fold_order: "time" or "class", the order in which the trials were dealt.
    class_order: for "class", the labels in the order in which they were dealt.
    """

    trials: Ints
    folds: Ints
    labels_sha256: str
    shuffle: int | None = None
    leaks: tuple[str, ...] = ()
    per_group: float = 1.0
    fold_order: str = "time"
    class_order: tuple[int, ...] = ()

    @property
    def n_folds(self) -> int:
        return int(self.folds.max()) + 1

    def stratify(self, labels: Ints) -> bool:
        """Tell whether these are `StratifiedKFold`'s folds. Saved or grouped ones need not be."""
        if not 2 <= self.n_folds <= np.bincount(labels).min():
            return False
        expected = stratified_folds(labels, self.n_folds, self.shuffle, self.class_order)
        return np.array_equal(self.folds, expected)


def labels_checksum(labels: Ints, classes: Sequence[str]) -> str:
    """SHA-256 of the trials' class names in time order, each followed by a newline, in UTF-8."""
    return hashlib.sha256("".join(f"{classes[label]}\n" for label in labels).encode()).hexdigest()


def stratified_folds(
    labels: Ints, n_folds: int, shuffle: int | None = None, class_order: Sequence[int] = ()
) -> Ints:
    """Return the fold that tests each trial in scikit-learn's `StratifiedKFold`.

    class_order: if given, the trials are sorted by class, in this order, before they are dealt.
        It matters because `StratifiedKFold` deals the classes in their order of appearance.
    """
    from sklearn.model_selection import StratifiedKFold

    order = np.arange(len(labels))
    if len(class_order):
        order = np.concatenate([np.flatnonzero(labels == label) for label in class_order])
    splitter = StratifiedKFold(n_folds, shuffle=shuffle is not None, random_state=shuffle)
    folds = np.empty(len(labels), np.int64)
    folds[order] = _tested_in(splitter.split(order, labels[order]), len(labels))
    return folds


def labels_by_tag(classes: Sequence[str], account: "Account | None" = None) -> tuple[int, ...]:
    """Return the positions in `classes`, sorted by each class's tag, as Eegle sorts trials.

    The tag is the number that marks the class in the recording. Where classes are not marked
    by numbers, the corpus's standard tags apply, and other classes follow by name.
    """
    events = {names.key(name): event for event, name in account.class_of.items()} if account else {}
    tags = [events.get(names.key(name), "") for name in classes]
    if all(re.fullmatch(r"-?[0-9]+", tag) for tag in tags):
        return tuple(sorted(range(len(classes)), key=lambda label: int(tags[label])))

    def standard_place(label: int) -> tuple[bool, int | None, Any]:
        place = names.find(classes[label], names.STANDARD_CLASSES)
        return place is None, place, names.natural(classes[label])

    return tuple(sorted(range(len(classes)), key=standard_place))


def in_class_order(asked: str | None, shuffle: int | None, default: str = "time") -> bool:
    """Return whether trials are sorted by class before they are dealt into folds.

    asked: the value of `--fold-order`, if it was given. default: the recording's own.
    """
    if asked is None:
        return shuffle is None and default == "class"
    one_of("--fold-order", asked, FOLD_ORDERS)
    if shuffle is not None:
        raise InputError("--fold-order is for unshuffled folds. Leave out either it or the seed.")
    return asked == "class"


def grouped_folds(
    labels: Ints,
    overlaps: "Overlaps",
    n_folds: int,
    shuffle: int | None,
    class_order: Sequence[int] = (),
) -> Ints:
    """Return stratified folds that part no trials that overlap.

    If overlaps chain too many trials together, only those of one class stay in one fold. A stream
    whose overlaps say nothing of the class, as in P300, then gets the usual folds.
    """
    if not len(overlaps.shared):
        return stratified_folds(labels, n_folds, shuffle, class_order)
    folds = folds_of_groups(labels, overlaps.groups(), n_folds, shuffle)
    if folds is not None:
        return folds
    if not overlaps.tell_the_class(labels):
        return stratified_folds(labels, n_folds, shuffle, class_order)
    groups = overlaps.within_classes(labels).groups()
    folds = folds_of_groups(labels, groups, n_folds, shuffle)
    if folds is not None:
        return folds
    fewest = _fewest_groups(labels, groups)
    raise InputError(
        f"With --group-overlaps, a class has {fewest} separate "
        f"{'group' if fewest == 1 else 'groups'} of trials, too few for {n_folds} folds. "
        + (f"Use --folds {fewest}, or a" if 1 < fewest < n_folds else "Use a")
        + " shorter --window."
    )


def _fewest_groups(labels: Ints, groups: Ints) -> int:
    return min(len(np.unique(groups[labels == label])) for label in np.unique(labels))


def folds_of_groups(labels: Ints, groups: Ints, n_folds: int, shuffle: int | None) -> Ints | None:
    """Return stratified folds that part no group, or None if some fold would lack a class."""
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
    trials: Ints,
    labels: Ints,
    classes: Sequence[str],
    n_folds: int,
    shuffle: int | None,
    class_order: tuple[int, ...] = (),
) -> Splits:
    """Return new stratified splits. labels: of the kept `trials`."""
    folds = stratified_folds(labels, n_folds, shuffle, class_order)
    seed = None if shuffle is None else int(shuffle)
    checksum = labels_checksum(labels, classes)
    fold_order = "class" if class_order else "time"
    return Splits(trials, folds, checksum, seed, fold_order=fold_order, class_order=class_order)


def write_splits(folder: Path, key: SessionKey, splits: Splits, *, simulated: bool) -> None:
    """Write one session's splits into the folder, as JSON."""
    header = {
        "format": FORMAT,
        **key._asdict(),
        "simulated": simulated,
        "shuffle": splits.shuffle,
        "fold_order": splits.fold_order,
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
        # A benchmark with several evaluations also says there which sessions it held out.
        held_out = set(self.folder.glob("held_out_cross-*.json"))
        files = sorted(set(self.folder.glob("[!.]*.json")) - held_out)
        if not files:
            raise InputError(f"--splits needs a folder of splits files, and {path} holds none.")
        self._by_key: dict[SessionKey, tuple[Path, Splits]] = {}
        for file in files:
            key, splits = _read(file)
            if key in self._by_key:
                raise InputError(f"{self._by_key[key][0]} and {file} are both splits for {key}.")
            self._by_key[key] = file, splits

    def find(self, key: SessionKey, labels: Ints, classes: Sequence[str], trials: Ints) -> Splits:
        """Return the saved splits of one session, if they fit it. labels: of the kept `trials`."""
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
        fold_order: str | None = None,
    ) -> None:
        if saved is not None and fold_order is not None:
            raise InputError("--splits fixes the folds, so leave out --fold-order.")
        in_class_order(fold_order, seed)  # A wrong value is refused before a recording is read.
        self.fold_order = fold_order
        if saved is not None and group_overlaps:
            raise InputError("--splits fixes the folds, so leave out --group-overlaps.")
        self.folds, self.seed, self.group_overlaps = folds, seed, group_overlaps
        self.saved = None if saved is None else SavedSplits(saved)
        self.least_trials = 2 if self.saved else folds

    def split(self, key: SessionKey, session: "Session", kept: Ints) -> Splits:
        """Return the splits of the session's kept trials, with warnings of any overlap."""
        from harness.data.overlaps import overlaps_of

        labels = session.labels[kept]
        if self.folds == 1 and not self.saved:
            return Splits(kept, np.zeros_like(kept), labels_checksum(labels, session.classes))
        overlaps = overlaps_of(session, kept)
        by_tag = labels_by_tag(session.classes, session.account)
        if self.saved:
            splits = self.saved.find(key, labels, session.classes, kept)
            if splits.fold_order == "class":
                splits = replace(splits, class_order=by_tag)
        else:
            order = by_tag if in_class_order(self.fold_order, self.seed, session.fold_order) else ()
            splits = make_splits(kept, labels, session.classes, self.folds, self.seed, order)
        if self.group_overlaps:
            try:
                folds = grouped_folds(labels, overlaps, self.folds, self.seed, splits.class_order)
            except InputError as error:
                raise UngroupableError(f"{session.name}: {error}") from None
            splits = replace(splits, folds=folds)
        leaks = tuple(overlaps.warnings(labels, splits.folds))
        return replace(splits, leaks=leaks, per_group=overlaps.per_group(labels))


def trains_every_class(labels: Ints, folds: Ints, n_classes: int) -> bool:
    return all(len(np.unique(folds[labels == label])) > 1 for label in range(n_classes))


def _read(file: Path) -> tuple[SessionKey, Splits]:
    """Read one splits file. Raises `InputError` if it is not one."""
    import jsonschema  # It is slow to import, and most runs read no saved splits.

    try:
        content = json.loads(file.read_bytes())
        jsonschema.validate(content, _SCHEMA)
        trials, folds = _partition(content["folds"])
    except jsonschema.ValidationError as error:
        problem = textwrap.shorten(f"at {error.json_path}, {error.message}", 200)
        raise InputError(f"{file} is not a splits file of format {FORMAT}: {problem}.") from None
    except (OSError, ValueError, RecursionError) as error:
        raise InputError(f"Cannot read the splits in {file}: {error}.") from None
    key = SessionKey(*(str(content[field]) for field in SessionKey._fields))
    shuffle = content.get("shuffle")
    return key, Splits(
        trials,
        folds,
        content["labels_sha256"],
        shuffle=None if shuffle is None else int(shuffle),
        fold_order=content.get("fold_order", "time"),
    )


def _partition(folds: list[dict[str, Any]]) -> tuple[Ints, Ints]:
    if len(folds) < 2:
        raise ValueError("it needs two folds or more")
    fold_of = {trial: number for number, fold in enumerate(folds) for trial in fold["test"]}
    for fold in folds:
        if not fold["test"] or sorted(fold["train"] + fold["test"]) != sorted(fold_of):
            raise ValueError("each fold must test some trials and train on all the others")
    if sum(len(fold["test"]) for fold in folds) != len(fold_of):
        raise ValueError("each trial must be tested exactly once")
    trials = sorted(fold_of)
    return np.array(trials, np.int64), np.array([fold_of[trial] for trial in trials], np.int64)
