"""What run.json records so that a report can set a run beside the published study."""

from typing import Any

from harness.data.options import ReadOptions
from harness.runs.plan import Plan, message


def study_record(plan: Plan, options: ReadOptions) -> dict[str, Any]:
    """Return the entries of run.json that say how far the run follows the study."""
    sessions = [planned for planned in plan.sessions if planned.source.in_corpus]
    # A session that is listed twice has a number in brackets, and makes up for no missing one.
    unlike = [p for p in sessions if p.source.incomplete or p.key.session.endswith(")")]
    waiting = "It has not been run yet: the same command continues."
    return {
        "corpus": list(dict.fromkeys(planned.key.database for planned in sessions)),
        "other_sessions": list(dict.fromkeys(planned.key.database for planned in unlike)),
        "other_folds": not all(planned.splits.stratify(planned.labels) for planned in sessions),
        "read_options": [name for name, value in vars(options).items() if value is not None],
        "missing": [
            *(message(missing.name, missing.reason) for missing in plan.missing),
            *(message(name, waiting) for name in plan.waiting),
        ],
    }
