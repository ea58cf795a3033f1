"""Fitting a parameter file's model to data that is not the challenge's, and saying how."""

from sklearn.base import clone

from harness.data import names
from harness.erp.epochs import LEAK_FEATURES
from harness.erp.model import MetaPipeline
from harness.erp.selection import ElectrodeSelect
from harness.erp.study import Study
from harness.erp.xdawn import XdawnCovariances
from harness.errors import InputError

_CHALLENGE_CHANNELS = 56
_TIKHONOV = 1e-3


def adapt(model: MetaPipeline, study: Study, notices: list[str]) -> MetaPipeline:
    """A copy that suits the study. Each change is added to `notices`."""
    model = clone(model)
    if model.leak is not None and not set(LEAK_FEATURES) <= set(study.pieces[0].meta):
        model.leak = None
        notices.append("The leak is left out: only the challenge's layout has its timing features.")
    steps = [step for _, step in model.pipeline.steps]
    xdawn = steps[0] if isinstance(steps[0], XdawnCovariances) else None
    if xdawn:
        written = xdawn.nfilter
        _adapt_xdawn(xdawn, len(study.layout.channels), notices)
        if isinstance(steps[1], ElectrodeSelect):
            _adapt_selection(steps[1], xdawn, written, len(electrodes(model, study)), notices)
    _regularise(xdawn, study, notices)
    return model


def selector(model: MetaPipeline) -> ElectrodeSelect | None:
    """The selection step, if its rows are known to be electrodes."""
    first, second, *_ = [*(step for _, step in model.pipeline.steps), None]
    known = isinstance(first, XdawnCovariances) and isinstance(second, ElectrodeSelect)
    return second if known else None


def electrodes(model: MetaPipeline, study: Study) -> list[str]:
    """The channels that the first step stacks under its prototypes."""
    channels = study.layout.channels
    return [channels[row] for row in model.pipeline[0].subelec or range(len(channels))]


def _adapt_xdawn(xdawn: XdawnCovariances, channels: int, notices: list[str]) -> None:
    listed = list(xdawn.subelec or range(channels))
    leading = listed == list(range(len(listed)))
    if leading and (len(listed) > channels or len(listed) == _CHALLENGE_CHANNELS < channels):
        xdawn.subelec = None
        notices.append(f"subelec lists {len(listed)} channels in a row, taken as all {channels}.")
    elif max(listed) >= channels:
        raise InputError(
            f"subelec names channel {max(listed)}, but the data has channels 0 to {channels - 1}. "
            "Correct subelec, or remove it to use them all."
        )
    if xdawn.nfilter > channels:
        notices.append(f"nfilter {xdawn.nfilter} is lowered to {channels}, one for each channel.")
        xdawn.nfilter = channels


def _adapt_selection(
    select: ElectrodeSelect, xdawn: XdawnCovariances, written: int, count: int, notices: list[str]
) -> None:
    if select.nfilters != written:
        notices.append(
            f"ElectrodeSelect: nfilters {select.nfilters} is set to Xdawn's {xdawn.nfilter} per "
            "class, so that exactly the prototype rows always stay."
        )
    select.nfilters = xdawn.nfilter
    if select.nelec > count:
        notices.append(f"nelec {select.nelec} is more than there are, so all {count} are kept.")
        select.nelec = count


def _regularise(xdawn: XdawnCovariances | None, study: Study, notices: list[str]) -> None:
    channels, samples = study.layout.channels, study.layout.samples
    worst = min(study.pieces, key=lambda piece: piece.rank)
    rows = len(xdawn.subelec or channels) + 2 * xdawn.nfilter if xdawn else 0
    if worst.rank < len(channels):
        flat = names.listing(channels[row] for row in worst.flat)
        cause = f"flat: {flat}" if worst.flat else "as after an average reference"
        found = (
            f"{worst.name} has trials of rank {worst.rank} for {len(channels)} channels ({cause})"
        )
    elif rows >= samples:
        found = f"A trial has {samples} samples for {rows} rows of its covariance"
    else:
        return
    if xdawn is None:
        notices.append(f"{found}. Its covariances need a shrinkage estimator.")
        return
    xdawn.tikhonov = xdawn.tikhonov or _TIKHONOV
    notices.append(f"{found}. A Tikhonov term of {xdawn.tikhonov:g} µV² keeps them invertible.")
