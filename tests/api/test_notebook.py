"""Results show as tables, with the numbers and the caveats that the terminal gives."""

import pickle
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import pytest

import harness
from harness.report.erp import read_erp_results

STORED = Path(__file__).parents[1] / "stored"


def shown(result):
    """The rows of all its tables, and all its text. Parsing it proves that names are escaped."""
    cell = ElementTree.fromstring(f"<div>{result._repr_html_()}</div>")
    rows = [[each.text or "" for each in row] for row in cell.iter("tr")]
    return rows, " ".join(cell.itertext())


@pytest.fixture(scope="module")
def session():
    made = harness.simulate_session(channels=3, trials=6, subject="<b>&")
    return replace(made, warnings=("Look <here>.",))


def test_a_cross_validation(session):
    result = harness.crval(session, folds=2)
    rows, text = shown(result)
    assert dict(rows)["Balanced accuracy"].startswith(f"{result.accuracy:.3f} ± ")
    assert "subject <b>&, session 1 (simulated data)" in text and "Warning: Look <here>." in text


def test_a_validation():
    results = harness.read_results(STORED / "validate")
    (_, row), text = shown(results)
    percent = 50 * sum(s.accuracy for s in results.sessions if s.engine == results.reference)
    assert row[3].startswith(f"{percent:.2f} ± ")
    assert text.startswith(results.verdict_line) and "Likely cause: an arithmetic mean" in text


def test_a_benchmark():
    results = harness.read_benchmark(STORED / "benchmark")
    rows, text = shown(results)
    for pipeline, mean in results.scores.groupby("pipeline")["score"].mean().items():
        assert next(row[1] for row in rows if row[0] == pipeline).startswith(f"{mean:.3f} ± ")
    assert "simulated data" in text and len(repr(results).splitlines()) == 1


def test_error_potentials():
    rows, text = shown(read_erp_results(STORED / "erp-cv", "cv"))
    assert [row[0] for row in rows] == ["Subject", "1", "2", "3"]
    assert "fold-wise 0.683" in text and "no person was recorded" in text
    assert "Scored 60 trials" in shown(read_erp_results(STORED / "erp-predict", "predict"))[1]


def test_a_plan_and_a_conversion(session, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (_, row), _ = shown(harness.dry_run(session, folds=2))
    assert row[1:] == ["12", "3", "128", "Look <here>."]
    done = harness.convert(session, out="ny")
    assert shown(done)[0][1][:2] == [session.name, str(done.written[session.name])]


@pytest.mark.slow
def test_several_engines_are_still_a_list(session):
    results = harness.crval_engines(session, engines="pyriemann,numpy", folds=2)
    assert isinstance(results, list) and len(pickle.loads(pickle.dumps(results))) == 2
    assert [row[2] for row in shown(results)[0]] == ["Verdict", "reference", "identical"]
    rows, _ = shown(harness.list_engines())
    assert rows[1][:2] == ["pyriemann", "yes"] and len(rows) == 6


@pytest.mark.slow
def test_a_conformance_run(tmp_path):
    results = harness.conform("numpy", functions="distance", metrics="euclid", out=tmp_path)
    rows, text = shown(results)
    assert ["euclid", "pass"] in rows and text.startswith("numpy conforms")
