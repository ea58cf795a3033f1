"""`erp cv` and `erp predict`: from a parameter file and data to a run folder."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from harness.data.options import Options, as_options
from harness.erp import plan
from harness.erp.adapting import adapt, electrodes, selector
from harness.erp.bagging import SubjectBagging, leaves_one_out
from harness.erp.cache import epoch_cache
from harness.erp.epochs import BAND
from harness.erp.fitting import Fits, describe_model
from harness.erp.loading import load_study
from harness.erp.model import MetaPipeline
from harness.erp.output import Output, chosen_name, tagged
from harness.erp.parameters import MOST_MODELS, MOST_REPETITIONS, Parameters, read_parameters
from harness.erp.scoring import Evaluation, averages, electrode_rows
from harness.erp.study import Study
from harness.erp.sweep import electrode_counts, model_counts, sweep_rows
from harness.errors import InputError
from harness.method import Band, Method, whole_number
from harness.report.erp import ErpResults, read_erp_results
from harness.runs.machine import cores
from harness.runs.run import Run


def erp_cv(
    parameters: str | Path = "ner2015",
    data: Any = None,
    *,
    out: str | Path = "results-erp-cv",
    datasets: Sequence[str] = (),
    options: Options = None,
    classes: str | Sequence[str] | None = None,
    band: Band = BAND,
    folds: int | None = None,
    repetitions: int | None = None,
    models: int | None = None,
    within_subject: bool = False,
    group_overlaps: bool = False,
    sweep: bool | str | Sequence[int] = False,
    shuffle_labels: bool = False,
    seed: int = 0,
    jobs: int | None = None,
    scheduler: str | None = None,
    fresh: bool = False,
) -> ErpResults:
    """Cross-validate a model of error potentials over folds of subjects, and write the results.

    Parameters
    ----------
    parameters : str or path
        A parameter file, or the name of a shipped model: "ner2015" or "ner2015-leak".
    data : path, Simulation or anything that `validate` takes, optional
        A folder in the challenge's layout, or recordings of two classes. By default, a simulated
        study.
    out : str or path
        The output folder. A run that was interrupted there is continued.
    datasets, options : optional
        Public datasets, and how to read the recordings, as in `validate`.
    classes : str or pair of str, optional
        Scores rise with the odds of the second. By default that is `target`, `correct` or the
        later name.
    band : pair of float
        The causal band-pass, in Hz.
    folds, repetitions, models : int, optional
        In place of the file's.
    within_subject : bool
        Split each subject's trials into stretches of time instead.
    group_overlaps : bool
        Then keep trials that share samples in one stretch.
    sweep : bool, str or sequence of int
        Also give AUC against models averaged and electrodes kept: these numbers, or a spread.
    shuffle_labels : bool
        A control that must give an AUC near 0.5.
    seed : int
        It fixes folds, bags and random steps.
    jobs : int, optional
        Work in this many processes. By default, the file's `cores`, up to the machine's.
    scheduler : str, optional
        Work on the Dask cluster at this address.
    fresh : bool
        Reuse no saved model and no cached epochs.

    Returns
    -------
    ErpResults
        Its `auc` holds the fold-wise and the subject-wise mean.

    Raises
    ------
    InputError
        On bad input, before `out` is touched.

    Examples
    --------
    >>> import harness
    >>> study = harness.erp.Simulation(train=3, test=1, words=(4, 4), channels=("Fz", "Cz", "O1"))
    >>> results = harness.erp_cv("ner2015", study, repetitions=1, models=1, jobs=1)
    >>> list(results.auc)
    ['fold-wise', 'subject-wise']
    """
    for option, value, least, most in (
        ("--folds", folds, 2, None),
        ("--repetitions", repetitions, 1, MOST_REPETITIONS),
    ):
        if value is not None:
            whole_number(option, value, least, most)
    reading = {"datasets": datasets, "options": options, "classes": classes, "band": band}
    running = {"out": out, "jobs": jobs, "scheduler": scheduler, "fresh": fresh}
    with _start("cv", parameters, data, None, reading, running, models, seed) as run:
        study, file = run.study, run.parameters
        if shuffle_labels:
            study.shuffle_labels(seed)
        within = within_subject or len(study.subjects(labelled=True)) == 1
        if within and not within_subject:
            run.notices.append("There is one subject, so the evaluation is within that subject.")
        planned = (
            _within(run, folds, group_overlaps) if within else _across(run, folds, repetitions)
        )
        select = selector(run.model)
        counts = electrode_counts(sweep, run.model, study)
        name = chosen_name(file.cv.file, "summary.csv", run.notices)

        fits, output = run.fit(planned, counts, shuffled=shuffle_labels)
        stops = model_counts(planned) if counts else []
        curves = [curve for fold in planned if (curve := list(averages(fold, fits, stops)))]
        variant = counts.index(select.nelec) if counts and select else 0
        evaluation = Evaluation(study, [curve[-1] for curve in curves], variant)
        kind = "within-subject" if within else "cross-subject"
        about = {"evaluation": kind, "parameters": file.name, "comments": file.comments}
        output.table("summary", [row | about for row in evaluation.summary()], name)
        output.table("folds", evaluation.folds)
        output.table("subjects", evaluation.subjects())
        output.table("trials", evaluation.trials())
        if counts:
            output.table("sweep", sweep_rows(study, curves, counts, variant))
        found = {"summary": evaluation.summary(), "subjects": evaluation.subjects()}
        run.finish(fits, output, planned, about | found | {"main_file": name})
        if counts:
            from harness.report.erp_sweep import write_sweep_figure

            write_sweep_figure(out)
        return read_erp_results(out, "cv")


def erp_predict(
    parameters: str | Path = "ner2015",
    data: Any = None,
    *,
    test: Any = None,
    out: str | Path = "results-erp-predict",
    datasets: Sequence[str] = (),
    options: Options = None,
    classes: str | Sequence[str] | None = None,
    band: Band = BAND,
    models: int | None = None,
    seed: int = 0,
    jobs: int | None = None,
    scheduler: str | None = None,
    fresh: bool = False,
) -> ErpResults:
    """Fit on the training subjects, and write the test subjects' scores as a submission.

    Parameters
    ----------
    parameters : str or path
        A parameter file, or the name of a shipped model: "ner2015" or "ner2015-leak".
    data : path, Simulation or anything that `validate` takes, optional
        A folder in the challenge's layout, or recordings of two classes. By default, a simulated
        study.
    test : path or anything that `validate` takes, optional
        The test data. By default, the folder ``test/`` beside ``train/`` in `data`.
    out : str or path
        The output folder. A run that was interrupted there is continued.
    datasets, options : optional
        Public datasets, and how to read the recordings, as in `validate`.
    classes : str or pair of str, optional
        Scores rise with the odds of the second. By default that is `target`, `correct` or the
        later name.
    band : pair of float
        The causal band-pass, in Hz.
    models : int, optional
        In place of the file's.
    seed : int
        It fixes folds, bags and random steps.
    jobs : int, optional
        Work in this many processes. By default, the file's `cores`, up to the machine's.
    scheduler : str, optional
        Work on the Dask cluster at this address.
    fresh : bool
        Reuse no saved model and no cached epochs.

    Returns
    -------
    ErpResults
        Its `file` is the submission.

    Raises
    ------
    InputError
        On bad input, before `out` is touched.

    Examples
    --------
    >>> import harness
    >>> study = harness.erp.Simulation(train=3, test=1, words=(4, 4), channels=("Fz", "Cz", "O1"))
    >>> harness.erp_predict("ner2015", study, models=1, jobs=1).file.name
    'submission-simulated.csv'
    """
    reading = {"datasets": datasets, "options": options, "classes": classes, "band": band}
    running = {"out": out, "jobs": jobs, "scheduler": scheduler, "fresh": fresh}
    with _start("predict", parameters, data, test, reading, running, models, seed) as run:
        study, file = run.study, run.parameters
        fold = plan.for_submission(study, run.bagging)
        # The format has no room for a mark, so the name carries it.
        default = "submission.csv" if run.model.leak is None else "submission-leak.csv"
        name = chosen_name(file.submission.file, default, run.notices)
        name = tagged(name, "simulated") if study.simulated else name

        fits, output = run.fit([fold], [])
        (averaged,) = averages(fold, fits)
        rows = [
            {"subject": group.subject, "id": trial, "score": score}
            for group, scores in zip(fold.tested, averaged.scores, strict=True)
            for trial, score in zip(study.ids(group.subject), scores[0].tolist(), strict=True)
        ]
        output.table("scores", rows)
        submission = ({"IdFeedBack": row["id"], "Prediction": row["score"]} for row in rows)
        output.table("submission", submission, name)
        about = {"parameters": file.name, "main_file": name, "predictions": len(rows)}
        run.finish(fits, output, [fold], about)
        return read_erp_results(out, "predict")


@dataclass
class _Run:
    parameters: Parameters
    study: Study
    bagging: SubjectBagging
    band: tuple[float, float]
    notices: list[str]
    runner: Run

    @property
    def model(self) -> MetaPipeline:
        return self.bagging.estimator

    def fit(
        self, folds: Sequence[plan.Fold], counts: Sequence[int], **marks: bool
    ) -> tuple[Fits, Output]:
        """Fit every model, and begin the output."""
        self._note_full_bags(folds)
        fits = Fits(self.runner, self.study, self.bagging, folds, counts)
        fits.try_first()
        steps = (step for _, step in self.model.pipeline.steps)
        marks = {
            "simulated": self.study.simulated,
            "leak": self.model.leak is not None,
            "tsupdate": any(getattr(step, "tsupdate", False) for step in steps),
            **marks,
        }
        output = Output(self.runner, marks, self.parameters.text)
        self.runner.compute(list(fits.units.values()), "models")
        return fits, output

    def _note_full_bags(self, folds: Sequence[plan.Fold]) -> None:
        share, subjects = self.bagging.bag_size or 1, set(self.study.subjects(labelled=True))
        across = (fold for fold in folds if not fold.tested[0].inside)
        sizes = {len(subjects - {group.subject for group in fold.tested}) for fold in across}
        self.notices += [
            f"bag_size {share:g} of {size} subjects rounds up to all of them, which means one "
            f"model per left-out subject: {size} models, whatever `models` says."
            for size in sorted(sizes)
            if share < 1 and leaves_one_out(share, size)
        ]

    def finish(
        self, fits: Fits, output: Output, folds: Sequence[plan.Fold], found: dict[str, Any]
    ) -> None:
        study, (rankings, warnings) = self.study, fits.summary()
        select = selector(self.model)
        if select:
            rows = electrode_rows(rankings, electrodes(self.model, study), select.nelec)
            output.table("electrodes", rows)
        settings = {
            "seed": self.bagging.seed,
            "band": self.band,
            "folds": 1 + folds[-1].number,
            "repetitions": 1 + folds[-1].repetition,
            "models": max(len(fold.bags) for fold in folds),
            "bag_size": self.parameters.bag_size,
            **describe_model(self.model),
        }
        data = {
            "classes": study.classes,
            "training": study.subjects(labelled=True),
            "test": study.subjects(labelled=False),
            **study.layout._asdict(),
            "meta": list(study.pieces[0].meta),
            "credits": list(filter(None, dict.fromkeys(study.credits))),
            "checksums": {piece.name: piece.checksum for piece in study.pieces},
        }
        self.runner.folder.finish(
            {
                **output.marks,
                **found,
                "overlap": bool(study.leaks),
                "drift": bool(study.drifts),
                "settings": settings,
                "data": data,
                "distinct_models": len(rankings),
                "notices": self.notices,
                "warnings": [
                    *study.leaks,
                    *study.drifts,
                    *dict.fromkeys(study.warnings),
                    *warnings,
                ],
                "skipped": list(dict.fromkeys(study.skipped)),
                "failed": list(self.runner.failures.values()),
                "files": output.files,
                **self.runner.record(),
            }
        )


@contextmanager
def _start(
    mode: str,
    parameters: str | Path,
    data: Any,
    test: Any,
    reading: dict[str, Any],
    running: dict[str, Any],
    models: int | None,
    seed: int,
) -> Iterator[_Run]:
    options, band = as_options(reading["options"]), Method(band=reading["band"]).band
    file = read_parameters(parameters, encoding=options.encoding)
    job, notices = file.cv if mode == "cv" else file.submission, list(file.notices)
    if models is not None and file.bag_size in (None, 1):
        raise InputError(
            f"--models needs `bagging` with a bag_size under 1, which {file.name} lacks."
        )
    models = job.models if models is None else whole_number("--models", models, 1, MOST_MODELS)
    seed = whole_number("--seed", seed, 0)
    if running["jobs"] is None:
        asked = cores() if job.cores < 1 else min(job.cores, cores())
        running["jobs"] = 1 if running["scheduler"] else asked
    with Run(f"erp {mode}", **running) as run, epoch_cache(fresh=run.fresh) as cache:
        reading |= {"options": options, "band": band, "cache": cache, "workers": run.workers}
        study = load_study(data, test, with_test=mode == "predict", **reading)
        bagging = SubjectBagging(adapt(file.model, study, notices), file.bag_size, models, seed)
        yield _Run(file, study, bagging, band, notices, run)


def _across(run: _Run, folds: int | None, repetitions: int | None) -> list[plan.Fold]:
    file, subjects = run.parameters, len(run.study.subjects(labelled=True))
    if folds is None and file.folds > subjects:
        run.notices.append(f"{file.folds} folds are lowered to {subjects}, one for each subject.")
    folds = folds or min(file.folds, subjects)
    repetitions = repetitions or file.repetitions
    return plan.across_subjects(run.study, run.bagging, folds, repetitions)


def _within(run: _Run, folds: int | None, group_overlaps: bool) -> list[plan.Fold]:
    run.notices.append(
        "Within a subject, folds are stretches of time and each has one model: bagging and "
        "repetitions, which draw subjects, do not apply."
    )
    return plan.within_subjects(run.study, folds or run.parameters.folds, group_overlaps)
