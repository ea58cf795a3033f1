"""Resampling, rejection, lags, estimators, metrics and recentring, compared across engines."""

import json
from dataclasses import replace

import pytest

import harness
from harness.runs.files import read_csv
from tests.planted import FOLDER, PLAIN
from tests.support import MOTOR_CHANNELS, small_sessions, write_engine

pytestmark = pytest.mark.slow

ENGINES = ["pyriemann", "numpy", "julia-stdlib"]


def validate(data, engines, tmp_path, **options):
    out = tmp_path / "out"
    return harness.validate(data, engines=engines, out=out, repeats=0, report=False, **options)


def with_artefact(session, trial):
    data = session.data.copy()
    data[:, session.onsets[trial] + 20] += 1e4
    return replace(session, data=data)


def test_the_tutorial_is_eegles_in_every_engine(shared, tmp_path):
    results = validate(
        shared / "data" / "physionet",
        ENGINES,
        tmp_path,
        tasks="left_hand,right_hand",
        options={"channels": MOTOR_CHANNELS},
        rate="1/2",
        reject=1,
        tikhonov=0,
    )
    assert (results.verdict, results.exit_code) == ("identical", 0)
    trials = read_csv(results.folder / "trials.csv")
    tutorial = json.loads((shared / "reference" / "eegle_tutorial.json").read_text())
    for subject, expected in tutorial.items():
        for engine in ENGINES:
            rows = [row for row in trials if (row["subject"], row["engine"]) == (subject, engine)]
            assert [int(row["trial"]) for row in rows] == expected["kept_trials"]
            assert [int(row["fold"]) for row in rows] == expected["folds"]
            assert [row["predicted"] for row in rows] == expected["mdm"]["predicted"]


@pytest.mark.parametrize(
    "method",
    [
        {"rate": "2/3", "reject": 2, "lags": 3, "tikhonov": 1e-2, "recenter": 0.99},
        {"estimator": "lwf", "metric": "logeuclid", "recenter": 1},
        {"estimator": "oas", "metric": "euclid"},
    ],
    ids=lambda method: "-".join(method),
)
def test_engines_agree_and_a_function_without_the_option_is_inconclusive(tmp_path, method):
    classes = ("left_hand", "right_hand", "feet")
    session = with_artefact(harness.simulate_session(channels=4, trials=12, classes=classes), 5)
    results = validate(session, [*ENGINES, PLAIN], tmp_path, tasks=[classes], **method)
    assert [row for row in results.stages if row.status == "differs"] == []
    assert [row.verdict for row in results.verdicts] == ["identical", "identical", "inconclusive"]
    assert results.exit_code == 3
    never_run = [row.stage for row in results.stages if row.status == "inconclusive"]
    assert never_run == (["preprocess"] if "rate" in method else ["encode", "fit", "distances"])


def test_another_set_of_kept_trials_is_a_preprocess_difference(tmp_path):
    source = f"""
        import sys; sys.path.append({str(FOLDER)!r})
        import plain
        def preprocess(data, *, reject, **settings):
            return plain.preprocess(data, **settings)[KEPT], np.arange(24)[KEPT]
        """
    engines = [
        write_engine(tmp_path / f"{name}.py", f"{source}KEPT = {kept}")
        for name, kept in (("all", "slice(None)"), ("few", "slice(2)"))
    ]
    session = with_artefact(harness.simulate_session(trials=12), 5)
    results = validate(session, ["numpy", *engines], tmp_path, reject=2)
    assert [(row.stage, row.cause, row.at_fault) for row in results.verdicts] == [
        ("preprocess", "another set of kept trials", engine.name) for engine in engines
    ]
    assert results.exit_code == 1


def test_recentring_is_compared_up_to_a_rotation(tmp_path):
    source = f"""
        import sys; sys.path.append({str(FOLDER)!r})
        import plain
        def recenter_matrix(covariances, *, share):
            values, vectors = np.linalg.eigh(MEAN(covariances))
            size = np.searchsorted(np.cumsum(values[::-1]), share * values.sum()) + 1
            rows = (vectors / np.sqrt(values)).T[KEPT(size)]
            return np.linalg.qr(np.random.default_rng(0).normal(size=(len(rows),) * 2))[0] @ rows
        MEAN, KEPT = plain.mean, lambda size: slice(-size, None)
        """
    changes = {
        "rotated": ("", ""),
        "arithmetic": ("MEAN = lambda matrices: plain.mean(matrices, 1e-3)", "by another mean"),
        "smaller": ("KEPT = lambda size: slice(1 - size, None)", "to another size"),
        "trailing": ("KEPT = lambda size: slice(size)", "on other eigenvectors"),
    }
    engines = [
        write_engine(tmp_path / f"{name}.py", source + line) for name, (line, _) in changes.items()
    ]
    results = validate(small_sessions(1, channels=8), ["numpy", *engines], tmp_path, recenter=0.9)
    assert [(row.stage, row.cause) for row in results.verdicts] == [
        ("fit", f"recentring {cause}") if cause else ("", "") for _, cause in changes.values()
    ]
    assert not [text for text in results.run["warnings"] if "No failing case" in text]


def test_an_engine_with_nothing_left_to_compare_is_refused(tmp_path):
    with pytest.raises(harness.InputError, match="no step that takes these settings"):
        validate(small_sessions(1), [PLAIN, FOLDER / "wrong_squared.py"], tmp_path, metric="euclid")


def test_the_verdict_comes_before_the_report_which_outlives_a_closed_pipe(tmp_path):
    seen = []

    def leave(results):
        seen.append((results.verdict, (tmp_path / "report.html").exists()))
        raise BrokenPipeError

    with pytest.raises(BrokenPipeError):
        harness.validate(
            small_sessions(1), engines="pyriemann,numpy", out=tmp_path, repeats=0, on_results=leave
        )
    assert seen == [("identical", False)]
    assert (tmp_path / "report.html").exists()
