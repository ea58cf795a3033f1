"""Options that several commands share."""

import argparse
from collections.abc import Callable, Iterable
from dataclasses import fields
from typing import Any

from harness.method import CLASSIFIERS, ESTIMATORS, METRICS, PARADIGMS, Method

TIMING_OPTIONS = ("repeats", "time_budget", "threads", "timeout")
WORKER_OPTIONS = ("jobs", "scheduler", "fresh")
ENGINES = (
    "pyriemann[@PYTHON], eegle[@PROJECT], julia-stdlib, numpy, PATH.py, PATH.jl[@PROJECT], "
    "PATH.m[@PROGRAM], cmd:COMMAND or answers:DIR"
)
DEFAULT_PAIR = "(default: pyriemann,eegle, or julia-stdlib where Eegle cannot be had)"


def add_method_options(parser: argparse.ArgumentParser, *, tikhonov: float) -> None:
    add = parser.add_argument_group("preprocessing").add_argument
    add("--band", metavar="LOW,HIGH", help="band-pass in Hz (default: 8,32; P300: 1,24)")
    add("--order", type=int, metavar="N", help="order of the Butterworth filter (default: 4)")
    add("--rate", metavar="UP/DOWN", help="resample by this ratio, such as 1/2")
    add("--reject", type=float, metavar="LIMIT", help="drop trials by amplitude; 1 is strict")

    add = parser.add_argument_group("covariances").add_argument
    add("--estimator", choices=ESTIMATORS, help="sample (default), Ledoit-Wolf or OAS covariance")
    add("--lags", type=int, metavar="N", help="augment covariances with N delayed copies")
    add("--tikhonov", type=float, metavar="X", help=f"add X·I, in µV² (default: {tikhonov:g})")
    add("--recenter", type=float, metavar="SHARE", help="whiten, keeping this share of variance")
    add("--paradigm", choices=PARADIGMS, help="default: p300 for nontarget and target, else mi")
    add("--components", type=int, metavar="N", help="of the P300 prototype (default: 8)")

    add = parser.add_argument_group("classifier").add_argument
    add(
        "--classifier",
        choices=CLASSIFIERS,
        help="nearest mean (default), or on tangent vectors a linear SVM or an elastic net",
    )
    add("--metric", choices=METRICS, help="for means and distances (default: riemann)")
    add("--cost", type=float, metavar="C", help="the SVM's C (default: 1)")
    add("--penalty", type=float, metavar="X", help="the elastic net's lambda (default: 0.05)")
    add("--l1-ratio", type=float, metavar="X", help="its alpha: 0 is ridge, 1 lasso (default)")
    add(
        "--normalize",
        action="store_true",
        default=None,
        help="scale each tangent vector to a norm equal to its length",
    )


def method_arguments(args: argparse.Namespace) -> dict[str, Any]:
    return given(args, (field.name for field in fields(Method)))


def add_scoring_options(group: argparse._ArgumentGroup, *seed_flags: str) -> None:
    add = group.add_argument
    add("--folds", type=int, metavar="N", help="stratified folds (default: 8)")
    add(*seed_flags, type=int, metavar="SEED", help="shuffle the trials before splitting")
    add(
        "--fold-order",
        choices=("time", "class"),
        help="deal unshuffled trials in time order, or sorted by class as the study did "
        "(default: class for the study's own --dataset, else time)",
    )
    add("--scoring", choices=("balanced", "plain"), help="kind of accuracy (default: balanced)")


def add_threads_option(add: Callable[..., object]) -> None:
    add("--threads", type=int, metavar="N", help="per engine (default: 4, or the cores if fewer)")


def add_timing_options(parser: argparse.ArgumentParser, *, timeout_for: str) -> None:
    add = parser.add_argument_group("timing").add_argument
    add_threads_option(add)
    add(
        "--repeats",
        type=lambda text: int(text) if text.isdecimal() else text,
        metavar="N",
        help="timed rounds; 0 skips timing, and `auto` goes on until each ratio is known to ±5%% "
        "(default: 5)",
    )
    add(
        "--time-budget",
        type=float,
        metavar="S",
        help="seconds after which `--repeats auto` ends a session's rounds (default: 120)",
    )
    add(
        "--timeout",
        type=float,
        metavar="S",
        help=f"seconds for {timeout_for} (default: by its size)",
    )


def add_worker_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("large runs (the same command continues a broken one)")
    add.add_argument("--jobs", type=int, default=1, metavar="N", help="work in N processes")
    add.add_argument("--scheduler", metavar="ADDRESS", help="work on this Dask cluster")
    add.add_argument("--fresh", action="store_true", help="reuse no saved result")


def given(args: argparse.Namespace, names: Iterable[str]) -> dict[str, Any]:
    """The options that were typed, so that the library's defaults hold for the rest."""
    return {name: value for name in names if (value := getattr(args, name)) is not None}
