"""The CSV files of `erp cv` and `erp predict`, with their columns.

Every file but the submission also has the run's marks, such as `simulated`, as its last columns.
"""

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
