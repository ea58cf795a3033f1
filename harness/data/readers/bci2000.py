"""BCI2000's `.dat`, through MNE, and the `.mat` files that its `load_bcidat` gives.

Samples are counts, which become microvolts by each channel's offset and gain. Events are the
changes of a state, a number that is stored with every sample.
"""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple
from urllib.parse import unquote

import numpy as np

from harness.arrays import Floats
from harness.data import names
from harness.data.assemble import RecordedRun
from harness.data.channels import Channel
from harness.data.limits import MAX_YAML_BYTES, check_shape
from harness.data.option_use import note_use
from harness.data.options import ReadOptions
from harness.data.readers.raw import open_with_mne, samples_of
from harness.data.readers.signals import Note, Signals, continuous_runs
from harness.data.readers.variables import Variables
from harness.data.session import checked_sfreq
from harness.data.signal import MICROVOLTS_PER, unit_named
from harness.data.text import damaged, number, truncated
from harness.errors import InputError

KIND = "a BCI2000 recording"
_TYPES = {"int16": "<i2", "int32": "<i4", "float32": "<f4"}
# The states that hold the cues of BCI2000's own tasks: stimuli and spellers, then the cursor.
_CUE_STATES = ("StimulusCode", "TargetCode")
_STATE = re.compile(r"(?m)^(\w+) +(\d{1,2}) +\d+ +(\d+) +([0-7]) *\r?$")
_PARAMETER = re.compile(r"(?m)^\S+ +(\w+) +(\w+)= *(.*?)(?:\s//.*)?\r?$")
_SAVED_PARAMETER = re.compile(r"(?:^|\.)(\w+)\.(NumericValue|Value)$")
_QUANTITY = re.compile(r"(.*?\d\.?) ?([^\d.]*)")

# The values of each parameter, as text.
Parameters = Mapping[str, Sequence[str]]


class _States(NamedTuple):
    """The states' names, and a way to read one as (samples,)."""

    names: list[str]
    read: Callable[[str], np.ndarray]


def is_bci2000(path: Path) -> bool:
    """Return whether a `.dat` file is BCI2000's. Many other programs use that suffix."""
    with path.open("rb") as file:
        return file.read(10) in (b"HeaderLen=", b"BCI2000V= ")


def read_runs(path: Path, options: ReadOptions) -> list[RecordedRun]:
    import mne

    header, frames = _frames(path)
    if not hasattr(mne.io, "read_raw_bci2k"):
        raise InputError(
            f"{path} is {KIND}, which MNE {mne.__version__} does not read. Upgrade it with "
            "`pip install -U mne`, or save what load_bcidat returns as a .mat file."
        )
    raw, _ = open_with_mne(mne.io.read_raw_bci2k, path, KIND, preload=True)
    signal = samples_of(path, raw, list(range(frames["signal"].shape[1])))
    # MNE 1.13 gives the counts. Should a later one apply the gains, they must not count twice.
    if not np.array_equal(signal[:, :100], frames["signal"][:100].T, equal_nan=True):
        signal = frames["signal"].T
    layouts = {name: tuple(map(int, layout)) for name, *layout in _STATE.findall(header)}
    states = _States(list(layouts), lambda name: _state(frames["states"], *layouts[name]))
    return _runs(path, signal, _parameters(header), states, options, in_counts=True)


def is_saved_from_bci2000(variables: Variables) -> bool:
    return "SamplingRate" in _saved_parameters(variables)


def runs_of_saved(variables: Variables, name: str, options: ReadOptions) -> list[RecordedRun]:
    """Return the runs of `signal`, `states` and `parameters`. name: that of the signal."""
    signal = variables.arrays[name].T
    held = {
        full.rpartition(".")[2]: array
        for full, array in variables.arrays.items()
        if array.shape == signal.shape[-1:] and array.dtype.kind in "fiub"
    }
    if signal.ndim != 2 or not held:
        raise variables.refusal(
            "has BCI2000's parameters without its signal and states",
            "Save all three as load_bcidat returns them.",
        )
    # load_bcidat returns the file's own type, and doubles only if it was asked to calibrate.
    in_counts = signal.dtype != np.float64 or bool((signal == np.rint(signal)).all())
    parameters, states = _saved_parameters(variables), _States(list(held), held.__getitem__)
    return _runs(variables.path, signal, parameters, states, options, in_counts=in_counts)


def _frames(path: Path) -> tuple[str, np.ndarray]:
    """Return the header, and for each sample a record of its `signal` and its `states`."""
    with path.open("rb") as file:
        start = file.read(MAX_YAML_BYTES).decode("latin-1")
    fields = dict(re.findall(r"(\w+)= *(\S+)", start.partition("\n")[0]))
    sizes = [fields.get(name, "") for name in ("HeaderLen", "SourceCh", "StatevectorLen")]
    kind = _TYPES.get(fields.get("DataFormat", "int16"))
    if not (kind and all(re.fullmatch(r"[1-9][0-9]{0,7}", size) for size in sizes)):
        raise damaged(path, KIND, "its first line lacks the sizes of its header and samples")
    length, channels, state_bytes = map(int, sizes)
    check_shape(path, channels, 0)
    frame = np.dtype([("signal", kind, (channels,)), ("states", "u1", (state_bytes,))])
    samples, spare = divmod(path.stat().st_size - length, frame.itemsize)
    if samples < 1 or spare:
        raise truncated(path, "it ends within its header or a sample")
    check_shape(path, channels, samples)
    with path.open("rb") as file:
        return file.read(length).decode("latin-1"), np.fromfile(file, frame)


def _state(vectors: np.ndarray, bits: int, byte: int, bit: int) -> np.ndarray:
    """Return (samples,) of one state, whose lowest bit is this one of (samples, bytes)."""
    spanned = vectors[:, byte : byte + (bit + bits + 7) // 8]
    own = np.unpackbits(spanned, axis=1, bitorder="little")[:, bit : bit + min(bits, 62)]
    return own @ (1 << np.arange(own.shape[1], dtype=np.int64))


def _parameters(header: str) -> Parameters:
    """A list starts with its length, or with its labels in braces. Defaults follow the values."""
    parameters = {}
    for kind, name, text in _PARAMETER.findall(header):
        words = text.split()
        labelled = re.match(r"[{\[](.*?)[}\]](.*)", text)
        if not kind.endswith("list"):
            words = words[:1]
        elif labelled:
            words = labelled[2].split()[: len(labelled[1].split())]
        elif words and re.fullmatch(r"[0-9]{1,6}", words[0]):
            words = words[1 : 1 + int(words[0])]
        parameters[name] = [unquote(word, encoding="latin-1") for word in words]
    return parameters


def _saved_parameters(variables: Variables) -> Parameters:
    """The text in `Value` keeps a unit, so it comes before `NumericValue`."""
    parameters = {}
    for full, array in variables.arrays.items():
        found = _SAVED_PARAMETER.search(full)
        if found and (found[2] == "Value" or found[1] not in parameters):
            parameters[found[1]] = list(map(names.as_name, array.ravel().tolist()))
    return parameters


def _runs(
    path: Path,
    signal: np.ndarray,
    parameters: Parameters,
    states: _States,
    options: ReadOptions,
    *,
    in_counts: bool,
) -> list[RecordedRun]:
    """signal: (channels, samples). in_counts: whether the gains are still to be applied."""
    count = len(signal)
    check_shape(path, *signal.shape)
    (rate,) = _quantities(path, parameters, "SamplingRate", 1, {"hz": 1, "khz": 1e3}.get)
    sfreq = checked_sfreq(f"{path}: SamplingRate", float(rate))
    offsets: Floats = np.zeros(count)
    gains: Floats = np.ones(count)
    unit_from = "assumed, as load_bcidat has calibrated them"
    if in_counts and not options.unit:
        gains = _quantities(path, parameters, "SourceChGain", count, _microvolts_in)
        if "SourceChOffset" in parameters:
            offsets = _quantities(path, parameters, "SourceChOffset", count, lambda _: None)
        unit_from = "by the gains in SourceChGain"
    listed = [name for name in parameters.get("ChannelNames", ()) if name not in ("", "%")]
    labels = listed if len(listed) == count else [str(row + 1) for row in range(count)]
    signals = Signals(
        str(path),
        [Channel(label, sfreq, "eeg") for label in labels],
        lambda rows: (signal[rows] - offsets[rows, None]) * gains[rows, None],
        unit_from=unit_from,
        notes=[Note(at / sfreq, event) for at, event in _events(path, states, options)],
    )
    return continuous_runs(signals, replace(options, marker=None), triggers=False)


def _microvolts_in(unit: str) -> float | None:
    return MICROVOLTS_PER.get(unit_named(unit.replace("mu", "u")) or "")


def _quantities(
    path: Path,
    parameters: Parameters,
    name: str,
    count: int,
    factor_of: Callable[[str], float | None],
) -> Floats:
    """Return the first `count` values of a parameter. factor_of: a unit, in lower case."""
    values = []
    for text in parameters.get(name, ())[:count]:
        found = _QUANTITY.fullmatch(text)
        value = number(found[1]) if found else None
        factor = factor_of(found[2].lower()) if found and found[2] else 1.0
        if value is not None and factor:
            values.append(value * factor)
    if len(values) < count:
        stated = names.listing(parameters.get(name, ()), 4)
        remedy = " Give the unit of its numbers with --unit." if name.startswith("SourceCh") else ""
        raise InputError(f"{path}: {name} must give {count} values, and has {stated}.{remedy}")
    return np.array(values)


def _events(path: Path, states: _States, options: ReadOptions) -> list[tuple[int, str]]:
    """Return the sample and name of each change of the marking state to a value other than 0.

    A speller flags its attended stimuli in StimulusType, which tags them as in `target/3`.
    """
    note_use("marker")
    usual = [name for name in _CUE_STATES if name in states.names and states.read(name).any()]
    wanted = options.marker or next(iter(usual), "")
    position = names.find(wanted, states.names)
    if position is None:
        problem = f"no state {wanted}" if wanted else f"no cue in {' or '.join(_CUE_STATES)}"
        raise InputError(
            f"{path} has {problem}. Name the state that marks the trials with --marker: "
            f"{names.listing(states.names)}."
        )
    name = states.names[position]
    # StimulusType is 0 between stimuli too, so only their codes say when a nontarget comes.
    by_type = name == "StimulusType" and "StimulusCode" in usual
    codes = np.nan_to_num(states.read("StimulusCode" if by_type else name))
    starts = np.flatnonzero((codes != 0) & np.r_[True, codes[1:] != codes[:-1]])
    events = list(map(names.as_name, states.read(name)[starts].tolist()))
    if name == "StimulusCode" and "StimulusType" in states.names:
        attended = (states.read("StimulusType")[starts] != 0).tolist()
        if len(set(attended)) == 2:
            kinds = (names.P300_CLASSES[flag] for flag in attended)
            events = [f"{kind}/{code}" for kind, code in zip(kinds, events, strict=True)]
    return list(zip(starts.tolist(), events, strict=True))
