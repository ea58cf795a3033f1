"""Every public name has a numpydoc docstring that fits it, and an example that runs."""

import doctest
import inspect

import pytest
from numpydoc.docscrape import NumpyDocString

import harness

PUBLIC = {
    f"{package.__name__}.{name}": found
    for package in (harness, harness.erp)
    for name in package.__all__
    if not inspect.ismodule(found := getattr(package, name))
}
each_name = pytest.mark.parametrize("name", PUBLIC)


def described(docstring, section):
    return [name for entry in docstring[section] for name in entry.name.split(", ")]


@each_name
def test_every_parameter_is_named_and_described(name):
    found = PUBLIC[name]
    docstring = NumpyDocString(inspect.cleandoc(found.__doc__))
    assert len(docstring["Summary"]) == 1 and docstring["Examples"]
    for section in ("Parameters", "Attributes", "Returns", "Raises"):
        assert all(entry.type and entry.desc for entry in docstring[section])
    if inspect.isclass(found) and issubclass(found, Exception):
        return
    signature = inspect.signature(found)
    kinds = {each.kind for each in signature.parameters.values()}
    assert kinds.isdisjoint({inspect.Parameter.VAR_KEYWORD, inspect.Parameter.VAR_POSITIONAL})
    if inspect.isclass(found) and not docstring["Parameters"]:  # a result, which no user builds
        assert set(signature.parameters) <= set(described(docstring, "Attributes"))
    else:
        assert described(docstring, "Parameters") == list(signature.parameters)
    if inspect.isfunction(found):
        assert bool(docstring["Returns"]) == (signature.return_annotation is not None)


@pytest.mark.slow
@each_name
def test_the_example_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(PUBLIC[name].__doc__, {}, name, None, 0)
    outcome = doctest.DocTestRunner(verbose=False, optionflags=doctest.ELLIPSIS).run(example)
    assert outcome.attempted and not outcome.failed
