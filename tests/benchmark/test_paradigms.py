"""P300 and SSVEP: telling them from the data, and scoring them as the real MOABB does."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from moabb.paradigms import P300, SSVEP, FilterBankSSVEP
from moabb.pipelines import SSVEP_CCA, SSVEP_MsetCCA
from sklearn.base import BaseEstimator, ClassifierMixin

from benchmarks.against_moabb import InMemory, moabb_scores, moabb_writes_in, side_by_side
from harness import InputError
from harness.benchmark.paradigm import Paradigm
from harness.benchmark.selection import SHIPPED, Selection
from harness.cli.main import main
from harness.data.evoked import simulate_ssvep
from harness.data.network import network_refused
from harness.data.simulate_p300 import simulate_p300
from harness.data.sources import discover
from tests.benchmark.support import chosen, corpus, csp, run

pytestmark = pytest.mark.filterwarnings("ignore")

MUSE = {"events": "1=30,2=20", "window": "0,3"}
ODDBALL = simulate_p300(channels=["Cz", "Pz", "O1"], targets=8)


def flicker(*classes, **settings):
    return simulate_ssvep(classes=classes, **{"trials": 5} | settings).pick(["Pz", "O1", "O2"])


def pipeline_file(folder, name, paradigm, *steps):
    listed = "".join(f"  - {step}\n" for step in steps)
    (path := folder / f"{name}.yml").write_text(
        f"name: {name}\nparadigms: [{paradigm}]\npipeline:\n{listed}"
    )
    return path


def assert_as_moabb(folder, sessions, paradigm, files, evaluation="within-session", **settings):
    scoring = settings.get("scorer")
    ours = run(folder, sessions, pipelines=files, evaluation=evaluation, scoring=scoring)
    with network_refused(), moabb_writes_in(folder):
        theirs = moabb_scores(InMemory(sessions, paradigm), files, evaluation, True, **settings)
    both = side_by_side(ours.scores, theirs)
    assert len(both) == len(sessions) * len(files) and set(both["paradigm"]) == {paradigm}
    assert (both["difference"] < 1e-6).all(), both[["pipeline", "score", "score_moabb"]]
    assert both["score"].between(0.2, 0.999).any()


@pytest.mark.slow
def test_p300_scores_are_moabbs(tmp_path):
    files = [SHIPPED / f"{name}.yml" for name in ("xdawn_mdm", "erp_mdm", "xdawn_lda")]
    assert_as_moabb(tmp_path, [ODDBALL], "p300", files)


@pytest.mark.slow
def test_ssvep_scores_are_moabbs(tmp_path):
    step = "{name: SSVEP_SSCOR, from: moabb.pipelines, parameters: {n_fbands: 1}}"
    files = [
        SHIPPED / "cca.yml",
        SHIPPED / "fb_mdm.yml",
        pipeline_file(tmp_path, "S", "SSVEP", step),
    ]
    assert_as_moabb(tmp_path, [flicker("13", "17", "9.5", microvolts=1.5)], "ssvep", files)
    assert_as_moabb(tmp_path, [flicker("13", "9.5", trials=8)], "ssvep", files[1:2])


@pytest.mark.slow
def test_epochs_across_subjects_with_another_scorer(tmp_path):
    sessions = [flicker("13", "17", subject=str(n), seed=n) for n in (1, 2)]
    templates = pipeline_file(tmp_path, "T", "SSVEP", "{name: SSVEP_itCCA, from: moabb.pipelines}")
    assert_as_moabb(tmp_path, sessions, "ssvep", [templates], "cross-subject", scorer="f1_macro")


@pytest.mark.slow
def test_real_trials_are_moabbs_run_by_run(shared, tmp_path):
    (oddball,) = discover(shared / "data/ny/bi2012", options={"channels": "Cz,Pz"})
    (muse,) = discover(shared / "data/muse-ssvep", options=MUSE)
    for source, name, theirs in (
        (oddball, "p300", P300()),
        (muse, "ssvep", SSVEP()),
        (muse, "ssvep", FilterBankSSVEP()),
    ):
        session = source.load()
        session, bank = session.select(sorted(session.classes)), theirs.filters is None
        with moabb_writes_in(tmp_path):
            expected, *_ = theirs.get_data(InMemory([session], name))
        found = Paradigm.named(name).trials(session, filter_bank=bank)
        np.testing.assert_allclose(found, expected, atol=1e-7)


@pytest.mark.slow
def test_real_recordings_are_decoded(shared, tmp_path):
    results = run(tmp_path, shared / "data/ny/bi2012", pipelines="xdawn_lda")
    assert results.scores["score"].item() > 0.82 and results.run["settings"]["band"] == [1, 24]
    results = run(tmp_path, shared / "data/muse-ssvep", options=MUSE, pipelines="fb_mdm")
    assert results.scores["score"].item() > 0.95


@pytest.mark.slow
def test_flicker_above_the_imagery_band_and_every_output_names_it(tmp_path):
    results = run(tmp_path, flicker("37 Hz", "42Hz", trials=10, microvolts=2), folds=2, report=True)
    assert len(results.scores) == 3 and results.scores["score"].min() > 0.9
    assert results.run["settings"]["filter_bank"] == [[36.5, 37.5], [41.5, 42.5]]
    assert results.run["settings"]["paradigm"] == "ssvep" and not results.run["notices"]
    for name in ("results", "statistics", "predictions"):
        assert set(pd.read_csv(results.folder / f"{name}.csv")["paradigm"]) == {"ssvep"}
    for name in ("report.html", "tables/benchmark.md", "tables/benchmark.tex"):
        assert "(SSVEP, simulated data)" in (results.folder / name).read_text()


@pytest.mark.slow
def test_a_pipeline_for_another_paradigm_is_left_out(tmp_path):
    pipeline_file(
        tmp_path, "old", "SSVEP", "{name: SSVEP_CCA, from: moabb.pipelines, parameters: {freq: 1}}"
    )
    results = run(tmp_path, ODDBALL, pipelines=[tmp_path, "csp_lda,xdawn_lda", {"any": csp()}])
    assert list(results.scores["pipeline"]) == ["Xdawn + shLDA", "any"]
    assert results.run["notices"] == ["Left out as not meant for P300: old, CSP + LDA."]
    with pytest.raises(InputError, match=r"old\.yml.*no parameter freq"):
        chosen(tmp_path, paradigm="ssvep")
    with pytest.raises(InputError, match=r"not meant for P300: MDM.*or use ERPCov \+ MDM"):
        run(tmp_path, ODDBALL, pipelines="mdm")


def test_a_file_for_an_older_moabb_takes_its_frequencies_from_the_data(tmp_path):
    told = "{n_harmonics: 3, interval: [2, 4], freqs: {'13': 2, '17': 3, '21': 4}}"
    step = f"{{name: SSVEP_CCA, from: moabb.pipelines.classification, parameters: {told}}}"
    files = [pipeline_file(tmp_path, "old", "SSVEP", step), "cca"]
    results = run(tmp_path, flicker("9.5", "11"), pipelines=files, folds=2)
    old, new = (rows["score"].tolist() for _, rows in results.predictions.groupby("pipeline"))
    assert old == new
    (notice,) = results.run["notices"]
    assert notice.startswith("old: ignored `interval` and `freqs`")


def test_a_classifier_that_rounding_sways_gets_a_notice():
    _, (notice,) = Selection({"sets": SSVEP_MsetCCA(), "sines": SSVEP_CCA()}).choose("ssvep")
    assert "can change the predictions of sets, so" in notice


def test_a_pipeline_takes_the_filter_bank_of_the_paradigms_that_it_lists_so():
    config = {"name": "p", "pipeline": csp(), "paradigms": ["FilterBankSSVEP", "MotorImagery"]}
    assert [chosen(config, paradigm=name)[0].filter_bank for name in ("mi", "ssvep")] == [
        False,
        True,
    ]
    (engine,) = chosen([], "numpy", "ssvep")
    assert (engine.name, engine.filter_bank) == ("FBCov + MDM (numpy)", True)


@pytest.mark.slow
def test_one_run_has_one_paradigm(tmp_path):
    data, options = [*corpus(1, 1), ODDBALL], {"pipelines": {"p": csp()}}
    mixed = run(tmp_path, data, **options)
    assert list(mixed.scores["paradigm"]) == ["mi"] and "--paradigm p300" in mixed.run["notices"][0]
    asked = run(tmp_path, data, paradigm="P300", **options)
    assert list(asked.scores["task"]) == ["nontarget-target"]
    forced = run(tmp_path, ODDBALL, paradigm="mi", tasks="target,nontarget", **options)
    assert forced.run["settings"]["band"] == [8, 32] and "those of P300" in forced.run["notices"][0]


def test_event_codes_are_not_taken_for_frequencies(tmp_path):
    coded, options = corpus(1, 1, classes=("1", "7", "8")), {"pipelines": {"p": csp()}}
    assert list(run(tmp_path, coded, tasks="7,8", **options).scores["paradigm"]) == ["mi"]
    results = run(tmp_path, coded, paradigm="ssvep", **options)
    assert "1 Hz lies outside the band" in results.run["warnings"][0]["reason"]
    for classes in (("north", "south"), ("left_hand", "right_hand")):
        with pytest.raises(InputError, match="--events 1=30,2=20"):
            run(tmp_path, corpus(1, 1, classes=classes), paradigm="ssvep", **options)


def test_rest_has_no_band_and_no_sine(tmp_path):
    results = run(tmp_path, flicker("13", "17", "rest", microvolts=10), pipelines="cca,fb_mdm")
    (row,) = results.scores.itertuples()
    assert (row.pipeline, row.metric, results.exit_code) == ("FBCov + MDM", "accuracy", 0)
    assert row.score > 0.8 and "rest has no frequency" in results.run["notices"][-1]


@pytest.mark.slow
def test_a_band_above_half_the_rate_costs_only_the_filter_bank(tmp_path):
    results = run(tmp_path, flicker("13", "70"), pipelines="cca,fb_mdm", resample=128)
    assert list(results.scores["pipeline"]) == ["SSVEP CCA"]
    assert "69.5–70.5 Hz must lie between 0 and 64" in results.run["failed"][0]["reason"]


def test_names_that_sort_otherwise_as_numbers_keep_their_scores(tmp_path):
    session = flicker("8", "8.5", microvolts=10)
    named = replace(session, classes=("8Hz", "8.5Hz"))
    rows = run(tmp_path, named, pipelines={"cca": SSVEP_CCA()}).predictions
    assert (rows["label"] == rows["predicted"]).all()
    assert ((rows["score"] > 0.5) == (rows["label"] == "8Hz")).all()


class OnEpochs(ClassifierMixin, BaseEstimator):
    def fit(self, X, y):
        assert (X.info["sfreq"], X.ch_names, X.tmin) == (128, ["Cz", "Pz", "O1"], 0)
        assert set(y) == set(X.event_id) == {"nontarget", "target"}
        return self

    def decision_function(self, X):
        return X.get_data(picks="Pz", tmin=0.25, tmax=0.375, units="uV").mean(axis=(1, 2))


def test_a_users_own_class_can_ask_for_epochs(tmp_path):
    results = run(
        tmp_path, ODDBALL, pipelines={"name": "p", "pipeline": OnEpochs(), "epochs": True}
    )
    expected = Paradigm.named("p300").trials(ODDBALL, filter_bank=False)[:, 1, 32:48].mean(axis=1)
    np.testing.assert_allclose(results.predictions["score"], expected)


@pytest.mark.slow
def test_the_command_simulates_the_paradigm_that_it_is_given(tmp_path, capsys):
    options = ["--paradigm", "p300", "--subjects", "6", "--pipelines", "xdawn_lda"]
    assert main(["benchmark", "--out", str(tmp_path), "--scoring", "accuracy", *options]) == 0
    said = " ".join(capsys.readouterr().out.split())
    assert "1 P300 pipeline on 1 subject of 1 dataset (simulated data)" in said
    assert (
        "nontarget, scores 0.75" in said
        and "0.75" in (tmp_path / "tables/benchmark.md").read_text()
    )
