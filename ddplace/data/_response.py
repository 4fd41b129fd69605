"""Read the runs out of a python-control time response."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._errors import DataError, check_choice, position
from .._types import Array
from ._arrays import real_array, refuse_model

# Time stamps that were rounded to a few digits are still an even grid.
_STEP_TOLERANCE = 1e-4


def is_response(value: object) -> bool:
    return any(base.__name__ == "TimeResponseData" for base in type(value).__mro__)


def response_runs(response: Any, signals: str) -> tuple[list[tuple[Array, Array]], float]:
    """Return one run for each trace, and the sampling period."""
    refuse_model(response)
    check_choice("signals", signals, ("states", "outputs"))
    if not is_response(response):
        raise DataError(
            f"A {type(response).__name__} is not a control.TimeResponseData. "
            "Pass the result of control.forced_response, or use PlantData(states, inputs)."
        )
    if signals == "states" and (response.x is None or response.nstates == 0):
        raise DataError("The response holds no states. Simulate a state-space system (control.ss).")
    if response.u is None or response.ninputs == 0:
        raise DataError(
            "The response holds no inputs, so it cannot show what they do. "
            "Use control.forced_response with a varying input."
        )
    # The attributes x and u are signals x (traces x) time whatever `squeeze` and `transpose` say.
    samples = len(response.t)
    measured, size = (response.x, response.nstates) if signals == "states" else (response.y, response.noutputs)
    states = np.reshape(measured, (size, -1, samples)).swapaxes(0, 1)
    inputs = np.reshape(response.u, (response.ninputs, -1, samples)).swapaxes(0, 1)
    runs = [(real_array("states", x), real_array("inputs", u)) for x, u in zip(states, inputs, strict=True)]
    return runs, _period(real_array("time", response.t))


def _period(time: Array) -> float:
    steps = np.diff(time)
    if not len(steps):
        raise DataError("The response holds one sample. Simulate over more time points.")
    usual = np.median(steps)
    worst = np.argmax(abs(steps - usual))
    if not abs(steps[worst] - usual) < _STEP_TOLERANCE * usual:
        raise DataError(
            f"The time steps are uneven: {steps[worst]:.6g} after sample {position(worst)}, where most are "
            f"{usual:.6g}. Simulate or resample on evenly spaced time points."
        )
    return float(f"{steps.mean():.14g}")
