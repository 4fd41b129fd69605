"""Fit a model to one part of each log recorded on hardware, and simulate the rest."""

from __future__ import annotations

import warnings
from pathlib import Path

import numpy as np
from common import Array, least_squares, parser, respond, table

import ddplace as dd
from ddplace.data._plant import record_of
from ddplace.estimate._interface import ModelSpec
from ddplace.estimate._select import estimate_model

LOGS = {
    "tclab_mimo_1s.txt": {"states": ["Temperature 1", "Temperature 2"], "inputs": ["Heater 1", "Heater 2"], "time": 0},
    "tclab_step.xlsx": {"states": 2, "inputs": 1, "time": 0},
    "bldc_dspace.mat": {
        "states": ["cigan.Y(1).Data", "cigan.Y(2).Data"],
        "inputs": "cigan.Y(3).Data",
        "time": "cigan.X.Data",
    },
    "double_pendulum_a.csv": {"states": ["pos1", "pos2", "vel1", "vel2"], "inputs": ["tau1", "tau2"], "time": "time"},
}


def fits(model: Array, x: Array, u: Array) -> Array:
    """100 (1 - |x - simulated x| / |x - mean x|) for each state, with model = [A B c]."""
    simulated = respond(model[:, : len(x)], x[:, 0], model[:, len(x) :] @ np.vstack([u, np.ones(u.shape[1])]))
    return 100 * (1 - np.linalg.norm(x - simulated, axis=1) / np.linalg.norm(x - x.mean(axis=1, keepdims=True), axis=1))


def held_out(folder: Path, share: float) -> None:
    rows = []
    for name, columns in LOGS.items():
        # Users have no need of the samples or the constant term, so this reaches inside.
        samples = record_of(dd.read_log(folder / name, **columns)).samples
        x, u = np.column_stack([samples.X0, samples.X1[:, -1]]), samples.U0
        cut = int(share * samples.count)
        ours = estimate_model(record_of((x[:, : cut + 1], u[:, :cut])), ModelSpec())
        theirs = np.hstack(least_squares(x[:, : cut + 1], np.vstack([u, np.ones(samples.count)])))
        models = np.column_stack([ours.A, ours.B, ours.c]), theirs
        rows.append(
            [
                name,
                ours.estimator,
                *(", ".join(f"{fit:.0f}" for fit in fits(model, x[:, cut:], u[:, cut:])) for model in models),
            ]
        )
    title = f"Free-run fit in per cent on the last {100 * (1 - share):.0f} % of each log"
    table(title, ["log", "auto chose", "ddplace", "least squares with a constant"], rows)


if __name__ == "__main__":
    options = parser(__doc__)
    options.add_argument("folder", type=Path, help="holds the four logs")
    arguments = options.parse_args()
    warnings.simplefilter("ignore", dd.DataWarning)
    for share in [0.7] if arguments.quick else [0.5, 0.7]:
        held_out(arguments.folder, share)
