import argparse

import pytest

from harness.cli.data_options import add_data_options, data_arguments
from harness.data.options import ReadOptions, as_options
from harness.errors import InputError


def parse(*words):
    parser = argparse.ArgumentParser()
    add_data_options(parser)
    return data_arguments(parser.parse_args(words))


def test_no_arguments_mean_simulated_data():
    assert parse() == {"data": None, "datasets": (), "options": ReadOptions()}


def test_text_and_python_values_are_the_same_options():
    typed = parse(
        *("--subjects", "S001,3-5", "--channels", "C3, Cz", "--events", "769=Left Hand,feet"),
        *("--window=-0.5,3", "--unit", "µV", "--sfreq", "250"),
    )
    assert typed["options"] == ReadOptions(
        subjects=[1, 3, 4, 5],
        channels=("C3", "Cz"),
        events={769: "left_hand", "feet": "feet"},
        window=(-0.5, 3),
        unit="uV",
        sfreq=250,
    )


def test_the_command_line_overrides_the_yaml_file(tmp_path):
    path = tmp_path / "read.yml"
    path.write_text("events:\n  1: yes\n  2: no\nwindow: [0, 2]\nunit: V\n", encoding="utf-16")
    options = parse("--read-options", str(path), "--unit", "mV")["options"]
    assert options == ReadOptions(events="1=yes,2=no", window="0,2", unit="mV")


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"window": "3,0"}, "--window must be"),
        ({"window": 3}, "--window must be"),
        ({"events": "1=a,1=b"}, "each event one class"),
        ({"events": "1="}, "--events expects a name"),
        ({"unit": "tesla"}, "V, mV, uV, nV"),
        ({"sfreq": "fast"}, "--sfreq must be"),
        ({"subjects": "5-1"}, "rising ranges"),
        ({"channels": ","}, "--channels needs a list"),
        ({"encoding": "morse"}, "--encoding must"),
        ({"windows": "0,1"}, r"Did you mean window\?"),
    ],
)
def test_a_wrong_option_is_explained(given, message):
    with pytest.raises(InputError, match=message):
        as_options(given)
