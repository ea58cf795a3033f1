"""The corpus's archives, by the names that its authors' downloader gives them."""

from itertools import pairwise
from pathlib import PurePath
from typing import NamedTuple

from harness.data import names
from harness.data.catalogue import CORPUS, STUDY
from harness.errors import InputError

PREFIX = "fii"


class Archive(NamedTuple):
    """database: its row in the published tables; None leaves the naming to its files."""

    name: str
    paradigm: str
    database: str | None = None


# Any other archive has its database's name, less the condition "None".
_RENAMED = {
    "Lee2019_MI-Train": "Lee2019MI",
    "PhysionetMI-Task 2": "PhysionetMI-T2",
    "PhysionetMI-Task 4": "PhysionetMI-T4",
}
_MOTOR_IMAGERY = {
    database: Archive(_RENAMED.get(database, database.removesuffix("-None")), "MI", database)
    for database in (*(condition.database for condition in CORPUS), "SPSM2025-None")
}
_P300 = (
    *("bi2012-T", "bi2012-O", "bi2013a-NAT", "bi2013a-NAO", "bi2013a-AT", "bi2013a-AO"),
    *("bi2014a", "bi2014b", "bi2015a-1", "bi2015a-2", "bi2015a-3"),
    *("BNCI2014009", "BNCI2015003-Train", "BNCI2015003-Test", "Cattan-PC", "Cattan-VR"),
    *(f"EPFLP300-{run}" for run in range(1, 7)),
    *("Lee2019_ERP-Train", "Lee2019_ERP-Test"),
)
ARCHIVES = (*_MOTOR_IMAGERY.values(), *(Archive(name, "P300") for name in _P300))
STUDY_ARCHIVES = tuple(_MOTOR_IMAGERY[condition.database] for condition in STUDY)


def names_the_corpus(dataset: str) -> bool:
    return names.key(dataset.partition(":")[0]) == PREFIX


def archives_named(dataset: str) -> tuple[Archive, ...]:
    """Those of "fii" or "fii:NAME". NAME is an archive's, or its database's."""
    _, colon, name = dataset.partition(":")
    if not colon:
        return STUDY_ARCHIVES
    for archive in ARCHIVES:
        if names.key(name) in map(names.key, (archive.name, archive.database or archive.name)):
            return (archive,)
    known = [archive.name for archive in ARCHIVES]
    raise InputError(
        f"The FII BCI corpus has no archive {name!r}.{names.suggestion(name, known)} "
        f"Give {PREFIX} for the study's, or {PREFIX}:NAME with one of "
        f"{names.listing(known, len(known))}."
    )


def in_the_corpus(origin: str) -> bool:
    """Whether a recording lies in an archive's folder, however the user named it."""
    folders = set(pairwise(PurePath(origin).parts))
    return any((archive.paradigm, archive.name) in folders for archive in ARCHIVES)
