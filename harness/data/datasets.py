"""Public datasets by name, through MOABB."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from moabb.datasets.utils import dataset_dict
from scipy.signal import resample_poly

from harness.data import names
from harness.data.assemble import RecordedRun, assemble, split
from harness.data.catalogue import CORPUS, SESSION_COUNTS, STUDY, Condition
from harness.data.converter import as_converted
from harness.data.downloads import SubjectRequest, check_available, open_dataset
from harness.data.options import ReadOptions
from harness.data.readers import physionet
from harness.data.readers.raw import signals_of_raw
from harness.data.readers.signals import continuous_runs
from harness.data.session import Identity, Session
from harness.data.source import Source
from harness.data.subjects import Subjects
from harness.errors import InputError

_OTHER_NAMES = {
    "AlexandreMotorImagery": "AlexMI",
    "MunichMI": "GrosseWentrup2009",
    "PhysionetMotorImagery": "PhysionetMI",
}


class _Choice(NamedTuple):
    """Where a dataset comes from, and how it is read.

    moabb_class: the name of its class in `moabb.datasets`.
    condition: its description, if the corpus has it.
    as_the_study: it was asked for as `study` or `study:NAME`.
    """

    moabb_class: str
    condition: Condition | None = None
    as_the_study: bool = False

    @property
    def is_physionet(self) -> bool:
        return self.moabb_class == "PhysionetMI"


def dataset_sources(
    wanted: Sequence[str], options: ReadOptions, *, download: bool = True
) -> list[Source]:
    """List every session of these datasets. Nothing is downloaded until one is loaded."""
    chosen = {database: choice for name in wanted for database, choice in _resolve(name).items()}
    subjects = set(map(names.serial_key, options.subjects or ()))
    sources, loaded = [], Subjects()
    first_requests: dict[str, SubjectRequest] = {}
    for database, choice in chosen.items():
        name, condition = choice.moabb_class, choice.condition
        dataset = open_dataset(name)
        for subject in dataset.subject_list:
            request = SubjectRequest(name, subject, bool(options.accept_licence), download)
            if not subjects or names.serial_key(subject) in subjects:
                first_requests.setdefault(name, request)
            count = SESSION_COUNTS.get((name, subject), dataset.n_sessions)
            sources += [
                Source(
                    Identity(database, str(subject), str(session)),
                    f"MOABB's {request}",
                    partial(_read, loaded, request, session, count, choice, options),
                    in_corpus=choice.is_physionet,
                )
                for session in (condition and condition.sessions) or range(1, count + 1)
            ]
    if download:
        check_available(list(first_requests.values()), loaded.get)
    return sources


def _plain(text: str) -> str:
    return "".join(filter(str.isalnum, names.key(text)))


def _resolve(name: str) -> dict[str, _Choice]:
    """Return the datasets that one value of `--dataset` stands for, by their names in results."""
    prefix, colon, part = name.partition(":")
    if _plain(prefix) == "study":
        in_study = {condition.database: condition for condition in STUDY}
        named = [database for database in _resolve(part) if database in in_study] if colon else []
        if colon and not named:
            raise InputError(f"The study has no dataset {part}. It has {names.listing(in_study)}.")
        return {
            database: _Choice(in_study[database].dataset, in_study[database], as_the_study=True)
            for database in named or in_study
        }

    classes = {_plain(other): other for other in dataset_dict if not other.startswith("Fake")}
    classes |= {_plain(other): current for other, current in _OTHER_NAMES.items()}
    dataset = classes.get(_plain(name))
    conditions = [c for c in CORPUS if c.dataset == dataset or _plain(c.database) == _plain(name)]
    if conditions:
        return {c.database: _Choice(c.dataset, c) for c in conditions}
    if dataset is None:
        known = ["fii", "study", *classes.values()]
        raise InputError(
            f"MOABB has no dataset {name}.{names.suggestion(name, known)} "
            "Give fii for the study's corpus, the name of a class in moabb.datasets, or study for "
            f"{names.listing(dict.fromkeys(condition.dataset for condition in STUDY))}."
        )
    return {dataset: _Choice(dataset)}


def _read(
    loaded: Subjects,
    request: SubjectRequest,
    position: int,
    listed: int,
    choice: _Choice,
    options: ReadOptions,
    identity: Identity,
) -> Session:
    dataset, condition = open_dataset(request.dataset), choice.condition
    sessions = _in_order(loaded.get(request))
    if position > len(sessions):
        raise InputError(f"{identity} does not exist: MOABB has {len(sessions)} for that subject.")
    raws = _in_order(sessions[position - 1])
    if condition and condition.runs:
        raws = [raw for number, raw in enumerate(raws, 1) if number in condition.runs]
    runs = [run for raw in raws for run in _runs(str(identity), raw, dataset, options)]
    joins: list[int] = []
    if condition and choice.as_the_study and choice.is_physionet:
        whole, joins = as_converted(raws, runs, condition.sfreq)
        runs = [whole]
    elif condition:
        runs = [_downsampled(part, condition.sfreq) for run in runs for part in _recorded(run)]
    if len(sessions) > listed:
        warning = (
            f"MOABB declares {listed} sessions but has {len(sessions)}; the rest are not read."
        )
        runs[0] = replace(runs[0], warnings=(*runs[0].warnings, warning))
    session = assemble(
        identity,
        runs,
        replace(options, channels=None, unit=None),
        classes=_classes(dataset, condition),
        window=condition.window if condition else tuple(dataset.interval),
        credit=physionet.CREDIT if choice.is_physionet else _credit(dataset),
        plain_join=choice.is_physionet,
    )
    if joins and session.account:
        session = replace(session, account=replace(session.account, joins=tuple(joins)))
    return replace(session, fold_order="class") if condition in STUDY else session


def _in_order(parts: dict[str, Any]) -> list[Any]:
    """MOABB's names for sessions and runs start with their position."""
    return [parts[name] for name in sorted(parts, key=names.natural)]


def _runs(origin: str, raw: Any, dataset: Any, options: ReadOptions) -> list[RecordedRun]:
    # MOABB moves each annotation from the marker to the start of its trial.
    shift = int(dataset.interval[0] * raw.info["sfreq"])
    signals = replace(signals_of_raw(origin, raw), rate_from="as MOABB has it")
    runs = continuous_runs(signals, replace(options, marker=None, unit=None), triggers=False)
    # The runs are in microvolts if the recording is in volts, which a few datasets' are not.
    gain = dataset.unit_factor / 1e6
    return [
        replace(run, data=run.data if gain == 1 else run.data * gain, markers=run.markers - shift)
        for run in runs
    ]


def _recorded(run: RecordedRun) -> list[RecordedRun]:
    """The stretches of a run between the samples that are all 0 or NaN, which the corpus omits."""
    blank = ~np.nan_to_num(run.data).any(axis=0)
    resumes = np.flatnonzero(blank[:-1] & ~blank[1:]) + 1
    parts = split(run, resumes.tolist())
    lengths = [int(part.sum()) for part in np.split(~blank, resumes)]
    return [replace(p, data=p.data[:, :n]) for p, n in zip(parts, lengths, strict=True) if n]


def _downsampled(run: RecordedRun, sfreq: int) -> RecordedRun:
    factor = run.sfreq / sfreq
    if factor < 2 or not factor.is_integer():
        return run
    return replace(
        run,
        data=resample_poly(run.data, 1, int(factor), axis=1, padtype="edge"),
        sfreq=float(sfreq),
        markers=np.rint(run.markers / factor).astype(np.int64),
        bad=tuple((start / factor, end / factor) for start, end in run.bad),
        rate_from=f"the study's, downsampled from {run.sfreq:g} Hz",
    )


def _classes(dataset: Any, condition: Condition | None) -> dict[str, str]:
    classes = {e: "both_hands" if e == "hands" else names.class_name(e) for e in dataset.event_id}
    if condition and condition.classes:
        events = {name: event for event, name in classes.items()}
        return {events[name]: name for name in condition.classes}
    return classes


def _credit(dataset: Any) -> str:
    about = getattr(dataset.metadata, "documentation", None)
    people = names.listing(getattr(about, "investigators", None) or [dataset.code], 6)
    parts = [people, dataset.doi and f"doi:{dataset.doi}", getattr(about, "license", None)]
    return ". ".join(part for part in parts if part) + ". Loaded through MOABB."
