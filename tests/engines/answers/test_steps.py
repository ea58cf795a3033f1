"""`validate`'s jobs are answered in a folder, and only whole, right answers to them pass."""

import json
import shutil
from dataclasses import replace

import numpy as np
import pytest
from scipy.io import loadmat, savemat
from scipy.special import softmax

import harness
from harness.core.answers import examine_answers, export_trace
from harness.core.compare import compare
from harness.core.record import record
from harness.data.simulate_p300 import simulate_p300
from harness.engines.answers.engine import AnswersEngine
from harness.engines.answers.export import ExportWriter
from harness.engines.handle import setup_for
from harness.engines.pyriemann_engine import PyRiemannEngine
from harness.errors import EngineFailure, EngineUnavailableError, InputError
from tests.classifiers.support import Judge
from tests.planted import plain

SESSION = harness.simulate_session(channels=4, trials=9)


def nearest(job):
    return {"predicted": plain.distances(job["means"], job["covariances"]).argmin(axis=1)}


def preprocess(job):
    band, onsets = (job["band_low"], job["band_high"]), job["onsets"].astype(int)
    settings = {name: job[name] for name in ("sfreq", "length", "order")}
    return {"trials": plain.preprocess(job["data"], onsets=onsets, band=band, **settings)}


RIGHT = {
    "preprocess": preprocess,
    "encode": lambda job: {"covariances": plain.encode(job["trials"], tikhonov=job["tikhonov"])},
    "fit": lambda job: {"means": plain.fit(job["covariances"], job["labels"].astype(int))},
    "distances": lambda job: {"distances": plain.distances(job["means"], job["covariances"])},
    "predict": nearest,
}


def fill(folder, **functions):
    """Answer as a program would, from the files alone."""
    for file in folder.glob("*/job.json"):
        job = json.loads(file.read_text())
        job |= {array.stem: np.load(array) for array in file.parent.glob("*.npy")}
        for name, array in functions.get(job["stage"], lambda _: {})(job).items():
            np.save(file.parent / f"{name}.npy", array)


def export(judge, folder):
    trace = record(judge.completed("pyriemann", PyRiemannEngine(setup_for(1))), judge.problem)
    with ExportWriter(folder, "validate") as writer:
        export_trace(trace, writer, "the session")
    return folder


def verdict(judge, folder, problem=None):
    """The reference is `numpy`, and so not the engine whose inputs were exported."""
    engine = judge.completed("answers", AnswersEngine(setup_for(1), str(folder)), judge.numpy)
    engine.own.spec = f"answers:{folder}"
    return compare(judge.reference, examine_answers(engine, problem or judge.problem))


def job(folder, pattern):
    (found,) = folder.glob(f"{pattern}-*")
    return found


@pytest.fixture(scope="module")
def judge():
    return Judge(SESSION)


@pytest.fixture(scope="module")
def exported(judge, tmp_path_factory):
    return export(judge, tmp_path_factory.mktemp("export"))


@pytest.fixture
def folder(exported, tmp_path):
    return shutil.copytree(exported, tmp_path / "jobs")


@pytest.mark.parametrize("steps", [list(RIGHT), ["encode"], ["fit"], ["predict"]], ids=" ".join)
def test_right_answers_pass_and_the_rest_is_not_compared(judge, folder, steps):
    fill(folder, **{step: RIGHT[step] for step in steps})
    found = verdict(judge, folder)
    assert (found.verdict, list(found.findings)) == ("identical", steps)
    assert found.not_compared == [step for step in RIGHT if step not in steps]


def arithmetic(job):
    means = plain.by_class(lambda C: C.mean(axis=0), job["covariances"], job["labels"].astype(int))
    return {"means": means}


def log_euclidean_labels(job):
    logs = [plain.apply(np.log, job[name]) for name in ("covariances", "means")]
    return {"predicted": np.linalg.norm(logs[0][:, None] - logs[1], axis=(2, 3)).argmin(axis=1)}


@pytest.mark.parametrize(
    ("step", "mistake", "cause"),
    [
        ("preprocess", lambda job: preprocess(job | {"order": 2}), "order"),
        ("encode", lambda job: {"covariances": [np.cov(X) for X in job["trials"]]}, ""),
        ("fit", arithmetic, "arithmetic mean"),
        ("predict", log_euclidean_labels, "log-Euclidean"),
    ],
)
def test_a_mistake_is_found_at_its_step_alone(judge, folder, step, mistake, cause):
    fill(folder, **RIGHT | {step: mistake})
    found = verdict(judge, folder)
    assert (found.verdict, found.at_fault) == ("different", "answers") and cause in found.cause
    assert [name for name, finding in found.findings.items() if not finding.agrees] == [step]
    assert f"The job is {step}-session-1" in found.findings[step].detail


def test_the_labels_follow_from_the_wrong_step_and_not_from_a_later_right_one(judge, folder):
    fill(folder, **RIGHT | {"fit": lambda job: {"means": RIGHT["fit"](job)["means"][::-1]}})
    assert len(verdict(judge, folder).flips) == len(judge.problem.labels)


@pytest.mark.parametrize(
    "lost", ["fit-*-fold-1/means.npy", "predict-*-close-calls-*/predicted.npy"]
)
@pytest.mark.parametrize("declined", [False, True])
def test_a_step_with_a_missing_answer_is_inconclusive(judge, folder, lost, declined):
    fill(folder, **RIGHT)
    (file,) = folder.glob(lost.replace("1/", "1-*/"))
    file.rename(file.with_name("unsupported.txt" if declined else "something else"))
    found = verdict(judge, folder)
    assert (found.verdict, found.stage) == ("inconclusive", lost.partition("-")[0])
    assert file.parent.name in found.remedy


def test_a_notice_names_what_was_neither_answered_nor_declined(folder):
    fill(folder, **RIGHT | {"fit": lambda _: {}})
    for declined in folder.glob("probabilities-*"):
        (declined / "unsupported.txt").touch()
    notices = AnswersEngine(setup_for(1), str(folder)).description.notices
    assert notices[-1] == "Not checked, since no job has an answer: fit (riemann)."


@pytest.mark.parametrize("dropped", [1, 16])
def test_dropped_trials_are_a_difference(judge, folder, dropped):
    def fewer(job):
        trials = preprocess(job)["trials"]
        return {"trials": trials[dropped:], "kept": np.arange(dropped, len(trials))}

    fill(folder, **RIGHT | {"preprocess": fewer})
    found = verdict(judge, folder)
    assert (found.verdict, found.stage) == ("different", "preprocess")


def test_probabilities_alone_can_be_judged(judge, folder):
    fill(folder, probabilities=lambda job: {"probabilities": softmax(-(job["distances"] ** 2), 1)})
    assert verdict(judge, folder).verdict == "identical"
    fill(folder, probabilities=lambda job: {"probabilities": softmax(-job["distances"], 1)})
    assert verdict(judge, folder).stage == "probabilities"


def test_a_wrong_answer_counts_beside_a_missing_one(judge, folder):
    fill(folder, fit=arithmetic)
    shutil.rmtree(job(folder, "fit-*-fold-0"))
    assert verdict(judge, folder).verdict == "different"


@pytest.mark.parametrize(
    ("name", "content", "reason"),
    [
        ("means.npy", b"\x93NUMPY", "not a whole .npy"),
        ("error.txt", b"out of memory", "out of memory"),
        ("outputs.mat", b"", "both in outputs.mat and as .npy"),
    ],
)
def test_an_answer_that_cannot_be_used_is_inconclusive(judge, folder, name, content, reason):
    fill(folder, **RIGHT)
    (job(folder, "fit-*-fold-2") / name).write_bytes(content)
    found = verdict(judge, folder)
    assert found.verdict == "inconclusive" and reason in found.cause


def test_answers_in_each_others_folders_are_wrong(judge, folder):
    fill(folder, fit=RIGHT["fit"])
    one, other = (job(folder, f"fit-*-fold-{fold}") / "means.npy" for fold in (0, 1))
    first = one.read_bytes()
    one.write_bytes(other.read_bytes())
    other.write_bytes(first)
    assert verdict(judge, folder).verdict == "different"


def change_array(job):
    np.save(job / "covariances.npy", np.load(job / "covariances.npy") * 2)


def change_setting(job):
    (job / "job.json").write_text((job / "job.json").read_text().replace("riemann", "euclid"))


def change_mat(job):
    savemat(job / "inputs.mat", {"covariances": np.eye(4)})


@pytest.mark.parametrize(
    "change", [change_array, change_setting, change_mat, lambda job: job.rename(f"{job}-old")]
)
def test_an_answer_to_other_inputs_is_refused(judge, folder, change):
    change(job(folder, "fit-*-fold-0"))
    fill(folder, fit=RIGHT["fit"])
    with pytest.raises(InputError, match="fit-session-1-fold-0"):
        verdict(judge, folder)


def test_a_job_file_may_be_saved_again_by_another_tool(judge, folder):
    fill(folder, fit=RIGHT["fit"])
    for file in folder.glob("*/job.json"):
        text = json.dumps(json.loads(file.read_text()), sort_keys=True, indent=4)
        file.write_text(text.replace(".0,", ","), encoding="utf-8-sig", newline="\r\n")
    assert verdict(judge, folder).verdict == "identical"


@pytest.mark.parametrize(
    ("data", "options", "reason"),
    [
        (
            harness.simulate_session(channels=4, trials=9, seed=1),
            {},
            "not made from this recording",
        ),
        (SESSION, {"folds": 2}, "other folds"),
        (SESSION, {"tikhonov": 0.5}, "exported with tikhonov 0.001, not 0.5"),
    ],
)
def test_answers_for_another_run_are_refused(folder, data, options, reason):
    fill(folder, **RIGHT)
    with pytest.raises(EngineFailure, match=reason):
        verdict(Judge(data, **options), folder)


def test_data_that_another_processor_rounds_otherwise_is_the_same(judge, folder):
    fill(folder, **RIGHT)
    values = judge.problem.values | {"data": np.nextafter(judge.problem.values["data"], 0)}
    assert verdict(judge, folder, replace(judge.problem, values=values)).verdict == "identical"


def test_an_export_with_no_answer_is_no_engine(judge, folder):
    with pytest.raises(EngineUnavailableError, match="no job"):
        verdict(judge, folder)


def test_a_convention_is_declared_in_a_file(judge, folder):
    def squared(job):
        return {"distances": RIGHT["distances"](job)["distances"] ** 2}

    fill(folder, distances=squared, predict=nearest)
    line = '{"conventions": {"squared": true}}'
    assert f"{line}, as its file describe.json" in verdict(judge, folder).remedy
    (folder / "describe.json").write_text(line)
    assert verdict(judge, folder).verdict == "equivalent"
    (folder / "describe.json").write_text('{"tolerence": 1}')
    with pytest.raises(InputError, match=r'"tolerence" in describe\.json'):
        verdict(judge, folder)


def test_mat_files_have_matlabs_axes_and_labels(judge, folder):
    for fit in folder.glob("fit-*"):
        given = loadmat(fit / "inputs.mat", simplify_cells=True)
        covariances, labels = given["covariances"], given["labels"]
        assert np.array_equal(covariances[:, :, 1], np.load(fit / "covariances.npy")[1])
        assert given["options"] == {"metric": "riemann"}
        means = [plain.mean(covariances[:, :, labels == label].T) for label in (1, 2)]
        savemat(fit / "outputs.mat", {"means": np.dstack(means)}, do_compression=True)
    assert verdict(judge, folder).verdict == "identical"


def test_steps_inside_the_folds_of_other_methods_are_judged(tmp_path):
    options = {"paradigm": "p300", "classifier": "svm", "recenter": 1.0, "folds": 2}
    judge = Judge(simulate_p300(channels=3, targets=6), **options)
    folder = export(judge, tmp_path)
    assert job(folder, "train-*-generated")

    def scores(job, sign=1):
        return {"scores": job["vectors"] @ job["weights"] + sign * job["intercept"]}

    fill(folder, encode=RIGHT["encode"], fit=RIGHT["fit"], score=scores)
    assert verdict(judge, folder).verdict == "identical"
    fill(folder, score=lambda job: scores(job, sign=-1))
    assert verdict(judge, folder).stage == "score"


def test_an_export_replaces_only_an_untouched_one(judge, folder):
    names = sorted(path.name for path in folder.iterdir())
    export(Judge(SESSION, folds=2), folder)
    assert sorted(path.name for path in export(judge, folder).iterdir()) == names

    fill(folder, fit=RIGHT["fit"])
    with pytest.raises(InputError, match=r"means\.npy, which no export wrote"):
        export(judge, folder)
    assert verdict(judge, folder).verdict == "identical"
