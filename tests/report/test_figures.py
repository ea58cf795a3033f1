import itertools

import matplotlib
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.text import Text

from harness.errors import InputError
from harness.report.figures import draw_figures
from harness.report.results import read_results
from harness.report.style import figure_style, png_bytes
from tests.report.runs import AWKWARD, TASK, Outcome, corpus, physionet, session, write_run


def figures_of(folder, sessions, **run):
    return draw_figures(read_results(write_run(folder, sessions, **run)), TASK)


def points(figure):
    lines = figure.axes[0].lines
    return {line.get_label(): line.get_xydata() for line in lines if line.get_marker() != "None"}


def words(figure):
    return " ".join(text.get_text() for text in figure.findobj(Text)).replace("\n", " ")


def test_each_session_is_one_point_per_lane(tmp_path):
    figures = figures_of(tmp_path, physionet())
    drawn = {
        name: {label: xy[:, 0].round(6).tolist() for label, xy in points(figure).items()}
        for name, figure in figures.items()
    }
    assert drawn == {
        "accuracy": {"eegle − pyriemann": [60, 90, 60]},
        "time": {
            "pyriemann": [800, 1000, 1200],
            "eegle, as shipped": [400, 250, 150],
            "eegle, same precision": [1000, 1000, 2000],
        },
        "ratio": {
            "pyriemann ÷ eegle, as shipped": [2, 4, 8],
            "pyriemann ÷ eegle, same precision": [0.8, 1, 0.6],
        },
    }
    assert figures["time"].axes[0].get_xscale() == "log"


def test_a_point_is_lifted_in_proportion_to_the_difference(tmp_path):
    ours = (0.7, 0.74, 0.68)
    sessions = [session(n, [Outcome(0.7), Outcome(accuracy)]) for n, accuracy in enumerate(ours)]
    figure = figures_of(tmp_path, sessions)["accuracy"]
    (drawn,) = points(figure).values()
    level, better, worse = figure.axes[0].transData.transform(drawn)[:, 1]
    assert better > level
    assert better - level == pytest.approx(2 * (level - worse))


def test_a_noisy_session_is_hollow(tmp_path):
    sessions = [session(1, [Outcome(0.7), Outcome(0.7, 20, noisy=True)]), *physionet()[1:]]
    figure = figures_of(tmp_path, sessions, engines=["pyriemann", "numpy"])["ratio"]
    hollow = [line for line in figure.axes[0].lines if line.get_markerfacecolor() == "white"]
    assert [list(line.get_xdata()) for line in hollow] == [[5]]
    assert "noisy" in words(figure)


def test_untimed_figures_say_so_and_that_the_data_is_simulated(tmp_path):
    sessions = [session(1, [Outcome(0.7, None)] * 2, simulated=True)]
    figures = figures_of(tmp_path, sessions, settings={"repeats": 0})
    assert all("(simulated data)" in words(figure) for figure in figures.values())
    assert all("Nothing was timed" in words(figures[name]) for name in ("time", "ratio"))


@pytest.mark.slow
@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("n_databases", "most_sessions", "n_engines"), [(1, 1, 2), (19, 30, 4)])
def test_nothing_overlaps_or_leaves_the_figure(tmp_path, n_databases, most_sessions, n_engines):
    databases = [AWKWARD * 2, *(f"Schirrmeister{n}-None" for n in range(n_databases - 1))]
    engines = ["pyriemann", "cmd:" + "$long_path/" * 12, "eegle", "mine.py"][:n_engines]
    sessions = corpus(databases, most_sessions, n_engines, simulated=True)
    for figure in figures_of(tmp_path, sessions, engines=engines).values():
        (axes,) = figure.axes
        figure.set_dpi(200)
        with figure_style():
            canvas = FigureCanvasAgg(figure)
            canvas.draw()
            renderer = canvas.get_renderer()
            texts = [*figure.texts, *axes.texts, *axes.get_xticklabels(), axes.xaxis.label]
            texts += [*axes.get_yticklabels(), *figure.subfigs[0].legends]
            boxes = [text.get_window_extent(renderer) for text in texts] + [axes.bbox]
        assert all(figure.bbox.contains(*corner) for box in boxes for corner in box.corners())
        assert not any(one.overlaps(other) for one, other in itertools.combinations(boxes, 2))
        for drawn in points(figure).values():
            assert axes.bbox.count_contains(axes.transData.transform(drawn)) == len(drawn)
        assert "(simulated data)" in words(figure)
        assert figure.get_figheight() < 11


def test_the_user_s_own_settings_neither_change_a_figure_nor_are_changed(tmp_path):
    plain = png_bytes(figures_of(tmp_path, physionet())["ratio"])
    theirs = {"text.usetex": True, "font.size": 30, "savefig.bbox": "tight"}
    with matplotlib.rc_context(theirs):
        assert png_bytes(figures_of(tmp_path, physionet())["ratio"]) == plain
        assert {name: matplotlib.rcParams[name] for name in theirs} == theirs


def test_an_unknown_task(tmp_path):
    with pytest.raises(InputError, match=f"It has: {TASK}"):
        draw_figures(read_results(write_run(tmp_path, physionet())), "feet-rest")
