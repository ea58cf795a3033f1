"""What a type checker, an editor and a cold start see of the package."""

import inspect
import json
import os
import re
import subprocess
import sys
from dataclasses import fields
from pathlib import Path

import pytest

import harness
from tests.api.interface import interface

ROOT = Path(__file__).parents[2]
WITH_A_METHOD = ("crval", "crval_engines", "validate", "dry_run", "assert_equivalent")

USERS_FILE = """\
import harness
from harness import benchmark, erp

reveal_type(harness.crval("session.npz", band=[8, 30], rate="1/2", lags=2).accuracy)
reveal_type(harness.validate("eeg", options={"sfreq": 250}, tasks=[("a", "b")]).verdict)
reveal_type(benchmark(band=(1, 24)).folder)
reveal_type(harness.erp.read_parameters("ner2015").folds + erp.Simulation().train)
harness.crval(lag=2)
harness.validate(fold=4)
harness.assert_equivalent("mine.py", tikhonov="much")
harness.crossval()
"""


def python(*words, folder=ROOT, path=ROOT):
    environment = os.environ | {"PYTHONPATH": str(path)}
    return subprocess.run(
        [sys.executable, *words], cwd=folder, env=environment, capture_output=True, text=True
    )


@pytest.mark.slow
def test_mypy_reads_the_package_from_a_users_file(tmp_path):
    # On the path and not in the user's folder, it counts as installed, and needs its py.typed.
    (site := tmp_path / "site").mkdir()
    (site / "harness").symlink_to(ROOT / "harness")
    (project := tmp_path / "project").mkdir()
    (project / "mine.py").write_text(USERS_FILE)
    # Only to save time: reading every library's own types takes a minute.
    (project / "mypy.ini").write_text(
        "[mypy]\n[mypy-numpy.*,scipy.*,matplotlib.*,mne.*,pandas.*,rich.*,distributed.*,dask.*,"
        "jinja2.*,requests.*,urllib3.*,pytest.*]\nfollow_imports = skip\n"
        "follow_imports_for_stubs = true\n"
    )
    done = python("-m", "mypy", "mine.py", folder=project, path=site)
    said = dict(
        re.findall(r"^mine\.py:(\d+): (?:error: |note: Revealed type is )(.*)", done.stdout, re.M)
    )
    expected = {
        "4": 'float"',
        "5": 'str | None"',
        "6": 'pathlib.Path"',
        "7": 'int"',
        "8": 'Unexpected keyword argument "lag" for "crval"; did you mean "lags"?',
        "9": 'Unexpected keyword argument "fold" for "validate"',
        "10": 'incompatible type "str"; expected "float"',
        "11": 'no attribute "crossval"',
    }
    assert said.keys() == expected.keys(), done.stdout + done.stderr
    assert [said[line] for line, text in expected.items() if text not in said[line]] == []


@pytest.mark.slow
def test_importing_and_asking_for_help_load_no_numerical_library():
    script = """
import contextlib, io, sys
before = set(sys.modules)
import harness
from harness.cli.main import COMMANDS, main
for words in ([], *([name] for name in COMMANDS)):
    with contextlib.suppress(SystemExit), contextlib.redirect_stdout(io.StringIO()):
        main([*words, "--help"])
print(*sorted({name.split(".")[0] for name in set(sys.modules) - before} - sys.stdlib_module_names))
"""
    assert python("-c", script).stdout.split() == ["harness", "lazy_loader"]


@pytest.mark.slow
def test_a_function_and_its_subpackage_share_a_name_in_any_order():
    script = """
import harness.crval.scores, inspect
from harness import crval
import harness.crval.steps as steps
assert harness.crval is crval and harness.crval.steps is steps
assert inspect.isfunction(crval) and "lags" in inspect.signature(crval).parameters
"""
    assert (done := python("-c", script)).returncode == 0, done.stderr


@pytest.mark.parametrize("name", WITH_A_METHOD)
def test_every_setting_of_the_method_is_a_keyword(name):
    parameters = inspect.signature(getattr(harness, name)).parameters
    defaults = {field.name: field.default for field in fields(harness.Method)}
    defaults |= {"band": None, "paradigm": None} | ({"tikhonov": 0} if "crval" in name else {})
    assert {name: parameters[name].default for name in defaults} == defaults


@pytest.mark.parametrize(
    ("name", "model", "own"),
    [
        (
            "assert_equivalent",
            "validate",
            {"engine", "reference", "engines", "out", "repeats", "report", "junit"},
        ),
        ("crval_engines", "crval", {"engine", "engines"}),
    ],
)
def test_a_function_takes_the_keywords_of_the_one_that_it_stands_on(name, model, own):
    def keywords(function):
        parameters = inspect.signature(getattr(harness, function)).parameters
        return {each.name: each.default for each in parameters.values() if each.name not in own}

    assert keywords(name) == keywords(model)


@pytest.mark.parametrize("name", WITH_A_METHOD)
def test_a_misspelt_keyword_is_bad_input_and_a_type_error(name):
    with pytest.raises(harness.InputError, match=r"'lag'\. Did you mean lags") as raised:
        getattr(harness, name)(lag=1)
    assert isinstance(raised.value, TypeError)


def test_all_that_was_released_is_still_there():
    released = json.loads((ROOT / "tests/stored/interface.json").read_text(encoding="utf-8"))
    now = interface()
    changed = {key: (was, now.get(key)) for key, was in released.items() if now.get(key) != was}
    # These now follow the paradigm, and are what they were for motor imagery.
    by_paradigm = {"harness.benchmark(band)", "harness.benchmark(resample)"}
    may_repeat = {"command benchmark --evaluation"}
    assert set(changed) == by_paradigm | may_repeat, changed
