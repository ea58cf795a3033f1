"""How large a recording may be. Readers check a header against these before they allocate."""

import psutil

from harness.errors import InputError

MAX_CHANNELS = 1024
MAX_COLUMNS = 2048
MAX_VALUES = 4_000_000_000
MAX_TRIALS = 1_000_000
MAX_SFREQ = 1_000_000
MAX_MATRIX_SIZE = 2048
MAX_YAML_BYTES = 1_000_000
MAX_TEXT_BYTES = 4_000_000_000


def check_shape(name: object, channels: int, samples: int) -> None:
    """Refuse a recording past the limits."""
    if channels > MAX_CHANNELS:
        raise InputError(
            f"{name} has {channels:,} channels; the limit is {MAX_CHANNELS:,}. "
            "Check that channels and samples are not swapped."
        )
    check_values(f"{name}, with {channels:,} channels of {samples:,} samples,", channels * samples)


def check_values(what: str, count: int) -> None:
    """Refuse `count` float64 values if they pass the limit or this machine's memory."""
    most = min(MAX_VALUES, psutil.virtual_memory().total // 8)
    if count > most:
        raise InputError(
            f"{what} would take {count:,} values; the limit on this machine is {most:,}. "
            "If that size is right, split or downsample the recording."
        )
