"""The verdict of a `validate` run, in words."""

from collections import Counter
from collections.abc import Sequence
from statistics import fmean

from harness.report.method import is_comparison
from harness.report.run import ValidationRun
from harness.tables.validate import VerdictRow
from harness.wording import count, listing, one_line, points


def verdict_lines(results: ValidationRun) -> list[str]:
    """Word the verdict: on one line for one engine, and with a line for each of several."""
    heading = f"Verdict: {results.verdict or 'none'}"
    if results.gaps:
        heading += f", and the run is incomplete ({', '.join(results.gaps)})"
    engines = results.engines[1:] if results.verdicts else []
    outcomes = [_describe_engine(results, engine) for engine in engines]
    lines = [f"{heading}.", *outcomes, " ".join(_caveats(results))]
    lines = [one_line(line) for line in lines if line]
    return lines if len(engines) > 1 else [" ".join(lines)]


def describe_conventions(results: ValidationRun, *engines: str) -> str:
    """Say which conventions these engines declare. The text is empty if they declare none."""
    clauses = []
    for engine in results.run["engines"]:
        declared = [f"{name}={value}" for name, value in engine.get("conventions", {}).items()]
        if declared and engine["name"] in engines:
            noun = "convention" if len(declared) == 1 else "conventions"
            clauses.append(f"{engine['name']} declares the {noun} {listing(declared)}")
    return f"{'; '.join(clauses)}." if clauses else ""


def describe_loose_promise(results: ValidationRun, engine: str) -> str:
    """Warn if the engine's tolerance would let one class's mean pass for another's."""
    loose = [
        (mean.separation, mean.promised)
        for mean in results.means
        if mean.engine == engine and mean.promised and mean.separation is not None
        if mean.promised >= mean.separation
    ]
    if not loose:
        return ""
    separation, promised = min(loose)
    return (
        f"The promise of {engine}, a tolerance of {promised:.2g}, is looser than the class "
        f"separation of {separation:.2g} in {count(len(loose), 'session')}. Keeping that promise "
        "does not show that its means are right."
    )


def describe_leaks(results: ValidationRun) -> str:
    """Warn of pipelines that fail a check on test trials, even if they do so alike."""
    failed = [row for row in results.independence if row.status == "failed"]
    if not (failed and is_comparison(results.settings)):
        return ""
    names = list(dict.fromkeys(row.engine for row in failed))
    steps = list(dict.fromkeys(row.stage for row in failed))
    return (
        f"In {listing(names)}, the test trials change one another's results or what is fitted, "
        f"at {listing(steps)}, so the score is no online result."
    )


def _caveats(results: ValidationRun) -> list[str]:
    """List the sentences that qualify the verdict as a whole."""
    sentences = []
    if results.verdicts:
        sentences.append(describe_conventions(results, *results.engines))
    unconverged = {mean.key for mean in results.means if mean.converged is False}
    if unconverged:
        sentences.append(f"A mean did not converge in {count(len(unconverged), 'session')}.")
    sentences += [describe_loose_promise(results, engine) for engine in results.engines]
    sentences.append(describe_leaks(results))
    if results.run["simulated"]:
        all_simulated = all(row.simulated for row in results.sessions)
        sentences.append(f"The data is {'simulated' if all_simulated else 'partly simulated'}.")
    return [sentence for sentence in sentences if sentence]


def _describe_engine(results: ValidationRun, engine: str) -> str:
    rows = [row for row in results.verdicts if row.engine == engine]
    if not rows:
        return f"{engine} was not compared, since no session gave a result for it."
    sessions = count(len(rows), "session")
    different = [row for row in rows if row.verdict == "different"]
    inconclusive = [row for row in rows if row.verdict == "inconclusive"]
    if different and all(row.wrong_alike for row in different):
        sentences = [
            f"{engine} and {results.reference} agree with each other, but neither is "
            f"{results.settings['classifier'].upper()} as it is defined: both leave it"
            f"{_at_steps(different)} in {len(different)} of {sessions}.",
            max((row.remedy for row in different), key=len),
        ]
    elif different and is_comparison(results.settings):
        sentences = [
            f"{engine} parts from {results.reference}{_at_steps(different)} in "
            f"{len(different)} of {sessions}.",
            *_describe_difference(results, different),
        ]
    elif different:
        sentences = [
            f"{engine} parts from {results.reference}{_at_steps(different)} in "
            f"{len(different)} of {sessions}.",
            max((row.remedy for row in different), key=len),
        ]
    elif inconclusive:
        cause = Counter(row.cause for row in inconclusive).most_common(1)[0][0].rstrip(".")
        sentences = [
            f"{engine} could not be judged{_at_steps(inconclusive)} in {len(inconclusive)} of "
            + (f"{sessions}: {cause}." if cause else f"{sessions}."),
            next(row.remedy for row in inconclusive if row.cause.rstrip(".") == cause),
        ]
    else:
        sentences = _describe_agreement(results, engine, rows)
    return " ".join(filter(None, sentences)).strip()


def _describe_difference(results: ValidationRun, rows: Sequence[VerdictRow]) -> list[str]:
    """Say why two pipelines part in these sessions, and how far their labels and scores move."""
    cause, times = Counter(row.cause for row in rows).most_common(1)[0]
    where = "" if times == len(rows) else f", in {times} of those"
    keys = {row.key for row in rows}
    trials = sum(
        row.n_trials
        for row in results.sessions
        if row.key in keys and row.engine == results.reference
    )
    flipped = sum(row.flipped or 0 for row in rows)
    moves = [100 * (row.accuracy_difference or 0) for row in rows]
    largest = f" on average, and by {points(max(moves, key=abs))} at most" if len(rows) > 1 else ""
    score = f"the score moves by {points(fmean(moves))} points{largest}"
    return [
        f"Cause{where}: {cause}.",
        f"Of {count(trials, 'label')}, {flipped or 'none'} changed, and "
        f"{score if any(moves) else 'the score stays the same'}.",
        max((row.remedy for row in rows), key=len),
    ]


def _at_steps(rows: Sequence[VerdictRow]) -> str:
    """Name the steps of these verdicts, the most frequent first, as in " at fit or encode"."""
    steps = Counter(row.stage for row in rows if row.stage)
    return " at " + " or ".join(step for step, _ in steps.most_common()) if steps else ""


def _describe_agreement(
    results: ValidationRun, engine: str, rows: Sequence[VerdictRow]
) -> list[str]:
    left_out = {step for row in rows for step in row.not_compared.split()}
    if is_comparison(results.settings):  # A user's name for a step may have spaces.
        left_out = {row.stage for row in results.stages if row.status == "not compared"}
    steps = "every compared step" if left_out else "every step"
    agrees = f"{engine} agrees with {results.reference} at {steps}"
    sessions = count(len(rows), "session")
    flipped = sum(row.flipped or 0 for row in rows)
    # An older run does not say who computed the labels. An engine with both these steps did.
    classifies = left_out.isdisjoint(("fit", "distances"))
    has_labels = all(classifies if row.labelled is None else row.labelled for row in rows)
    if flipped:
        sentences = [
            f"{agrees} in {sessions}, with {count(flipped, 'label')} flipped by a near tie."
        ]
    elif has_labels:
        sentences = [f"{agrees} and on every label in {sessions}."]
    else:
        sentences = [
            f"{agrees} in {sessions}.",
            "It has no `predict` step. Labels computed from its outputs match the reference's.",
        ]
    causes = Counter(row.cause for row in rows if row.cause)
    if causes and is_comparison(results.settings):
        sentences.append(f"Allowed for: {max(causes, key=len)}.")
    if left_out:
        in_order = [step for step in results.run["stages"] if step in left_out]
        sentences.append(f"Not compared: {listing(in_order)}.")
    return sentences
