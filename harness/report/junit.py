"""The results of `validate` as JUnit's tests: one for each engine and session."""

from collections.abc import Iterator

from harness.report.run import ValidationRun
from harness.runs.junit import ERROR, FAILURE, PASSED, JUnitCase

_OUTCOMES = {"different": FAILURE, "inconclusive": ERROR}


def junit_cases(results: ValidationRun) -> Iterator[JUnitCase]:
    """Yield a test for each verdict, and an error for all else that makes the run incomplete."""
    for row in results.verdicts:
        place = f" at {row.stage}" if row.stage else ""
        message = f"{row.verdict}{place}: {row.cause}" if row.cause else f"{row.verdict}{place}"
        details = "\n".join(filter(None, [row.remedy, str(results.folder)]))
        group = f"{row.engine} against {row.reference}"
        outcome = _OUTCOMES.get(row.verdict, PASSED)
        yield JUnitCase(row.engine, group, str(row.key), outcome, message, details)
    for kind in ("failed", "skipped"):
        for entry in results.run[kind]:
            engine = entry.get("engine") or "run"
            yield JUnitCase(engine, f"{engine} {kind}", entry["session"], ERROR, entry["reason"])
    if results.run["missing"] or not results.verdicts:
        yield JUnitCase("run", "run", "complete", ERROR, ", ".join(results.gaps))
