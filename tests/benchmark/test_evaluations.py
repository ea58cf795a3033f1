"""Several evaluations in one run, and the one across runs."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import roc_auc_score

import harness
from harness.benchmark.paradigm import Paradigm
from harness.cli.main import main
from harness.data.account import Account
from harness.errors import InputError
from harness.report.benchmark.figures import draw_figures, draw_overview
from harness.report.benchmark.overview import Overview
from tests.benchmark.support import corpus, csp, run

KINDS = ["within-session", "cross-session", "cross-subject"]
PIPELINES = {"one": csp(nfilter=1), "two": csp()}


def in_runs(session, *first_trials):
    joins = tuple(int(session.onsets[trial]) - 64 for trial in first_trials)
    return replace(session, account=Account((), {}, "", "", session.onsets, (), {}, joins))


@pytest.fixture(scope="module")
def together(tmp_path_factory):
    folder = tmp_path_factory.mktemp("together")
    return run(folder, corpus(), pipelines=PIPELINES, evaluation=KINDS, align="euclid")


@pytest.mark.parametrize("kind", KINDS)
def test_each_evaluation_is_as_it_would_be_alone(together, tmp_path, kind):
    alone = run(tmp_path, corpus(), pipelines=PIPELINES, evaluation=kind, align="euclid")
    for name in ("scores", "predictions", "statistics"):
        own = getattr(together, name).query("evaluation == @kind").reset_index(drop=True)
        expected = getattr(alone, name).drop(columns="time", errors="ignore")
        pd.testing.assert_frame_equal(own[expected.columns], expected)


def test_its_table_and_its_splits_can_be_given_back(together, tmp_path):
    again = run(tmp_path / "results", results=together.folder / "results.csv")
    pd.testing.assert_frame_equal(again.statistics, together.statistics)
    how = {"pipelines": PIPELINES, "align": "euclid", "splits": together.folder, "seed": 1}
    reused = run(tmp_path / "splits", corpus(), **how)
    assert reused.scores["score"].tolist() == together.scores["score"][:8].tolist()


def test_aligned_and_plain_scores_in_one_table_are_kept_apart(together, tmp_path):
    aligned = together.scores.query("evaluation == 'cross-subject'")
    plain = aligned.assign(align="", calibration=0.0, score=0.5)
    table = Overview(run(tmp_path, results=pd.concat([plain, aligned]))).tables()[0]
    assert [column.unit for column in table.columns] == ["", "", "aligned, 100% known"]
    assert table.rows[0][1] == "0.500 ± 0.000 (2)" != table.rows[0][2]


@pytest.mark.slow
def test_every_table_and_figure_says_what_was_known(together):
    overview = Overview(together)
    side_by_side, *rankings = overview.tables()
    assert [column.name for column in side_by_side.columns[1:]] == KINDS
    means = together.scores.groupby(["pipeline", "evaluation"])["score"].mean()
    for name, *cells in side_by_side.rows:
        assert [cell.split()[0] for cell in cells] == [f"{means[name, k]:.3f}" for k in KINDS]
    figures = [draw_overview(overview), *draw_figures(overview.first).values()]
    texts = [" ".join(text.get_text() for text in figure.texts) for figure in figures]
    for text in (" ".join(side_by_side.notes), *(table.title for table in rankings), *texts):
        assert "euclid alignment, all of the tested session known" in " ".join(text.split())


@pytest.mark.slow
def test_the_command_runs_each_evaluation_and_leaves_no_stale_file(tmp_path, capsys):
    harness.convert(corpus(), out=tmp_path / "data")
    out = tmp_path / "out"
    command = ["benchmark", str(tmp_path / "data"), "--pipelines", "csp_lda", "--out", str(out)]
    assert main([*command, "--evaluation", "cross-session", "--evaluation", "CrossSubject"]) == 0
    assert "ROC-AUC by evaluation" in capsys.readouterr().out
    for kind in KINDS[1:]:
        assert f'href="report_{kind}.html"' in (out / "report.html").read_text()
        assert (out / f"report_{kind}.html").exists()
    assert (out / "figures/evaluations.pdf").exists() and (out / "tables/evaluations.tex").exists()
    run(tmp_path, corpus(), pipelines="csp_lda")
    assert [*out.rglob("*cross-*"), *out.rglob("evaluations.*")] == []


def test_what_one_evaluation_cannot_use_still_serves_the_others(tmp_path):
    sessions = corpus(3, 1)
    sessions[2] = replace(sessions[2], onsets=sessions[2].onsets[:6], labels=np.arange(6) % 2)
    results = run(tmp_path, sessions, pipelines={"p": csp()}, evaluation=KINDS)
    counts = results.scores.groupby("evaluation").size().to_dict()
    assert counts == {"within-session": 2, "cross-subject": 3}
    assert len(results.run["skipped"]) == 1
    assert "cross-session was not run" in results.run["notices"][0]


def test_cross_run_holds_out_each_run_that_has_every_class(tmp_path):
    (session,) = corpus(1, 1, trials=12)
    session = in_runs(session, 11, 23)
    results = run(tmp_path, session, pipelines={"p": csp()}, evaluation="cross-run")
    trials, labels = Paradigm((8, 32), 128).trials(session, filter_bank=False), session.labels
    areas = []
    for test in (np.arange(11), np.arange(11, 23)):
        model = csp().fit(np.delete(trials, test, axis=0), np.delete(labels, test))
        areas.append(roc_auc_score(labels[test], model.decision_function(trials[test])))
    assert results.scores["score"].tolist() == [pytest.approx(np.mean(areas))]
    assert results.predictions["fold"].tolist() == [0] * 11 + [1] * 12
    assert "never tested: 3" in results.run["warnings"][-1]["reason"]


def test_cross_run_aligns_each_run_by_its_own_first_trials(tmp_path):
    session = in_runs(corpus(1, 1, trials=12)[0], 12)
    gains = np.where(np.arange(session.data.shape[1]) < session.joins[0], 1, 4)
    how = {"pipelines": "mdm", "evaluation": "cross-run", "align": "riemann", "calibration": 0.25}
    plain = run(tmp_path / "plain", session, **how).predictions
    louder = run(tmp_path / "louder", replace(session, data=gains * session.data), **how)
    assert plain["trial"].tolist() == [*range(3, 12), *range(15, 24)]
    np.testing.assert_allclose(louder.predictions["score"], plain["score"], atol=1e-6)


def test_cross_run_needs_two_runs(tmp_path):
    with pytest.raises(InputError, match="two runs or more"):
        run(tmp_path, corpus(1, 1), pipelines="mdm", evaluation="cross-run")
