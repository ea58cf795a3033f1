import numpy as np
import pytest
from sklearn.metrics import roc_auc_score

from harness import InputError, erp_cv, erp_predict
from harness.cli.main import main
from harness.erp import Epochs, SubjectBagging, fitting, read_parameters
from harness.erp.plan import across_subjects, distinct_bags, within_subjects
from harness.report.erp_sweep import sweep_figure
from harness.runs.files import read_csv
from tests.erp.studies import SMALL, TINY, WITH_LEAK, column, parameter_file
from tests.erp.test_challenge import load

pytestmark = pytest.mark.slow


def test_no_subject_is_on_both_sides_of_a_fold_or_a_bag():
    study = load(SMALL)
    folds = across_subjects(study, SubjectBagging(None, 0.51, 150, seed=0), 4, 10)
    assert [len(fold.bags) for fold in folds] == [150] * 40
    for fold in folds:
        assert all(len(set(bag) - set(fold.tested)) == 4 for bag in fold.bags)
    for bag, tested in distinct_bags(folds, study).items():
        assert not {group.subject for group in bag} & {group.subject for group in tested}
    for fold in within_subjects(study, 3):
        assert (fold.bags[0][0].mask(115) ^ fold.tested[0].mask(115)).all()


def test_the_simulated_study_shows_signal_selection_and_the_leak(parameters, tmp_path):
    honest = erp_cv(parameters, SMALL, out=tmp_path / "honest")
    assert min(honest.auc.values()) > 0.7
    assert set(column(honest, "electrodes.csv", "electrode")[:3]) == {"FCz", "Cz", "CPz"}

    leaky = erp_cv(parameter_file(tmp_path, WITH_LEAK), SMALL, out=tmp_path / "leaky")
    pooled, by_subject = (leaky.auc[name] - honest.auc[name] for name in honest.auc)
    assert pooled > 0.03 and pooled > 2 * by_subject
    for file in leaky.folder.glob("*.csv"):
        assert {(row["leak"], row["simulated"]) for row in read_csv(file)} == {("true", "true")}
    assert set(column(honest, "folds.csv", "leak")) == {"false"}

    shuffled = erp_cv(parameters, SMALL, out=tmp_path / "leaky", shuffle_labels=True)
    assert all(abs(auc - 0.5) < 0.07 for auc in shuffled.auc.values())


def test_the_tables_follow_from_the_trials_scores(parameters, tmp_path):
    results = erp_cv(parameters, TINY, out=tmp_path / "out", folds=2, repetitions=2)
    names = ("repetition", "fold", "subject", "label", "score")
    repetition, fold, subject, label, score = np.array(
        [column(results, "trials.csv", name) for name in names], dtype=float
    )

    def auc(rows):
        return roc_auc_score(label[rows], score[rows])

    pooled = [auc((repetition == r) & (fold == f)) for r in (0, 1) for f in (0, 1)]
    own = [np.mean([auc((repetition == r) & (subject == s)) for r in (0, 1)]) for s in (1, 2, 3)]
    for row, aucs in zip(read_csv(results.file), (pooled, own), strict=True):
        assert float(row["auc"]) == pytest.approx(np.mean(aucs))
        assert float(row["sd"]) == pytest.approx(np.std(aucs, ddof=1))
    assert results.file == tmp_path / "out" / "crossval.csv"
    assert "'=five filters" in results.file.read_text()


def test_the_submission_is_the_bagged_estimators_scores(parameters, challenge, tmp_path):
    results = erp_predict(parameters, challenge, out=tmp_path / "out", seed=4)
    assert results.file == tmp_path / "out" / "mine.csv"
    rows, study = read_csv(results.file), load(TINY)
    assert list(rows[0]) == ["IdFeedBack", "Prediction"]
    assert [row["IdFeedBack"] for row in rows[9:11]] == ["S04_Sess01_FB010", "S04_Sess02_FB001"]

    parts = [piece.epochs() for piece in study.pieces]
    epochs = Epochs(
        np.concatenate([part.signals for part in parts]),
        np.concatenate([part.subjects for part in parts]),
        {name: np.concatenate([part.meta[name] for part in parts]) for name in parts[0].meta},
    )
    model = read_parameters(parameters).model.set_params(pipeline__xdawncovariances__subelec=None)
    labels = np.concatenate([study.labels(subject) for subject in "123"])
    bagged = SubjectBagging(model, 0.51, 3, seed=4).fit(epochs[:180], labels)
    found = [float(row["Prediction"]) for row in rows]
    np.testing.assert_allclose(found, bagged.decision_function(epochs[180:]), atol=1e-8)


def test_the_seed_fixes_the_result_wherever_it_runs(tmp_path):
    distributed = pytest.importorskip("distributed")
    random_step = {
        "  - AddMeta:": "  - PCA: {n_components: 5, svd_solver: randomized}\n  - AddMeta:"
    }
    parameters = parameter_file(tmp_path, changes=random_step)

    def scores(name, **how):
        results = erp_cv(parameters, TINY, out=tmp_path / name, **how)
        return (results.folder / "trials.csv").read_bytes()

    alone = scores("alone")
    assert scores("pool", jobs=2) == alone != scores("other", seed=1)
    settings = {
        "host": "127.0.0.1",
        "protocol": "tcp",
        "n_workers": 1,
        "threads_per_worker": 2,
        "dashboard_address": None,
    }
    with distributed.LocalCluster(processes=False, **settings) as cluster:
        assert scores("cluster", scheduler=cluster.scheduler_address) == alone


def test_an_interrupted_run_resumes_and_nothing_stale_is_reused(parameters, tmp_path, monkeypatch):
    expected = erp_cv(parameters, SMALL, out=tmp_path / "whole")
    fit_bag, calls, out = fitting.fit_bag, [], tmp_path / "out"

    def interrupted(*arguments):
        calls.append(arguments)
        if len(calls) == 4:
            raise KeyboardInterrupt
        return fit_bag(*arguments)

    monkeypatch.setattr(fitting, "fit_bag", interrupted)
    with pytest.raises(KeyboardInterrupt):
        erp_cv(parameters, SMALL, out=out)
    assert erp_cv(parameters, SMALL, out=out).auc == expected.auc
    assert len(calls) == expected.run["distinct_models"] + 1
    changed = parameter_file(tmp_path, changes={"2e-4": "2e-3", "crossval.csv": "run.json"})
    assert erp_cv(changed, SMALL, out=out).auc != expected.auc
    assert (out / "summary.csv").exists() and not (out / "crossval.csv").exists()


def test_a_failed_model_is_reported_and_left_out(parameters, tmp_path, monkeypatch):
    fit_bag, calls = fitting.fit_bag, []

    def failing(*arguments):
        calls.append(arguments)
        if len(calls) == 2:
            raise MemoryError("no room")
        return fit_bag(*arguments)

    monkeypatch.setattr(fitting, "fit_bag", failing)
    results = erp_cv(parameters, SMALL, out=tmp_path / "out")
    assert results.exit_code == 3 and "no room" in results.run["failed"][0]
    assert column(results, "folds.csv", "models")[0] == "2"


def test_the_sweeps_points_are_those_of_separate_runs(parameters, tmp_path):
    swept = erp_cv(parameters, SMALL, out=tmp_path / "out", folds=2, sweep="2,10")
    points = {
        (row["curve"], int(row["value"])): float(row["auc"])
        for row in read_csv(swept.folder / "sweep.csv")
        if row["measure"] == "fold-wise"
    }
    assert [value for _, value in points] == [2, 4, 10, 1, 2, 3]
    assert points["electrodes", 4] == points["models", 3] == swept.auc["fold-wise"]
    assert (swept.folder / "sweep.png").read_bytes().startswith(b"\x89PNG")
    figure = sweep_figure(swept.folder)
    assert "simulated" in figure.get_suptitle()
    assert figure.axes[1].lines[0].get_ydata().tolist() == [points["models", n] for n in (1, 2, 3)]

    fewer = erp_cv(parameters, SMALL, out=swept.folder, folds=2, models=2)
    assert fewer.auc["fold-wise"] == pytest.approx(points["models", 2])
    assert not list(swept.folder.glob("sweep.*"))
    parameters = parameter_file(tmp_path, changes={"nelec: 4": "nelec: 2"})
    narrow = erp_cv(parameters, SMALL, out=swept.folder, folds=2)
    assert narrow.auc["fold-wise"] == pytest.approx(points["electrodes", 2])


def test_a_file_for_56_channels_runs_on_four_and_says_what_changed(tmp_path):
    changes = {"nfilter: 2": "nfilter: 5", "nfilters: 2": "nfilters: 5", "nelec: 4": "nelec: 35"}
    changes["  - AddMeta:"] = "  - PCA:\n      n_components: 300\n  - AddMeta:"
    results = erp_cv(parameter_file(tmp_path, changes=changes), TINY, out=tmp_path / "out")
    said = " ".join(results.run["notices"] + results.run["warnings"])
    for change in ("as all 4", "nfilter 5 is lowered to 4", "nelec 35", "4 folds", "PCA"):
        assert change in said
    assert results.exit_code == 0


@pytest.mark.parametrize(
    ("changes", "options", "message"),
    [
        ({"range(0,56,1)": "range(0,56,2)"}, {}, "subelec names channel 54"),
        ({"  - TangentSpace:": "  - PCA:\n  - TangentSpace:"}, {}, "The step PCA failed"),
        ({}, {"folds": 5}, "3 subjects allow from 2 to 3 folds"),
        ({}, {"sweep": "2,9"}, "from 1 to 4, not 9"),
        ({}, {"band": "1,100"}, "Lower --band"),
        ({}, {"classes": "a,b"}, "its own events and classes"),
        ({"0.51": "1"}, {"models": 3}, "--models needs"),
    ],
)
def test_bad_input_writes_nothing(tmp_path, changes, options, message):
    with pytest.raises(InputError, match=message):
        erp_cv(parameter_file(tmp_path, changes=changes), TINY, out=tmp_path / "out", **options)
    assert not (tmp_path / "out").exists()


def test_the_commands_label_simulation_and_leak(written_study, tmp_path, capsys):
    shared = ["--data", str(written_study), "--models", "2", "--jobs", "1", "--out"]
    assert main(["erp", "cv", "ner2015", *shared, str(tmp_path / "cv")]) == 0
    last = capsys.readouterr().out.splitlines()[-1]
    assert last.startswith("Cross-subject AUC: fold-wise 0.") and last.endswith("(simulated)")

    assert main(["erp", "predict", "ner2015-leak", *shared, str(tmp_path / "cv")]) == 2
    assert main(["erp", "predict", "ner2015-leak", *shared, str(tmp_path / "predict")]) == 0
    assert "cannot run online" in " ".join(capsys.readouterr().out.split())
    assert len(read_csv(tmp_path / "predict" / "submission-leak-simulated.csv")) == 60
