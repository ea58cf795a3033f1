import base64
import csv
import re
import shutil
import subprocess
import sys
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

from harness.report.outputs import remove_report
from harness.report.write import write_report
from tests.report.runs import AWKWARD, TASK, Outcome, physionet, session, write_run

pytestmark = pytest.mark.slow

ROOT = Path(__file__).resolve().parents[2]


def contents(folder):
    files = (file for file in folder.rglob("*") if file.is_file() and file.name != ".lock")
    return {file.relative_to(folder).as_posix(): file.read_bytes() for file in files}


@pytest.fixture(scope="module")
def reported(tmp_path_factory):
    return write_report(write_run(tmp_path_factory.mktemp("a run: é"), physionet())).folder


def test_every_file_is_written(reported):
    assert {name for name in contents(reported) if "/" in name} == {
        *(f"tables/{t}_{TASK}.{end}" for t in ("accuracy", "time") for end in ("csv", "md", "tex")),
        *(
            f"figures/{figure}_{TASK}.{end}"
            for figure in ("accuracy", "time", "ratio")
            for end in ("png", "pdf")
        ),
    }
    with (reported / f"tables/time_{TASK}.csv").open() as file:
        (row,) = csv.DictReader(file)
    assert (row["engine"], row["reference"], row["simulated"]) == ("eegle", "pyriemann", "false")
    assert float(row["speed_ratio"]) == pytest.approx(4)
    assert b"/Type3" not in (reported / f"figures/time_{TASK}.pdf").read_bytes()


def test_the_command_remakes_the_same_bytes_without_heavy_libraries(reported, tmp_path):
    write_run(tmp_path, physionet())
    command = [sys.executable, "-X", "importtime", "-m", "harness", "report", tmp_path]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert done.stdout.splitlines()[-1].startswith("Verdict: identical.")
    assert contents(tmp_path) == contents(reported)
    imported = {line.split()[-1] for line in done.stderr.splitlines()}
    assert "matplotlib.figure" in imported
    heavy = {"pandas", "scipy.linalg", "sklearn", "mne", "juliacall", "matplotlib.pyplot"}
    assert not imported & heavy


def test_only_its_own_stale_files_are_removed(tmp_path):
    write_report(write_run(tmp_path, [session(1, [Outcome(0.7, None)] * 2, task="../A/b")]))
    assert len(list(tmp_path.glob("*/*"))) == 12
    (tmp_path / "figures/accuracy_final.png").write_text("mine")
    with (tmp_path / ".report-files").open("a") as released_list:
        released_list.write("run.json\ntables/../sessions.csv\n")
    write_report(write_run(tmp_path, [session(1, [None, None])]))
    assert [file.name for file in tmp_path.glob("*/*")] == ["accuracy_final.png"]
    assert (tmp_path / "run.json").exists()
    assert (tmp_path / "sessions.csv").exists()
    assert "It crashed." in (tmp_path / "report.html").read_text()


def test_removing_a_report_leaves_the_results(reported, tmp_path):
    shutil.copytree(reported, tmp_path / "copy")
    remove_report(tmp_path / "copy")
    left = contents(tmp_path / "copy")
    del left[".written"]
    assert left == contents(write_run(tmp_path / "bare", physionet()))


def test_names_stay_text_in_every_file(tmp_path):
    name = f"={AWKWARD}"
    sessions = [session(name, [Outcome(0.7), Outcome(0.6, flipped=1, differs="fit")], name, name)]
    write_report(write_run(tmp_path, sessions, engines=["pyriemann", name], notices=[name]))
    page = (tmp_path / "report.html").read_text()
    assert "&lt;script&gt;" in page
    assert "<script>" not in page
    with next(tmp_path.glob("tables/accuracy_*.csv")).open(newline="") as file:
        assert next(csv.DictReader(file))["database"] == f"'{name}"


def test_the_page_holds_the_saved_figures_and_links_to_nothing_outside(reported):
    page = (reported / "report.html").read_text()
    assert all(
        link.startswith(("#", "data:")) for link in re.findall(r'(?:src|href)="(.*?)"', page)
    )
    embedded = {base64.b64decode(data) for data in re.findall(r'base64,(.*?)"', page)}
    assert embedded == {file.read_bytes() for file in reported.glob("figures/*.png")}


def test_the_notebook_draws_the_same_figures(reported, monkeypatch):
    notebook = nbformat.read(ROOT / "reports/figures.ipynb", as_version=4)
    assert not any(cell.get("outputs") for cell in notebook.cells)
    monkeypatch.setenv("HARNESS_RUN", str(reported))
    NotebookClient(notebook, timeout=120, resources={"metadata": {"path": ROOT}}).execute()
    drawn = {base64.b64decode(output.data["image/png"]) for output in notebook.cells[-1].outputs}
    assert drawn == {file.read_bytes() for file in reported.glob("figures/*.png")}
