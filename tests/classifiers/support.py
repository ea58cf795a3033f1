"""Engines that run in the test's own process, so that dozens of them cost no start-up."""

from types import SimpleNamespace

from harness.core.compare import compare
from harness.core.examine import examine
from harness.crval.run import make_request
from harness.engines.completed import CompletedEngine
from harness.engines.contract import Description
from harness.engines.functions import FunctionEngine
from harness.engines.handle import LocalEngine, setup_for
from harness.engines.numpy_engine import NumpyEngine
from harness.steps.base.promise import ASSUMED


def of_functions(**functions):
    engine = FunctionEngine(setup_for(1), SimpleNamespace(**functions))
    engine.description = Description("Python", {}, engine.steps, ASSUMED)
    return engine


class Judge:
    """One session, with the `numpy` engine as its reference. port: the last engine compared."""

    def __init__(self, data, **options):
        self.problem = make_request(data, **{"folds": 3, "tikhonov": 1e-3} | options).problem
        self.numpy = self.completed("numpy", NumpyEngine(setup_for(1)))
        self.reference = examine(self.numpy, self.problem)

    def compare(self, engine, spec="port"):
        self.port = self.completed("port", engine, self.numpy)
        self.port.own.spec = spec
        return compare(self.reference, examine(self.port, self.problem, self.reference))

    def completed(self, name, engine, fallback=None):
        return CompletedEngine(LocalEngine(name, engine), fallback, self.problem.method)
