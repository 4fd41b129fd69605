"""Hand a model to python-control."""

from __future__ import annotations

from typing import Any

from ._model import Model


def signal_names(labels: list[str]) -> list[str]:
    """Return distinct names that python-control takes. It keeps the dot for naming subsystems."""
    names: list[str] = []
    for label in labels:
        name = label.replace(".", "_")
        while name in names:
            name += "_"
        names.append(name)
    return names


def state_space(model: Model, dt: float | bool, signal_labels: list[str], input_labels: list[str]) -> Any:
    """Return the model as a labelled `control.StateSpace`, without its offsets."""
    import control

    outputs = signal_names(signal_labels)
    return control.ss(
        model.A,
        model.B,
        model.C,
        model.D,
        dt,
        states=model.nstates if model.hidden else outputs,
        inputs=signal_names(input_labels),
        outputs=outputs,
        remove_useless_states=False,
    )
