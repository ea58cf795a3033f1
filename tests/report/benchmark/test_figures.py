import numpy as np
import pytest
from matplotlib.text import Text

from harness import InputError, read_benchmark
from harness.report.benchmark.figures import draw_figures
from harness.report.benchmark.summary import Summary
from tests.benchmark.support import pair, run, table


@pytest.fixture(scope="module")
def figures(study):
    return draw_figures(Summary(study))


def texts(figure):
    return " ".join(" ".join(text.get_text().split()) for text in figure.findobj(Text))


def marks(panel, marker):
    return [line.get_xydata() for line in panel.lines if line.get_marker() == marker]


def scores(study, pipeline, dataset):
    return study.scores.query("pipeline == @pipeline and dataset == @dataset")["score"].to_numpy()


@pytest.mark.slow
def test_each_is_written_as_png_and_pdf(study, figures):
    assert set(figures) == {"scores", "ranking", "paired", "time", "forest"}
    for name in figures:
        assert (study.folder / f"figures/{name}.png").read_bytes().startswith(b"\x89PNG")
        assert (study.folder / f"figures/{name}.pdf").read_bytes().startswith(b"%PDF")


@pytest.mark.slow
def test_the_points_are_the_scores(study, figures):
    best, _, worst = marks(figures["scores"].axes[0], "o")
    assert best[:, 0] == pytest.approx(scores(study, "TS", "nine"))
    assert worst[:, 0] == pytest.approx(scores(study, "AM", "nine"))
    panel = figures["paired"].axes[1]
    assert panel.get_xlabel() == "AM"
    assert marks(panel, "o")[0] == pytest.approx(np.c_[worst[:, 0], best[:, 0]])
    timed = study.scores.query("pipeline == 'TS'")
    expected = np.c_[22 * timed["samples"], timed["time"]]
    assert marks(figures["time"].axes[0], "o")[0] == pytest.approx(expected)


@pytest.mark.slow
def test_the_effects_point_from_row_to_column(study, figures):
    effect = pair(study, "TS", "AM", "all")["effect"]
    cells = figures["ranking"].axes[0].collections[0].get_array()
    assert effect > 0 and (cells[0, 2], cells[2, 0]) == (effect, -effect)
    assert marks(figures["forest"].axes[1], "D")[0].tolist() == [[effect, 3]]
    assert "not testable" in texts(figures["forest"])


def test_the_tables_say_who_beats_whom(study):
    means, wins, factorial = Summary(study).tables()
    values = scores(study, "TS", "nine")
    assert means.rows[0][:2] == ["TS", f"{values.mean():.3f} ± {values.std(ddof=1):.3f}"]
    assert means.rows[2][3] == "–"
    assert ["TS", "AM"] in [row[:2] for row in wins.rows]
    assert "AM" not in [row[0] for row in wins.rows] and len(factorial.rows) == 3


def test_too_few_subjects_are_said_to_prove_nothing(tmp_path):
    results = run(tmp_path, results=table({"d": [[0.9, 0.5], [0.8, 0.5], [0.7, 0.5]]}))
    assert "winning on all would give p = 0.125" in Summary(results).tables()[1].notes[0]


def test_simulated_data_is_marked_and_against_picks_the_pipeline(tmp_path):
    frame = table({"d": [[0.9, 0.5], [0.8, 0.6]]}).assign(simulated=True)
    drawn = draw_figures(Summary(run(tmp_path, results=frame, against="B")))
    assert all("(simulated data)" in texts(figure) for figure in drawn.values())
    assert "B against each" in texts(drawn["forest"])
    assert "lack time" in texts(drawn["time"])


@pytest.mark.slow
def test_long_names_stay_on_the_sheet(tmp_path):
    names = [f"A pipeline with a name that goes on and on and on, number {n}" for n in (1, 2, 3)]
    generator = np.random.default_rng(0)
    frame = table({f"{name} of data": generator.random((3, 3)) for name in names}, names)
    frame = frame.assign(time=1, channels=8, samples=40)
    for figure in draw_figures(Summary(run(tmp_path, results=frame))).values():
        box, (width, height) = figure.get_tightbbox(), figure.get_size_inches()
        assert min(box.x0, box.y0, width - box.x1, height - box.y1) >= 0


def test_a_damaged_result_file_gets_a_message(tmp_path):
    results = run(tmp_path, results=table({"d": [[0.9, 0.5]]}))
    (results.folder / "statistics.csv").write_text("pipeline,other\nA,B\n")
    with pytest.raises(InputError, match=r"statistics\.csv is not as"):
        read_benchmark(results.folder)
