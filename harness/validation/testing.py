"""The comparison as an assertion, for a library's own test suite."""

import tempfile
import warnings
from typing import Any

from harness.data.simulate import simulate_session
from harness.data.simulate_p300 import simulate_p300
from harness.engines.specs import EngineChoice
from harness.errors import ExitCode
from harness.report.results import Results
from harness.validation.run import validate


def assert_equivalent(
    engine: EngineChoice, data: Any = None, *, reference: EngineChoice = "pyriemann", **options: Any
) -> None:
    """Raise `AssertionError` unless `engine` is identical or equivalent to `reference`.

    engine: a name, the path of a Python file, a module, or "cmd:COMMAND".
    data: what `validate` takes; by default one small simulated session.
    options: other keywords of `validate`. Nothing is timed, and nothing kept unless `out` is given.
    """
    __tracebackhide__ = True
    if data is None and not options.get("datasets"):
        data = simulate_p300() if options.get("paradigm") == "p300" else simulate_session()
    with tempfile.TemporaryDirectory() as scratch:
        defaults: dict[str, Any] = {"out": scratch, "repeats": 0, "report": "out" in options}
        results = validate(data, engines=[reference, engine], **(defaults | options))
    for notice in filter(
        None, [*results.run["notices"], *map(results.loose_promise, results.engines)]
    ):
        warnings.warn(notice, stacklevel=2)
    if results.exit_code != ExitCode.DONE:
        raise AssertionError("\n".join([results.verdict_line, *_reasons(results)]))


def _reasons(results: Results) -> list[str]:
    parted = {(row.key, row.stage) for row in results.verdicts}
    return [
        *(
            f"{row.key.database}, subject {row.key.subject}, session {row.key.session}: "
            f"{row.stage} errs by {row.error:.2g}, where {row.tolerance:.2g} is allowed. "
            f"Likely cause: {row.cause}. {row.detail}"
            for row in results.stages
            if (row.key, row.stage) in parted
        ),
        *(f"{row['session']}: {row['reason']}" for row in results.run["skipped"]),
        *(f"{row['session']}: {row['engine']}: {row['reason']}" for row in results.run["failed"]),
    ]
