"""The two curves: AUC against the electrodes kept, and against the models averaged."""

from collections.abc import Iterator, Sequence

from harness.erp.adapting import electrodes, selector
from harness.erp.model import MetaPipeline
from harness.erp.plan import Fold
from harness.erp.scoring import Averaged, Evaluation, Row
from harness.erp.study import Study
from harness.errors import InputError
from harness.method import whole_number

_SHARES = (0.04, 0.08, 0.15, 0.25, 0.4, 0.6, 0.8, 1)


def electrode_counts(
    sweep: bool | str | Sequence[int], model: MetaPipeline, study: Study
) -> list[int]:
    """The rising numbers of electrodes to try, with the model's own; none without a sweep."""
    if sweep is False:
        return []
    select = selector(model)
    if select is None:
        raise InputError(
            "--sweep needs a pipeline that starts with XdawnCovariances and ElectrodeSelect."
        )
    most = len(electrodes(model, study))
    if sweep is True:
        spread = {max(1, round(share * most)) for share in _SHARES}
        apart = {
            count for count in spread if count == most or abs(count - select.nelec) > most / 20
        }
        return sorted({*apart, select.nelec})
    given = sweep.split(",") if isinstance(sweep, str) else sweep
    numbers = (int(n) if isinstance(n, str) and n.strip().isdecimal() else n for n in given)
    return sorted({select.nelec, *(whole_number("Each of --sweep", n, 1, most) for n in numbers)})


def model_counts(folds: Sequence[Fold]) -> list[int]:
    """1, 2, 5, 10 and so on, below the number of models in a fold."""
    most = max(len(fold.bags) for fold in folds)
    return [count for power in range(6) for step in (1, 2, 5) if (count := step * 10**power) < most]


def sweep_rows(
    study: Study, curves: Sequence[Sequence[Averaged]], counts: Sequence[int], variant: int
) -> Iterator[Row]:
    """curves: for each fold, its averages over more and more models."""
    complete = [curve[-1] for curve in curves]
    for position, count in enumerate(counts):
        for row in Evaluation(study, complete, position).summary():
            yield {"curve": "electrodes", "value": count, "chosen": position == variant} | row
    longest = max(map(len, curves))
    for position in range(longest):
        folds = [curve[min(position, len(curve) - 1)] for curve in curves]
        models = max(fold.models for fold in folds)
        for row in Evaluation(study, folds, variant).summary():
            yield {"curve": "models", "value": models, "chosen": position == longest - 1} | row
