"""A whole benchmark: a summary of each evaluation, and the table that sets them side by side."""

from collections import Counter, defaultdict

from harness.report.benchmark.known import known_heading, known_text
from harness.report.benchmark.summary import PARTIAL, BenchmarkRun, Summary
from harness.report.table import Column, Table
from harness.tables.benchmark import EVALUATIONS, WITHIN_SESSION, by_setup
from harness.wording import DASH, listing, title_tag


class Overview:
    """What is said of a run with any number of evaluations.

    summaries: one for each evaluation, by the ending of the names of its figures and its page.
        With only one, that ending is "".
    """

    def __init__(self, results: BenchmarkRun) -> None:
        self.results = results
        self.summaries = _summaries(results)
        self.several = len(self.summaries) > 1
        parts = list(self.summaries.values())
        self.first = parts[0]
        self.pipelines = list(dict.fromkeys(name for part in parts for name in part.pipelines))
        self.datasets = {name: part.label(name) for part in parts for name in part.datasets}

    @property
    def headline(self) -> str:
        """The outcome, on a line for each evaluation."""
        return "\n".join(summary.headline for summary in self.summaries.values())

    @property
    def title(self) -> str:
        origin = next((part.origin for part in self.summaries.values() if part.origin), "")
        words = ", ".join(filter(None, (self.first.paradigm, origin)))
        run = self.results.run
        tag = title_tag(words, run.get("overlap"), run.get("drift"))
        return f"{self.first.metric} by evaluation{tag}"

    @property
    def known_notes(self) -> list[str]:
        """Sentences on what was known of the tested session, in each evaluation."""
        kinds = defaultdict(list)
        for summary in self.summaries.values():
            kinds[known_text(summary.setup)].append(summary.evaluation or "one evaluation")
        return [f"In {listing(names)}: {text}." for text, names in kinds.items() if text]

    def tables(self) -> list[Table]:
        """Return the table of scores, and then those of each evaluation's tests."""
        if not self.several:
            return self.first.tables()
        tests = [table for summary in self.summaries.values() for table in summary.tests()]
        return [self._side_by_side(), *tests]

    def _side_by_side(self) -> Table:
        summaries, by_dataset = self.summaries.values(), len(self.datasets) > 1
        columns = [Column("Dataset", words=True)] if by_dataset else []
        columns.append(Column("Pipeline", words=True))
        columns += [Column(part.evaluation, known_heading(part.setup)) for part in summaries]
        rows = []
        for dataset, label in self.datasets.items():
            for pipeline in self.pipelines:
                names = [label, pipeline] if by_dataset else [pipeline]
                rows.append([*names, *(_cell(part, dataset, pipeline) for part in summaries)])
        notes = ["Mean ± SD over subjects, and their number.", *self.known_notes]
        if any(PARTIAL in cell for row in rows for cell in row[-len(summaries) :]):
            notes.append(f"{PARTIAL} It lacks sessions that other pipelines have.")
        return Table(self.title, columns, rows, notes)


def _cell(summary: Summary, dataset: str, pipeline: str) -> str:
    if dataset not in summary.datasets or pipeline not in summary.pipelines:
        return DASH
    subjects = len(summary.by_subject(dataset, pipeline))
    return f"{summary.mean_text(dataset, pipeline)} ({subjects})" if subjects else DASH


def _summaries(results: BenchmarkRun) -> dict[str, Summary]:
    scores = by_setup(results.scores)
    if len(scores) < 2:
        return {"": Summary(results)}
    statistics = by_setup(results.statistics)
    factorial = {} if results.factorial is None else by_setup(results.factorial)
    uses = Counter(setup.evaluation for setup in scores)
    summaries = {}
    for number, (setup, own) in enumerate(scores.items(), 1):
        # Only folds within a session can have overlapping trials on both sides.
        overlap = results.run.get("overlap") and setup.evaluation == WITHIN_SESSION
        part = BenchmarkRun(
            results.folder,
            results.run | {"overlap": overlap},
            own,
            statistics.get(setup, results.statistics[:0]),
            factorial.get(setup),
        )
        named = setup.evaluation in EVALUATIONS and uses[setup.evaluation] == 1
        summaries[f"_{setup.evaluation if named else number}"] = Summary(part, among_others=True)
    return summaries
