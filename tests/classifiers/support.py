"""Engines that run in the test's own process, so that dozens of them cost no start-up."""

from types import SimpleNamespace

from harness.crval.run import make_request
from harness.engines.completed import CompletedEngine
from harness.engines.contract import Description
from harness.engines.functions import FunctionEngine
from harness.engines.numpy_engine import NumpyEngine
from harness.engines.remote import RemoteEngine, setup_for
from harness.errors import EngineError
from harness.steps.base.promise import ASSUMED
from harness.validation.comparison import Reference


class InProcess(RemoteEngine):
    def __init__(self, name, engine):
        self.name, self.engine, self.description = name, engine, engine.description
        self.timeout, self._process = None, SimpleNamespace(alive=True)

    def _ask(self, request, *arguments):
        try:
            return getattr(self.engine, request)(*arguments)
        except ValueError as error:
            raise EngineError(str(error)) from None


def of_functions(**functions):
    engine = FunctionEngine(setup_for(1), SimpleNamespace(**functions))
    engine.description = Description("Python", {}, engine.steps, ASSUMED)
    return engine


class Judge:
    """One session, with the `numpy` engine as its reference."""

    def __init__(self, data, **options):
        self.problem = make_request(data, **{"folds": 3, "tikhonov": 1e-3} | options)
        self.reference = Reference(
            self._completed("numpy", NumpyEngine(setup_for(1))), self.problem, 1
        )

    def compare(self, engine):
        return self.reference.compare(self._completed("port", engine, self.reference.engine))

    def _completed(self, name, engine, fallback=None):
        return CompletedEngine(InProcess(name, engine), fallback, self.problem.method)
