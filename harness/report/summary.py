"""An engine beside the reference, over the sessions that both completed."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from statistics import fmean, geometric_mean, stdev
from typing import Any, NamedTuple

from harness.report.method import is_first_method
from harness.report.published import departures, published, unlike_recordings
from harness.report.run import ValidationRun
from harness.tables.validate import Ratio, SessionRow, VerdictRow
from harness.wording import title_tag


class Spread(NamedTuple):
    """`sd` is the sample standard deviation; None for one session."""

    mean: float
    sd: float | None


class Pair(NamedTuple):
    """One session in two engines. `converged` is false if a mean of either stopped short."""

    engine: SessionRow
    reference: SessionRow
    verdict: VerdictRow
    converged: bool

    @property
    def difference(self) -> float:
        """Engine − reference, in points of accuracy."""
        return 100 * (self.engine.accuracy - self.reference.accuracy)

    def ratio(self, matched: bool = False) -> Ratio | None:
        row = self.verdict
        value, low, high = (
            (row.matched_ratio, row.matched_ratio_low, row.matched_ratio_high)
            if matched
            else (row.speed_ratio, row.speed_ratio_low, row.speed_ratio_high)
        )
        return None if value is None else Ratio(value, low, high)


class Database(NamedTuple):
    """A row of the tables and figures. Simulated sessions never share one with real ones."""

    name: str
    simulated: bool


@dataclass(frozen=True)
class TaskSummary:
    """One task in one engine and the reference.

    adjustable: those of the two that were timed a second time, at the matched precision.
    unpaired: how many sessions only one of the two completed.
    in_julia: the engines written in it. corpus: the datasets that were read from the study's.
    departures: a sentence on the settings that are not the study's, if there are any.
    unlike: by dataset, why its recordings are not the study's.
    """

    task: str
    engine: str
    reference: str
    adjustable: list[str]
    databases: dict[Database, list[Pair]]
    unpaired: int
    in_julia: list[str]
    corpus: list[str]
    departures: list[str]
    unlike: dict[str, str]
    settings: dict[str, Any]

    @property
    def pairs(self) -> list[Pair]:
        return [pair for pairs in self.databases.values() for pair in pairs]

    def published(self, database: Database) -> dict[str, float] | None:
        unrelated = database.simulated and database.name not in self.corpus
        if unrelated or not is_first_method(self.settings):
            return None
        return published(database.name, self.task)

    def published_language(self, engine: str) -> str:
        """The study's column that an engine is set beside."""
        return "julia" if engine in self.in_julia else "python"


def summarize(results: ValidationRun, task: str) -> list[TaskSummary]:
    """One summary for each engine but the reference."""
    scores = {(row.key, row.engine): row for row in results.sessions if row.key.task == task}
    short = {(row.key, row.engine) for row in results.means if row.converged is False}
    adjustable = timed_twice(results)
    reference, summaries = results.reference, []
    for engine in results.engines[1:]:
        databases: dict[Database, list[Pair]] = {}
        for row in results.verdicts:
            if row.engine == engine and row.key.task == task and row.flipped is not None:
                ours, theirs = (row.key, engine), (row.key, reference)
                pair = Pair(scores[ours], scores[theirs], row, short.isdisjoint((ours, theirs)))
                database = Database(row.key.database, pair.engine.simulated)
                databases.setdefault(database, []).append(pair)
        either = {key for key, name in scores if name in (engine, reference)}
        summaries.append(
            TaskSummary(
                task,
                engine,
                reference,
                adjustable=[name for name in (engine, reference) if name in adjustable],
                databases={database: databases[database] for database in in_order(databases)},
                unpaired=len(either) - sum(map(len, databases.values())),
                in_julia=[e["name"] for e in results.run["engines"] if e["language"] == "Julia"],
                corpus=results.run["corpus"],
                departures=departures(results.run),
                unlike=unlike_recordings(results.run),
                settings=results.settings,
            )
        )
    return summaries


def timed_twice(results: ValidationRun) -> list[str]:
    """The adjustable engines, unless the method solves no mean and so has one precision only."""
    apart = {row.engine for row in results.sessions if row.time_matched_ms != row.time_ms}
    return [e["name"] for e in results.run["engines"] if e["adjustable"] and e["name"] in apart]


def in_order(databases: Iterable[Database]) -> list[Database]:
    return sorted(set(databases), key=lambda row: (row.simulated, row.name.casefold(), row.name))


def simulated_label(results: ValidationRun, databases: Iterable[Database]) -> str:
    """What a title ends with."""
    flags = {database.simulated for database in databases} or {results.run["simulated"]}
    words = ""
    if True in flags:
        words = "partly simulated data" if False in flags else "simulated data"
    return title_tag(words, results.run.get("overlap"), results.run.get("drift"))


def database_labels(databases: Sequence[Database]) -> list[str]:
    """Where only some rows are simulated, the title cannot say which, so the rows do."""
    mixed = len({database.simulated for database in databases}) > 1
    return [name + (" (simulated)" if mixed and simulated else "") for name, simulated in databases]


def spread(values: Iterable[float | None]) -> Spread | None:
    known = [value for value in values if value is not None]
    return Spread(fmean(known), stdev(known) if len(known) > 1 else None) if known else None


def pooled_ratio(pairs: Iterable[Pair], matched: bool = False) -> Ratio | None:
    """Geometric means of the sessions' ratios, and of the ends of their intervals."""
    ratios = list(filter(None, (pair.ratio(matched) for pair in pairs)))
    if not ratios:
        return None
    values, lows, highs = zip(*ratios, strict=True)
    if None in lows + highs:
        return Ratio(geometric_mean(values), None, None)
    return Ratio(geometric_mean(values), geometric_mean(lows), geometric_mean(highs))
