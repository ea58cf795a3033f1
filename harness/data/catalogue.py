"""The datasets of the FII BCI corpus behind the published tables, and where MOABB has each."""

from typing import NamedTuple


class Condition(NamedTuple):
    """One dataset of the corpus.

    dataset: MOABB's class.
    sfreq: the corpus's rate in Hz; recordings at a multiple of it are downsampled to it.
    offset, length: the trial window, in samples at that rate.
    sessions, runs: positions in MOABB's order, from 1; None takes all.
    classes: the only ones to keep; None keeps all.
    """

    database: str
    dataset: str
    sfreq: int
    offset: int
    length: int
    sessions: tuple[int, ...] | None = None
    runs: tuple[int, ...] | None = None
    classes: tuple[str, ...] | None = None

    @property
    def window(self) -> tuple[float, float]:
        return self.offset / self.sfreq, (self.offset + self.length) / self.sfreq


STUDY = (
    Condition("AlexMI-None", "AlexMI", 256, 0, 768),
    Condition("BNCI2014001-None", "BNCI2014_001", 250, 500, 1000),
    Condition("BNCI2014002-Train", "BNCI2014_002", 256, 768, 1280, runs=(1, 2, 3, 4, 5)),
    Condition("BNCI2014002-Test", "BNCI2014_002", 256, 768, 1280, runs=(6, 7, 8)),
    Condition("BNCI2014004-Train", "BNCI2014_004", 250, 750, 1125, sessions=(1, 2)),
    Condition("BNCI2014004-Test", "BNCI2014_004", 250, 750, 1125, sessions=(3, 4, 5)),
    Condition("BNCI2015001-None", "BNCI2015_001", 256, 0, 1280),
    Condition("Cho2017-None", "Cho2017", 256, 0, 768),
    Condition("GrosseWentrup2009-None", "GrosseWentrup2009", 250, 0, 1750),
    Condition("Lee2019_MI-Train", "Lee2019_MI", 200, 0, 800),
    # MOABB lists the runs 4, 8, 12, then 6, 10, 14.
    Condition(
        "PhysionetMI-Task 2",
        "PhysionetMI",
        160,
        0,
        480,
        None,
        (1, 2, 3),
        ("left_hand", "right_hand"),
    ),
    Condition("Schirrmeister2017-None", "Schirrmeister2017", 250, 0, 1000),
    Condition("Shin2017A-None", "Shin2017A", 200, 0, 2000),
    Condition("Weibo2014-None", "Weibo2014", 200, 600, 800),
    Condition("Zhou2016-None", "Zhou2016", 250, 0, 1250),
)
CORPUS = (
    *STUDY,
    Condition(
        "PhysionetMI-Task 4", "PhysionetMI", 160, 0, 480, None, (4, 5, 6), ("both_hands", "feet")
    ),
)

# Subjects with more sessions than their dataset's class declares.
SESSION_COUNTS = {("BNCI2015_001", subject): 3 for subject in (8, 9, 10, 11)}
