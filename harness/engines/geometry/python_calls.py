"""The lines of Python that put one case to a function.

The worker runs them, and a failure's script shows them. Only they import PyTorch or JAX.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from harness.engines.geometry.entries import JAX, TORCH, Entry
from harness.steps.base.signature import Values


def call_lines(entry: Entry, given: Values) -> list[str]:
    """Return the lines that compute `found` from the arguments, which start as NumPy arrays."""
    *statements, expression = entry.call.split("\n")
    if not entry.arrays:
        return [*statements, f"found = {expression}"]
    lines = [*_conversions(entry, given), *statements]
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
    exec("\n".join(call_lines(entry, given)), names)
    if entry.arrays == TORCH:
        # The function worked on tensors, which are copies.
        for name, before in given.items():
            if isinstance(before, np.ndarray):
                after = names[name].detach().numpy()
                if not np.array_equal(after, before.astype(after.dtype)):
                    before.fill(-1)
    return names["found"]


def classifier_call(new_model: str) -> str:
    """Return the call that fits a classifier and asks it. new_model: an expression that makes one.

    It gives the position in `classes` of each predicted label, and -1 for any other label.
    """
    return f"""\
import copy
model, names = {new_model}, np.array(classes)
if refit:  # first with the classes exchanged
    model.fit(np.repeat(covariances, 3, axis=0), np.repeat(names[::-1][labels], 3))
    model.predict(tested.copy())
model.fit(covariances, names[labels])
if predict_twice:
    model.predict(tested[::-1].copy())
predicted = np.asarray(model.predict(tested)).tolist()
[classes.index(label) if label in classes else -1 for label in predicted]"""
