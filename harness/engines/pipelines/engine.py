"""The engine that runs Python pipelines for `compare`."""

from __future__ import annotations

import platform
import sys
import warnings
from contextlib import AbstractContextManager, ExitStack, suppress
from dataclasses import replace
from importlib import import_module
from typing import Any

import numpy as np

from harness.engines.contract import Description, Engine, Setup
from harness.engines.functions import parameter_names
from harness.engines.pipelines.chain import Stopwatch, blamed, first_inputs, run_steps
from harness.engines.pipelines.contract import FIT_PREDICT, FoldTrace, Job, Outline, Source
from harness.engines.pipelines.loading import LoadedPipeline, load_pipeline
from harness.engines.pipelines.named_arrays import outputs_of
from harness.engines.pipelines.tuning import best_candidate, best_of_search


class PipelineEngine(Engine):
    """Each request names its pipeline, so a worker that is started again needs no telling."""

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        self.description = Description("Python", {}, {})
        self._loaded: dict[Source, LoadedPipeline] = {}

    def outline_pipeline(self, source: Source) -> Outline:
        outline = self._pipeline(source).outline
        return replace(outline, versions={**outline.versions, "python": platform.python_version()})

    def run_pipeline(self, source: Source, job: Job) -> FoldTrace:
        pipeline = self._pipeline(source)
        with _quiet_and_in_one_process():
            one_fold = np.zeros(1, int)
            run = self.runner.run(lambda _: {"trace": _run(pipeline, job)}, one_fold, job.threading)
        return replace(run.outputs[0]["trace"], warnings=run.warnings)

    def _pipeline(self, source: Source) -> LoadedPipeline:
        if source not in self._loaded:
            self._loaded[source] = load_pipeline(source)
        return self._loaded[source]


def _run(pipeline: LoadedPipeline, job: Job) -> FoldTrace:
    watch = Stopwatch()
    for kind in (DeprecationWarning, PendingDeprecationWarning, ResourceWarning):
        warnings.simplefilter("ignore", kind)  # The runner restores the filters.
    if pipeline.fit_predict:
        wanted = parameter_names(pipeline.fit_predict)
        keywords = {"sfreq": job.layout.sfreq} if "sfreq" in wanted else {}
        np.random.seed(job.random_seed)
        with blamed(FIT_PREDICT):
            returned = watch.call(pipeline.fit_predict, job.train, job.labels, job.test, **keywords)
            return FoldTrace(outputs_of(returned, job), watch.seconds)
    inputs, choice = first_inputs(job, pipeline.outline.epochs), job.choice or 0
    if job.choice is None and pipeline.search is not None:
        choice = watch.call(best_of_search, pipeline.search, inputs, job)
    elif job.choice is None and len(pipeline.candidates) > 1:
        choice = watch.call(best_candidate, pipeline.candidates, inputs, job)
    steps = run_steps(pipeline.candidates[choice], inputs, job, watch)
    return FoldTrace(steps, watch.seconds, choice)


def _quiet_and_in_one_process() -> AbstractContextManager[Any]:
    """Keep MNE from printing at every fit, and a step's `n_jobs` from starting processes."""
    stack = ExitStack()
    if "mne" in sys.modules:
        stack.enter_context(import_module("mne").use_log_level("warning"))
    with suppress(ImportError):
        stack.enter_context(import_module("joblib").parallel_backend("sequential"))
    return stack
