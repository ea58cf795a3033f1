"""The lines of Python that put one case to a function.

The worker runs them, and a failure's script shows them. Only they import PyTorch or JAX.
"""

from __future__ import annotations

import traceback
from typing import Any

import numpy as np

from harness.engines.geometry.entries import CLASSIFIER, JAX, TORCH, Entry
from harness.errors import EngineError
from harness.steps.base.signature import Values

_FILE_NAME = "<the call>"


def call_lines(entry: Entry, given: Values) -> list[str]:
    """Return the lines that compute `found` from the arguments, which start as NumPy arrays."""
    if entry.function == CLASSIFIER:
        return _classifier_lines(entry.call, given)
    expression = entry.call
    if not entry.arrays:
        return [f"found = {expression}"]
    lines = _conversions(entry, given)
    if not entry.varied:
        lines.append(f"found = {expression}")
        if entry.arrays == TORCH:
            lines.append("found = found.detach().numpy() if torch.is_tensor(found) else found")
        return lines
    varied = entry.varied
    if entry.arrays == TORCH:
        lines += [
            f"{varied}.requires_grad_()",
            f"result = {expression}",
            'assert torch.is_tensor(result), "its result is no tensor, and so has no gradient"',
            f"loss = {entry.loss}",
            "if loss.requires_grad:",
            "    loss.backward()",
            f"found = np.zeros({varied}.shape) if {varied}.grad is None else {varied}.grad.numpy()",
        ]
    else:
        lines += [
            f"def loss({varied}):",
            f"    result = {expression}",
            f"    return {entry.loss}",
            f"found = np.array(jax.grad(loss)({varied}))",
        ]
    if given[varied].shape[-1] == given[varied].shape[-2]:
        lines.append("found = (found + found.swapaxes(-1, -2)) / 2  # along symmetric directions")
    return lines


def _conversions(entry: Entry, given: Values) -> list[str]:
    if entry.arrays == JAX:
        lines, make, library = ["import jax"], "jax.numpy.array", "jax.numpy"
        if not entry.single:
            lines.append('jax.config.update("jax_enable_x64", True)')
    else:
        lines, make, library = ["import torch"], "torch.tensor", "torch"
    precision = "float32" if entry.single else "float64"
    for name, value in given.items():
        if isinstance(value, np.ndarray):
            dtype = f", dtype={library}.{precision}" if value.dtype.kind == "f" else ""
            lines.append(f"{name} = {make}({name}{dtype})")
    return lines


def evaluate_python(entry: Entry, given: Values, imported: Values | None = None) -> Any:
    """Run a call's lines, and return what they found. What they overwrite changes in `given`.

    imported: the names that `entry.imports` would define, where this process has them already.
    """
    names: Values = {"np": np, **(imported or {})}
    if imported is None:
        exec(entry.imports, names)
    names.update(given)
    try:
        exec(compile("\n".join(call_lines(entry, given)), _FILE_NAME, "exec"), names)
    except AssertionError as error:
        # The assertions in these lines are about the answer. The engine did not raise them.
        if traceback.extract_tb(error.__traceback__)[-1].filename == _FILE_NAME:
            raise EngineError(str(error)) from None
        raise
    if entry.arrays == TORCH:
        # The function worked on tensors, which are copies.
        for name, before in given.items():
            if isinstance(before, np.ndarray):
                after = names[name].detach().numpy()
                if not np.array_equal(after, before.astype(after.dtype)):
                    before.fill(-1)
    return names["found"]


def _classifier_lines(new_model: str, given: Values) -> list[str]:
    """Return the lines that fit a classifier and ask it. new_model: the code that makes one."""
    if "volts" in given:
        return [
            "import copy",
            "def labels_in(unit):",
            "    np.random.seed(0)",
            f"    model = {new_model}",
            "    model.fit(covariances * unit, labels.copy())",
            "    return np.ravel(model.predict(tested * unit))",
            "runs = np.array([[labels_in(1.0), labels_in(volts)] for _ in range(2)])",
            "if not np.array_equal(runs[0], runs[1]):",
            '    raise NotImplementedError("two fits on the same data give different labels")',
            "found = 1 * (runs[0, 0] != runs[0, 1])  # 1 where the unit changes the label",
        ]
    lines = ["import copy", f"model, names = {new_model}, np.array(classes)"]
    if "refit" in given:
        lines += [
            "# The first fit has the classes exchanged.",
            "model.fit(np.repeat(covariances, 3, axis=0), np.repeat(names[::-1][labels], 3))",
            "model.predict(tested.copy())",
        ]
    lines.append("model.fit(covariances, names[labels])")
    if "predict_twice" in given:
        lines.append("model.predict(tested[::-1].copy())")
    return [
        *lines,
        "predicted = np.asarray(model.predict(tested))",
        'assert predicted.ndim == 1, f"`predict` returned the shape {predicted.shape}"',
        "seen = list(dict.fromkeys(predicted.tolist()))[:4]",
        'assert set(seen) <= set(classes), f"it predicts {seen} for the classes {classes}"',
        "found = [classes.index(label) for label in predicted.tolist()]  # positions in `classes`",
    ]
