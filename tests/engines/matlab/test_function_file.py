"""A MATLAB function file, run by the real Octave, has all that a Python file has."""

import subprocess
import textwrap
from pathlib import Path

import numpy as np
import pytest

import harness
from harness.core.record import record
from harness.data.simulate_p300 import simulate_p300
from harness.engines.handle import setup_for
from harness.engines.matlab.runner import SERVER, environment_for
from harness.engines.matlab.user_file import MatlabFileEngine
from harness.engines.specs import engine_names, resolve_engines
from harness.errors import EngineFailure, EngineUnavailableError, InputError
from harness.validation.failing import failing_case
from tests.classifiers.support import Judge

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("octave")]

EXAMPLES = Path(__file__).parents[3] / "examples"
WHOLE = Path(__file__).with_name("whole.m")
SESSION = harness.simulate_session(channels=4, trials=9)
ENCODE = "@(trials, options) cellfun(@(X) {%s + options.tikhonov * eye(4)}, num2cell(trials, 1:2))"
RIGHT_ENCODE = ENCODE % "X * X' / size(X, 2)"


@pytest.fixture(scope="module")
def judge():
    return Judge(SESSION)


@pytest.fixture(scope="module")
def whole(octave):
    engine = MatlabFileEngine(setup_for(1), str(WHOLE))
    yield engine
    engine.stop()


@pytest.fixture
def write(tmp_path):
    def written(body, name="mine"):
        file = tmp_path / f"{name}.m"
        file.write_text(f"function engine = {name}()\n{textwrap.dedent(body).strip()}\nend\n")
        return file

    return written


@pytest.fixture
def start(write):
    started = []

    def engine_of(body):
        started.append(MatlabFileEngine(setup_for(1), str(write(body))))
        return started[-1]

    yield engine_of
    for engine in started:
        engine.stop()


def run_script(octave, script):
    """Return what a script prints, and whether it ends without an error."""
    done = subprocess.run(
        [octave, "--no-init-file", "--quiet", script],
        capture_output=True,
        text=True,
        env=environment_for(octave),
    )
    return done.stdout + done.stderr, done.returncode == 0


@pytest.mark.parametrize(
    ("options", "not_compared"),
    [
        ({"recenter": 1.0, "lags": 1}, ["preprocess"]),
        ({"metric": "euclid"}, ["preprocess"]),
        ({"classifier": "svm"}, ["preprocess", "train"]),
        ({"paradigm": "p300"}, ["preprocess"]),
    ],
)
def test_every_step_gets_and_gives_its_arrays_as_matlab_has_them(whole, options, not_compared):
    is_p300 = "paradigm" in options
    data = simulate_p300(channels=3, targets=6) if is_p300 else SESSION
    found = Judge(data, **{"folds": 2} | options).compare(whole)
    assert (found.verdict, found.not_compared) == ("identical", not_compared)


def test_onsets_count_from_one_and_a_band_is_a_pair(judge, start):
    engine = start("""
        engine.preprocess = @(data, o) reshape(...
            data(:, (o.onsets + (0:o.length - 1))') * o.band(2), size(data, 1), o.length, []);
    """)
    problem = judge.problem
    found = record(judge.completed("port", engine, judge.numpy), problem).session_outputs["trials"]
    data, onsets, length = (problem.values[name] for name in ("data", "onsets", "length"))
    assert np.array_equal(found, [32 * data[:, onset : onset + length] for onset in onsets])


def test_an_option_that_it_does_not_read_is_no_pass(whole):
    found = Judge(SESSION, folds=2, estimator="oas").compare(whole)
    assert (found.verdict, found.stage) == ("inconclusive", "encode")
    assert "estimator" in found.cause


def test_a_convention_is_offered_in_matlab_and_then_accepted(judge, start, write, octave, tmp_path):
    body = f"engine.encode = {ENCODE % 'cov(transpose(X))'};"
    found = judge.compare(start(body), str(write(body)))
    line = "engine.conventions = struct('centered', true, 'ddof', 1)"
    assert (found.verdict, found.stage) == ("different", "encode")
    assert line in found.remedy

    ((case, finding),) = found.engine.failures.values()
    script = tmp_path / "case.m"
    script.write_text(failing_case(judge.port, case, finding)["script"])
    printed, ends_well = run_script(octave, script)
    assert not ends_well and "values are wrong" in printed
    write(f"engine.encode = {RIGHT_ENCODE};")
    assert run_script(octave, script)[1]

    assert judge.compare(start(f"{body}\n{line};")).verdict == "equivalent"


@pytest.mark.parametrize(
    ("field", "message"),
    [
        (
            "fit = @(C, labels) helper(C)",
            r"in the hélper \(helper.m, line 2, from mine.m, line 2\)",
        ),
        ("fit = @(C, labels) zeros(4, 4, 3)", "of size 4×4×3, not 4×4×2"),
        ("fit = @(C, labels) evalc('exit(0)')", "ended without an answer"),
        ("predict = @(distances) zeros(size(distances, 1), 1)", "whole numbers from 1 to 2"),
        ("encode = @(trials, tikhonov) 0", r"Define engine.encode = @\(trials, options\)"),
    ],
)
def test_a_fault_is_told_in_matlab_terms(judge, start, tmp_path, field, message):
    (tmp_path / "helper.m").write_text("function y = helper(x)\nerror('in the hélper');\nend\n")
    with pytest.raises(EngineFailure, match=message):
        judge.compare(start(f"engine.{field};"))


def test_a_file_that_cannot_be_loaded_gives_its_line(start):
    with pytest.raises(EngineUnavailableError, match=r"line 3.*mine\.m"):
        start("engine.fit = @mean;\nengine.distances = (1 + ;")


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("tolerance = -1", "positive number"),
        ("conventions = struct('centred', true)", "unknown key 'centred'"),
        ("options = {'wieghts'}", "'wieghts'. Choose from"),
    ],
)
def test_a_bad_setting_is_refused(write, setting, message):
    file = write(f"engine.fit = @(C, labels) C;\nengine.{setting};")
    with pytest.raises(InputError, match=message):
        MatlabFileEngine(setup_for(1), str(file))


def test_a_misnamed_field_gets_a_notice(start):
    engine = start("""
        engine.fit = @(C, labels) C;
        engine.computeDistances = @(means, C) 0;
        engine.Tolerance = 1e-3;
    """)
    function, setting = engine.description.notices
    assert (
        "To have it checked, define engine.distances = @(means, covariances, options)" in function
    )
    assert "name it tolerance" in setting


def test_it_survives_what_toolboxes_do_to_their_session(judge, start):
    engine = start(f"clear all; fclose('all'); disp('Ready');\nengine.encode = {RIGHT_ENCODE};")
    assert judge.compare(engine).verdict == "identical"


def test_it_is_timed_and_an_edit_on_its_path_is_noticed(write, tmp_path, monkeypatch):
    library = tmp_path / "lib" / "+tools"
    library.mkdir(parents=True)
    helper = "function d = gap(a, b)\nd = norm(a - b, 'fro')%s;\nend\n"
    (library / "gap.m").write_text(helper % "")
    file = write("""
        addpath('lib');
        engine.options = {'metric'};
        engine.fit = @(C, y, ~) cat(3, mean(C(:, :, y == 1), 3), mean(C(:, :, y == 2), 3));
        to = @(mean, C) cellfun(@(c) tools.gap(c, mean), squeeze(num2cell(C, 1:2)));
        engine.distances = @(M, C, ~) [to(M(:, :, 1), C), to(M(:, :, 2), C)];
    """)
    # A file of the same name in the current folder must not stand in.
    (tmp_path / "here").mkdir()
    (tmp_path / "here" / "mine.m").write_text("error('the wrong file');")
    monkeypatch.chdir(tmp_path / "here")

    def run():
        options = {"metric": "euclid", "folds": 2, "repeats": 2, "threads": 2, "report": False}
        return harness.validate(SESSION, engines=["numpy", file], **options)

    first = run()
    assert first.verdict == "identical" and first.verdicts[0].speed_ratio > 0
    assert first.run["engines"][1]["language"] == "Octave"
    (library / "gap.m").write_text(helper % " * 2")
    second = run()
    assert (second.verdicts[0].stage, second.run["reused"]) == ("distances", 0)
    assert (second.folder / "failing" / "mine-at-distances.m").is_file()


def test_conform_passes_options_and_writes_a_script(write, octave, tmp_path):
    body = """
        engine.metrics = {'euclid'};
        engine.geodesic = @(a, b, options) a + options.position * (b - a);
        engine.transport = @(vector, options) vector + 0 * options.start + 0 * options.end;
        engine.mean = @(matrices, options) average(matrices, options);
        engine.distance = @(a, b) norm(a - b, %s);
        engine.geodesics = @(a, b) a;
        end
        function M = average(matrices, options)
        if size(matrices, 1) > 8, error('harness:unsupported', 'too large'); end
        w = options.weights;
        if isempty(w), w = ones(size(matrices, 3), 1); end
        M = sum(matrices .* reshape(w, 1, 1, []), 3) / sum(w);
    """
    results = harness.conform(write(body % "2"), metrics="euclid", out=tmp_path / "out")
    texts = {key[1]: cell.text.split()[0] for key, cell in results.cells.items() if cell.tried}
    assert texts == {"distance": "FAIL", "mean": "pass*", "geodesic": "pass", "transport": "pass"}
    assert {row.cause for row in results.cells["mine.m", "mean", "euclid"].rows} == {
        "",
        "too large",
    }
    assert "`engine.geodesics` is never called" in " ".join(results.not_checked)

    script = results.folder / results.failures[0].script
    assert not run_script(octave, script)[1]
    write(body % "'fro'")
    assert run_script(octave, script)[1]


@pytest.mark.parametrize("file", [SERVER, EXAMPLES / "fill_export.m"], ids=lambda file: file.name)
def test_our_code_has_no_syntax_that_octave_knows_as_its_own(octave, tmp_path, file):
    script = tmp_path / "parse.m"
    script.write_text(
        f"addpath('{file.parent}'); warning('error', 'Octave:language-extension');"
        f"nargin('{file.stem}');"
    )
    printed, ends_well = run_script(octave, script)
    assert ends_well, printed


def test_the_program_can_be_named(write, octave):
    file = write("engine.fit = @(C, labels) C;")
    specs = resolve_engines(f"{file}@{octave},old={file}@no-such-octave")
    assert engine_names(specs) == [f"mine.m@{Path(octave).name}", "old"]
    with pytest.raises(EngineUnavailableError, match="no-such-octave is not a program"):
        harness.conform(specs[1], out=file.parent / "out")
