"""Pipelines × datasets × an evaluation, and statistics on the scores."""

from harness.lazy import callable_package

callable_package(__name__, "run", "benchmark")
