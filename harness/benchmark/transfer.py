"""Check that pipelines and the options for transfer fit together, and say where they do not."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any

from pyriemann.classification import MDM

import harness
from harness.benchmark.domains import NEED_LABELS, NEED_TRIALS, takes_domains
from harness.benchmark.fitting import requested_metadata
from harness.benchmark.pipeline import Pipeline, parts
from harness.benchmark.settings import Transfer
from harness.benchmark.split import LABELLED, UNLABELLED
from harness.errors import InputError
from harness.tables.benchmark import WITHIN_SESSION
from harness.wording import listing


def check_transfer(
    pipelines: Sequence[Pipeline], transfer: Transfer, kinds: Sequence[str]
) -> list[str]:
    """Return notices. Raise `InputError` if a step needs more than is known of the tested session.

    kinds: the run's evaluations.
    """
    across = any(kind != WITHIN_SESSION for kind in kinds)
    notices = [text for pipeline in pipelines for text in _on_recenter(pipeline, across)]
    if not across:
        return notices
    for pipeline in pipelines:
        _check_needs(pipeline, transfer)
    if transfer.calibration == 1:
        notices.append(
            "The scored trials themselves were known, without labels, so this is no online "
            "result. --calibration 0.5 uses only the first half, and scores the rest."
        )
    if WITHIN_SESSION in kinds and transfer.sets_trials_aside:
        options = "--align and --calibration" if transfer.align else "--calibration"
        notices.append(f"{WITHIN_SESSION} runs without {options}: no session is held out there.")
    return notices + list(_on_unused_options(pipelines, transfer))


def _steps(pipeline: Pipeline) -> list[Any]:
    return [step for steps in pipeline.candidates() for step in steps]


def _check_needs(pipeline: Pipeline, transfer: Transfer) -> None:
    for step in _steps(pipeline):
        owner = f"{type(step).__name__}, in {pipeline.name},"
        if isinstance(step, NEED_LABELS) and not transfer.labelled:
            raise InputError(
                f"{owner} needs labelled trials of the tested session. Add, for example, "
                "--calibration 0.2 --calibration-labels."
            )
        if isinstance(step, NEED_TRIALS) and not transfer.calibration:
            raise InputError(
                f"{owner} needs trials of the tested session. Add --calibration 0.5 for its first "
                "half, or --calibration 1 for the scored trials themselves."
            )


def _on_unused_options(pipelines: Sequence[Pipeline], transfer: Transfer) -> Iterator[str]:
    """Name the pipelines that know less of the tested session than the titles say, or more."""
    offered = LABELLED if transfer.labelled else UNLABELLED if transfer.calibration else None
    unused, unmet, peeking = [], [], []
    for pipeline in pipelines:
        steps = _steps(pipeline)
        requests = {name for step in steps for name in requested_metadata(step)}
        if offered not in requests and requests & {LABELLED, UNLABELLED}:
            unmet.append(pipeline.name)
        elif offered not in requests and not any(_uses(step, transfer) for step in steps):
            unused.append(pipeline.name)
        if any(getattr(part, "tsupdate", False) for step in steps for part in parts(step)):
            peeking.append(pipeline.name)
    if unmet:
        yield (
            f"A step asks for calibration trials of a kind that this run does not give, in "
            f"{listing(unmet)}. --calibration gives {UNLABELLED}, or with --calibration-labels "
            f"{LABELLED} in its place."
        )
    if unused and transfer.labelled:
        yield f"No step asks for the calibration labels, so they are unused, in {listing(unused)}."
    elif unused and transfer.calibration and not transfer.align:
        yield (
            f"No step asks for the calibration trials, so they are unused, in {listing(unused)}. "
            "--align uses them in any pipeline."
        )
    if peeking and transfer.calibration < 1:
        yield (
            f"`tsupdate` recentres on the scored trials, in {listing(peeking)}. That is no online "
            "result, and more was known of the tested session than the titles say."
        )


def _uses(step: Any, transfer: Transfer) -> bool:
    """Return whether a step of pyRiemann's uses all that is known of the tested session."""
    if transfer.labelled:
        return takes_domains(step) and not isinstance(step, NEED_TRIALS)
    return isinstance(step, NEED_TRIALS)


def _on_recenter(pipeline: Pipeline, across: bool) -> Iterator[str]:
    """Remark on `Recenter`, which sounds like alignment and whitens all trials by one mean."""
    pairs = (pair for steps in pipeline.candidates() for pair in pairwise(steps))
    for step, following in pairs:
        if not isinstance(step, harness.Recenter):
            continue
        remedy = " To recentre each session by its own mean, use --align riemann."
        if _is_invariant_mdm(following):
            dropping = ", except by dropping directions" if step.share < 1 else ""
            yield (
                f"Recenter cannot change the result of {pipeline.name}{dropping}: it whitens all "
                f"trials by one mean, and MDM's distances stay the same.{remedy if across else ''}"
            )
        elif across:
            yield f"Recenter, in {pipeline.name}, whitens all trials by one training mean.{remedy}"
        return


def _is_invariant_mdm(step: Any) -> bool:
    is_mdm = type(step) in (MDM, harness.FastMDM, harness.EngineMDM)
    return is_mdm and step.metric == "riemann"
