"""What a dry run shows of the files, above all when they give no trials."""

import numpy as np
import pytest

import harness
from harness.cli.main import main
from harness.report.readings import draw
from tests.data.recordings import altered, csv_rows, save_csv, small

OPTIONS = ["--events", "1=left_hand,2=right_hand", "--window", "0,1", "--folds", "4"]


@pytest.fixture
def lossy(tmp_path):
    """With a spare sensor, an event of no class, and a loss within the first trial."""
    header, *rows = csv_rows()
    rows[5][-1] = "9"
    rows = [[*row, row[1]] for row in rows[:150] + rows[170:]]
    return save_csv(tmp_path / "lab/a.csv", [[*header, "GyroX"], *rows])


def test_channels_rate_unit_and_events_come_with_their_reasons(lossy, capsys):
    assert main(["validate", str(lossy), *OPTIONS, "--dry-run"]) == 0
    printed, first = capsys.readouterr().out, small().labels[0]
    for line in [
        "Channels: C3, Cz, C4, FC3",
        "Left out (a motion sensor): GyroX",
        "Rate: 128 Hz, fitted to its times",
        "Unit: µV, assumed",
        f"({small().classes[first]}): 8 found, 7 used, 1 dropped",
        f"({small().classes[1 - first]}): 8 found, 8 used, 0 dropped",
        "Events found and not used: 9 (1)",
    ]:
        assert line in printed


@pytest.mark.slow
def test_files_that_give_no_trials_are_still_shown_and_drawn(lossy, tmp_path, capsys):
    assert main(["validate", str(lossy), "--dry-run", "--out", str(tmp_path / "out")]) == 2
    assert "not used: 1 (8), 2 (8), 9 (1)" in capsys.readouterr().out
    assert len(list(tmp_path.glob("out/dry-run/*.png"))) == 1


def test_the_figure_has_each_marker_and_a_sine_s_power():
    sine = 40 * np.sin(2 * np.pi * 20 * np.arange(small().data.shape[1]) / 128)
    (reading,) = harness.dry_run(altered(data=small().data + sine)).readings
    near = np.abs(reading.frequencies - 20) <= 1
    assert reading.power[:, near].sum(axis=1) / 2 == pytest.approx([40**2 / 2] * 4, rel=0.05)
    above, below = draw(reading).axes
    marked = np.concatenate([line.get_xdata() for line in above.lines])
    assert sorted(marked * 128) == small().onsets.tolist()
    assert below.yaxis.get_major_formatter()(100) == "100"


def test_classes_of_different_sessions_are_not_said_to_be_found_together():
    sessions = [
        harness.simulate_session(channels=2, trials=8, classes=classes, subject=subject)
        for subject, classes in [("1", ("left_hand", "right_hand")), ("2", ("feet", "rest"))]
    ]
    with pytest.raises(harness.InputError, match=r"one session.*\(left_hand, right_hand\), \(feet"):
        harness.dry_run(sessions, tasks="left_hand,right_hand,feet")
