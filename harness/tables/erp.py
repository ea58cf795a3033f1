"""The CSV files of `erp cv` and `erp predict`, with their columns.

Every file but the submission also has the run's marks, such as `simulated`, as its last columns.
"""

from harness.tables.schema import NUMBER, NUMBER_OR_NULL, TEXT, TEXTS, list_of, record

PARAMETERS = "parameters.yaml"

_AUC = ("auc", "sd", "count")
_MEASURE = ("measure", *_AUC, "sd_repetitions")
# By the name of the file, without ".csv".
COLUMNS = {
    "summary": (*_MEASURE, "evaluation", "parameters", "comments"),
    "folds": ("repetition", "fold", "subjects", "trials", "models", "auc"),
    "subjects": ("subject", "trials", "positives", *_AUC),
    "trials": ("repetition", "fold", "subject", "id", "label", "score"),
    "electrodes": ("electrode", "kept", "rank"),
    "sweep": ("curve", "value", "chosen", *_MEASURE),
    "scores": ("subject", "id", "score"),
    "submission": ("IdFeedBack", "Prediction"),
}
# A parameter file may give these two another name.
RENAMABLE = ("summary", "submission")
FIXED_FILES = (
    *(f"{table}.csv" for table in COLUMNS if table not in RENAMABLE),
    *("sweep.png", "sweep.pdf", PARAMETERS),
)

_SCORE = {"auc": NUMBER_OR_NULL, "sd": NUMBER_OR_NULL}
_IN_EVERY_RUN = {
    "parameters": TEXT,
    "main_file": TEXT,
    "settings": record(dict.fromkeys(("folds", "repetitions", "models"), NUMBER)),
    "data": record({"classes": TEXTS | {"minItems": 2}, "training": TEXTS, "test": TEXTS}),
    **dict.fromkeys(("notices", "warnings", "skipped", "failed", "files"), TEXTS),
}
_SUBJECT = record({"subject": TEXT, "trials": NUMBER, "positives": NUMBER, **_SCORE})
_IN_CROSS_VALIDATION = {
    "evaluation": TEXT,
    "summary": list_of(record({"measure": TEXT, **_SCORE}, {"sd_repetitions": NUMBER_OR_NULL}))
    | {"minItems": 1},
    "subjects": list_of(_SUBJECT),
}
RUN_SCHEMAS = {
    "cv": record(_IN_EVERY_RUN | _IN_CROSS_VALIDATION),
    "predict": record(_IN_EVERY_RUN | {"predictions": NUMBER}),
}
