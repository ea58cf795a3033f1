"""The suite in this process, on plain functions."""

from dataclasses import replace
from functools import cache
from itertools import islice

from harness.conformance.base.catalogue import all_functions, all_metrics, definition_of
from harness.conformance.causes import causes
from harness.conformance.trial import attempts
from harness.engines.geometry import of_file
from harness.engines.geometry.entries import Entry, answer
from harness.engines.geometry.python_calls import evaluate_python
from harness.steps.base.promise import ASSUMED

SIGNATURES = [function.signature for function in all_functions().values()]


@cache
def _with_one_value(function):
    return replace(function, cases=lambda metric, size: islice(function.cases(metric, size), 1))


def judged(entry, evaluate=evaluate_python, promise=ASSUMED, one_value=False, **declared):
    """The status and the cause of each case, by its name. declared: fields of the entry.

    one_value: leave out all values but the plain one, in a test of gradients or batches.
    """
    function = definition_of(entry.function)
    function = _with_one_value(function) if one_value else function

    def ask(signature, entry, given):
        return answer(lambda copies: evaluate(entry, copies), signature, given)

    tried = attempts(function, entry._replace(**declared), ask, promise)
    return {
        attempt.question.case.name: (attempt.status, cause)
        for attempt, cause in zip(tried, causes(tried), strict=True)
    }


def judged_function(name, metric, function, **options):
    """function: takes the arguments by their names, without `metric`."""
    return judged(Entry(name, metric, ""), lambda _, given: function(**given), **options)


def entries_of(module):
    return list(of_file.entries(module, module.__name__, SIGNATURES, all_metrics()))


def statuses(results):
    return {status for status, _ in results.values()}


def failing(results):
    return {case: cause for case, (status, cause) in results.items() if status == "fail"}
