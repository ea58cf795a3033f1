"""From rows of scores to a finished run folder."""

from dataclasses import dataclass
from typing import Any

from harness.benchmark.factorial import factorial_statistics
from harness.benchmark.statistics import TESTS, pairwise_statistics
from harness.errors import InputError
from harness.messages import announce
from harness.method import one_of, whole_number
from harness.report.benchmark.results import BenchmarkResults, read_benchmark
from harness.runs.files import write_csv
from harness.runs.folder import RunFolder
from harness.runs.splits import MAX_SEED
from harness.tables import benchmark as files
from harness.tables.benchmark import by_setup, read_scores


@dataclass(frozen=True)
class Analysis:
    """against: the pipeline that the paired and forest figures show; None takes the best."""

    test: str
    factorial: bool
    against: str | None
    seed: int
    report: bool

    def __post_init__(self) -> None:
        one_of("--test", self.test, TESTS)
        object.__setattr__(self, "seed", whole_number("--seed", self.seed, 0, MAX_SEED))

    def check(self, pipelines: list[str]) -> None:
        if self.against is not None and self.against not in pipelines:
            raise InputError(
                f"--against names one of {', '.join(pipelines)}; found {self.against!r}."
            )

    def finish(self, folder: RunFolder, record: dict[str, Any]) -> BenchmarkResults:
        """Write the statistics of the folder's results.csv, `run.json` and the report."""
        scores = read_scores(folder.path)
        # What a test leaves out of its row is not testable.
        blank = dict.fromkeys(("p", "effect"), files.NOT_TESTABLE)
        paradigm = " ".join(filter(None, scores["paradigm"].unique()))
        shared = blank | {"paradigm": paradigm, "simulated": bool(scores["simulated"].any())}
        # Scores of different evaluations never meet in a test.
        parts = [(shared | setup._asdict(), own) for setup, own in by_setup(scores).items()]
        rows = [
            about | row
            for about, own in parts
            for row in pairwise_statistics(own, self.test, self.seed)
        ]
        write_csv(folder.path / files.STATISTICS, rows, files.STATISTICS_COLUMNS)
        if self.factorial:
            rows = [about | row for about, own in parts for row in factorial_statistics(own)]
            write_csv(folder.path / files.FACTORIAL, rows, files.FACTORIAL_COLUMNS)
        analysis = {"test": self.test, "seed": self.seed, "against": self.against}
        folder.finish(record | {"analysis": analysis})
        if not self.report:
            return read_benchmark(folder.path)
        announce("Writing the report")
        from harness.report.benchmark.write import write_benchmark_report

        return write_benchmark_report(folder.path)
