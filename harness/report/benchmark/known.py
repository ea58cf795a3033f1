"""Words for what was known of the tested session, which every table and figure must carry."""

from harness.tables.benchmark import CROSS_RUN, WITHIN_SESSION, Setup


def known_text(setup: Setup) -> str:
    """Return what was known, in a few words; "" if the scores do not say, or it is plain."""
    aligned = f"{setup.align} alignment" if setup.align else ""
    tested = "the tested run" if setup.evaluation == CROSS_RUN else "the tested session"
    labels = "labelled" if setup.calibration_labels else "unlabelled"
    if setup.calibration is None:
        known = ""
    elif setup.calibration == 0:
        known = "" if setup.evaluation == WITHIN_SESSION else f"nothing of {tested} known"
    elif setup.calibration == 1:
        known = f"all of {tested} known, {labels}"
    else:
        known = f"first {100 * setup.calibration:g}% of {tested} known, {labels}"
    return ", ".join(filter(None, [aligned, known]))


def known_heading(setup: Setup) -> str:
    """Return the same more briefly, for the second line of a column's heading."""
    words = ["aligned"] if setup.align else []
    if setup.calibration:
        labels = "labelled" if setup.calibration_labels else "known"
        words.append(f"{100 * setup.calibration:g}% {labels}")
    return ", ".join(words)
