"""The results of `conform` as JUnit's tests: one for each row."""

from collections.abc import Iterator

from harness.report.conformance.grid import titled
from harness.report.conformance.results import Conformance
from harness.runs.junit import ERROR, FAILURE, PASSED, SKIPPED, JUnitCase
from harness.tables.conform import FAIL, INCONCLUSIVE, KNOWN, UNSUPPORTED

_OUTCOMES = {FAIL: FAILURE, INCONCLUSIVE: ERROR, KNOWN: SKIPPED, UNSUPPORTED: SKIPPED}
# A script with more is one of large matrices.
_LONGEST_SCRIPT = 6000


def junit_cases(results: Conformance) -> Iterator[JUnitCase]:
    """Yield a test for each row, and an error for all else that makes the run incomplete."""
    failures = {
        (failure.engine, failure.function, failure.metric, case): failure
        for failure in (*results.failures, *results.known)
        for case in failure.cases
    }
    for row in results.rows:
        message, details = f"{row.status}: {row.cause}", ""
        failure = failures.get((row.engine, row.function, row.metric, row.case))
        if failure and failure.known:
            details = failure.reason
        elif failure:
            details = f"{failure.evidence}\n{results.folder / failure.report}"
            if failure.case == row.case and len(failure.lines) <= _LONGEST_SCRIPT:
                details += f"\n\n{failure.lines}"
        group = f"{row.engine}.{titled(row.function, row.metric)}"
        outcome = _OUTCOMES.get(row.status, PASSED)
        yield JUnitCase(row.engine, group, row.case or "any case", outcome, message, details)
    for number, trouble in enumerate(results.troubles, 1):
        yield JUnitCase("run", "run", f"not checked {number}", ERROR, trouble)
