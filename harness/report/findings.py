"""What a reader must know besides the tables: what differs, why, and what did not run."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import product

from harness.report.messages import Message, grouped
from harness.report.method import is_comparison
from harness.report.run import ValidationRun
from harness.report.table import Column, Table
from harness.runs.splits import SessionKey
from harness.tables.validate import FlipRow, MeanRow, StepRow
from harness.wording import DASH, count, listing, scientific


@dataclass(frozen=True)
class Difference:
    """The sessions in which an engine differs or is inconclusive at one step, worst first."""

    heading: str
    explanation: str
    rows: list[StepRow]


def excess(error: float | None, tolerance: float | None) -> float:
    """Error ÷ tolerance, for ranking. An error that is not a number is the worst."""
    if not error:
        return 0.0
    share = error / tolerance if tolerance else float("inf")
    return share if share >= 0 else float("inf")


def differences(results: ValidationRun) -> list[Difference]:
    """List the steps that differ or are inconclusive, by engine and then by step."""
    groups: dict[tuple[str, str, str], list[StepRow]] = defaultdict(list)
    for row in results.stages:
        groups[row.engine, row.stage, row.status].append(row)
    found = []
    for key in product(results.engines, results.run["stages"], ("differs", "inconclusive")):
        if groups[key]:
            rows = sorted(groups[key], key=lambda row: -excess(row.error, row.tolerance))
            found.append(Difference(_heading(results, rows), _explanation(results, rows), rows))
    return found


def _heading(results: ValidationRun, rows: list[StepRow]) -> str:
    engine, keys = rows[0].engine, {row.key for row in rows}
    verdicts = [row for row in results.verdicts if row.engine == engine]
    if rows[0].status == "inconclusive":
        claim = f"{engine} against {results.reference} is inconclusive"
    elif all(row.wrong_alike for row in verdicts if row.key in keys):
        claim = f"{engine} and {results.reference} leave the method alike"
    else:
        claim = f"{engine} differs from {results.reference}"
    return f"{claim} at {rows[0].stage} in {len(rows)} of {count(len(verdicts), 'session')}"


def _explanation(results: ValidationRun, rows: list[StepRow]) -> str:
    causes = _tally(row.cause or "unknown" for row in rows)
    engines = _tally(row.at_fault or "unknown" for row in rows)
    if rows[0].status == "inconclusive" and is_comparison(results.settings):
        return f"Reason: {causes}."
    if rows[0].status == "inconclusive":
        return f"In doubt: {engines}. Reason: {causes}."
    if is_comparison(results.settings):
        return _explanation_of_pipelines(results, rows, causes)
    sentences = [f"Likely cause: {causes}."]
    if any(row.at_fault for row in rows):
        sentences.append(f"At fault: {engines}.")
    blamed = {name for row in rows for name in row.at_fault.split(" and ")}
    for case in results.run["failing"]:
        if case["stage"] == rows[0].stage and case["engine"] in blamed:
            sentences.append(f"A failing case is in the run's {listing(case['files'])}.")
    return " ".join(sentences)


def _explanation_of_pipelines(results: ValidationRun, rows: list[StepRow], causes: str) -> str:
    sentences = [f"Cause: {causes}.", describe_versions(results)]
    sentences += [
        f"The step's input and both outputs are in the run's {listing(case['files'])}."
        for case in results.run["failing"]
        if case["stage"] == rows[0].stage
    ]
    return " ".join(filter(None, sentences))


def describe_versions(results: ValidationRun) -> str:
    """Name the libraries that two engines both use, in different versions."""
    ours, theirs = (engine["versions"] for engine in results.run["engines"][:2])
    pairs = [
        f"{name} {version} and {theirs[name]}"
        for name, version in ours.items()
        if theirs.get(name, version) != version
    ]
    return f"Versions in {listing(results.engines[:2])}: {'; '.join(pairs)}." if pairs else ""


def faulty_means(results: ValidationRun) -> list[Message]:
    """List the means that did not converge or broke their promise, by engine and fault."""
    faulty = (row for row in results.means if mean_fault(row))
    return grouped((f"A mean of {row.engine} {mean_fault(row)}.", str(row.key)) for row in faulty)


def mean_fault(row: MeanRow) -> str:
    faults = {
        "did not converge": row.converged is False,
        "is further from the true mean than promised": row.kept_promise is False,
    }
    return listing([fault for fault, found in faults.items() if found])


def session_labels(results: ValidationRun) -> dict[SessionKey, str]:
    """Short names: the task only if there are several, the mark only if some data is real."""
    mixed = len({row.simulated for row in results.sessions}) > 1
    labels = {}
    for row in results.sessions:
        label = str(row.key)
        label = label if len(results.tasks) > 1 else label.removesuffix(f", {row.key.task}")
        labels[row.key] = label + (" (simulated)" if mixed and row.simulated else "")
    return labels


def worst_flips(results: ValidationRun, most: int) -> list[FlipRow]:
    """Those beyond their bound, then near ties, then those with no bound; widest margin first."""
    return sorted(
        results.flips, key=lambda row: (row.bound is None, row.explained, -(row.margin or 0))
    )[:most]


def flips_summary(results: ValidationRun) -> str:
    kinds = Counter(
        "by a near tie"
        if row.explained
        else "where a step differs"
        if row.bound is None
        else "by more than a near tie"
        for row in results.flips
    )
    flipped = f"{count(len(results.flips), 'label')} flipped"
    if len(kinds) < 2:
        return " ".join([flipped, *kinds])
    return f"{flipped}: {', '.join(f'{number} {kind}' for kind, number in kinds.most_common())}"


def means_table(results: ValidationRun) -> Table:
    """Each engine's worst mean, against what it promised for that session."""
    labels, rows = session_labels(results), []
    for engine in results.engines:
        means = [m for m in results.means if m.engine == engine and m.gradient_norm is not None]
        if not means:
            rows.append([engine, DASH, DASH, DASH, "not measured", ""])
            continue
        worst = max(means, key=lambda mean: excess(mean.gradient_norm, mean.tolerance))
        kept = sum(mean.kept_promise is not False for mean in means)
        numbers = map(scientific, (worst.gradient_norm, worst.promised, worst.tolerance))
        rows.append([engine, *numbers, f"{kept} of {len(means)}", labels.get(worst.key, "")])
    columns = [
        Column("Engine", words=True),
        Column("Gradient norm", "measured"),
        Column("Promised"),
        Column("Allowed", "with rounding"),
        Column("Promise kept", "sessions"),
        Column("Worst session", words=True),
    ]
    return Table("", columns, rows)


def independence_table(results: ValidationRun) -> Table:
    """In how many sessions each engine passes the two checks that any classifier must pass."""

    def outcome(engine: str, check: str) -> str:
        rows = [row for row in results.independence if (row.engine, row.check) == (engine, check)]
        statuses = Counter[str](row.status for row in rows)
        stages = listing(list(dict.fromkeys(row.stage for row in rows if row.stage)))
        words = {"failed": f"✗ fails at {stages}", "passed": "✓ passes", "not run": "not run"}
        return "; ".join(
            f"{text} in {statuses[status]} of {len(rows)}"
            for status, text in words.items()
            if statuses[status]
        )

    checked = {row.engine for row in results.independence}
    columns = [
        Column("Engine", words=True),
        Column("Nothing that is fitted changes", "sessions", words=True),
        Column("No other trial's result changes", "sessions", words=True),
    ]
    rows = [[e, outcome(e, "fitted"), outcome(e, "batch")] for e in results.engines if e in checked]
    return Table("", columns, rows)


def startup_line(results: ValidationRun) -> str:
    seconds = [
        f"{engine['name']} {engine['startup_seconds']:.1f} s"
        for engine in results.run["engines"]
        if engine["startup_seconds"] is not None
    ]
    line = f"Start-up and compilation, not counted in the times: {', '.join(seconds)}."
    return line if seconds else ""


def _tally(answers: Iterable[str]) -> str:
    """The answer if all sessions give the same one, or else the commonest with their counts."""
    counts = Counter(answers).most_common()
    if len(counts) == 1:
        return counts[0][0]
    return listing([f"{answer} in {count(number, 'session')}" for answer, number in counts], 3)
