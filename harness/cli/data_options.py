"""The options that say which recordings to read, and how; every command takes the same ones."""

import argparse
from dataclasses import replace
from typing import Any

# Each is a field of ReadOptions, which parses and checks it.
_READ_OPTIONS = {
    "sheet": ("FILE", "a CSV that says each file's subject and session; it needs no DATA"),
    "subjects": ("1,2", "keep these subjects; a range such as 1-10 works too"),
    "channels": ("C3,Cz,C4", "keep these channels, in this order"),
    "events": ("T1=A,T2=B", "the class that each event marks"),
    "window": ("START,END", "a trial, in seconds from its marker; --window=-0.2,1 starts before"),
    "unit": ("UNIT", "the unit of the numbers in the data: V, mV, uV or nV"),
    "sfreq": ("HZ", "the sampling rate of text files and arrays"),
    "marker": ("NAME", "the column, channel, field, stream or array that holds the events"),
    "labels": ("FILE", "one recording's classes, one for each cue, in order"),
    "cues": ("783", "the events that those labels are for"),
    "mask": ("N", "read only these trigger lines, as in 255 or 0xFF"),
    "signal": ("NAME", "the stream or array that holds the EEG, where several could"),
    "axes": ("A,B,C", "the order of an array's axes, as in samples,channels,trials"),
    "database": ("NAME", "list the results under this name"),
    "encoding": ("NAME", "the code page of text files, such as cp1251"),
}
_SWITCHES = {
    "drop_bad": "leave out the trials that touch a span annotated as bad",
    "accept_licence": "agree to the terms of a dataset that asks for it before downloading",
}
_OF_RECORDINGS = ("sheet", "subjects", "channels", "database", "accept_licence")
_OF_TRIALS = ("events", "window", "marker", "labels", "cues", "mask", "drop_bad")


def add_data_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("recordings")
    group.add_argument(
        "data", nargs="*", metavar="DATA", help="files or folders (default: simulated EEG)"
    )
    group.add_argument(
        "--dataset",
        action="append",
        default=[],
        metavar="NAME",
        help="'fii' for the study's corpus, 'fii:NAME' for one of its archives, a MOABB dataset, "
        "or 'study' or 'study:NAME' for the study's datasets through MOABB; may repeat",
    )
    trials = parser.add_argument_group("trials")
    files = parser.add_argument_group("what a file does not say itself")
    groups = dict.fromkeys(_OF_RECORDINGS, group) | dict.fromkeys(_OF_TRIALS, trials)
    for name, (metavar, text) in _READ_OPTIONS.items():
        groups.get(name, files).add_argument(f"--{name}", metavar=metavar, help=text)
    for name, text in _SWITCHES.items():
        groups.get(name, files).add_argument(
            f"--{name.replace('_', '-')}", action="store_const", const=True, help=text
        )
    group.add_argument(
        "--read-options",
        metavar="FILE",
        help="a YAML file of these options for recordings, trials and files",
    )


def add_overlap_option(group: argparse._ArgumentGroup) -> None:
    group.add_argument(
        "--group-overlaps", action="store_true", help="keep trials that share samples in one fold"
    )


def data_arguments(args: argparse.Namespace) -> dict[str, Any]:
    """The keywords `data`, `datasets` and `options`; the command line overrides the YAML file."""
    from harness.data.options import as_options

    given = {name: getattr(args, name) for name in (*_READ_OPTIONS, *_SWITCHES)}
    typed = {name: value for name, value in given.items() if value is not None}
    return {
        "data": args.data or None,
        "datasets": tuple(args.dataset),
        "options": replace(as_options(args.read_options), **typed),
    }
