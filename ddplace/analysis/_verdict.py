"""How far to trust a loop: its error bars, its certificate, and the verdict that sums them up."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._findings import Severity
from .._statistics import normal_limit
from .._types import Array
from ..checks._log import CheckedLog
from ..design._task import scaled_plant
from ..loop._certificate import certified_bound, error_bound, sensor_bias_bound, upper_quantile
from ..loop._doubts import doubt_from_rivals
from ..loop._feedback import Feedback
from ..loop._loop import Loop
from ..model._spectrum import growth, match

# With this many random plants a 95 % radius is known to about 2 %.
_DRAWS = 2000
# With fewer, as large loops get, first-order theory is the better guide.
_ENOUGH_DRAWS = 200


@dataclass(frozen=True, eq=False)
class Judgement:
    """The loop on the best model, for the signals [y; u] / `units`, and what the log says of it.

    `pole_std` and `pole_radius` follow the order of `loop.poles`. `risk` is the share of the plants that fit the data
    on which the loop is unstable. The other members are those of `Report`.
    """

    loop: Loop
    units: Array
    pole_std: Array
    pole_radius: Array
    risk: float
    certified_radius: float
    verdict: str
    notes: list[str]


def judge(log: CheckedLog, feedback: Feedback, integral_action: Any, confidence: float) -> Judgement:
    """Judge a controller, given in the user's units, on a log."""
    plant = scaled_plant(log.model, log.rivals, integral_action)
    loop = Loop(plant.model, feedback.in_units(plant.units))
    reference = scaled_plant(log.reference, [], integral_action)
    unbiased = Loop(reference.model, feedback.in_units(reference.units))

    drawn = unbiased.draw_poles(_DRAWS)
    deviations, radii = _error_bars(loop.poles, unbiased, drawn, confidence)
    risk = float(np.mean(growth(drawn, loop.model.continuous).max(axis=1) >= 0))
    doubt = doubt_from_rivals(loop, plant.rivals)
    bound = np.inf if doubt or log.has(Severity.OBJECTION) else _bound(log, unbiased, confidence)
    certified = loop.stable and bound < (0 if loop.model.continuous else 1)
    verdict = "certified" if certified else "doubtful" if loop.stable else "unstable"
    notes = [*_verdict_notes(loop.stable, certified, doubt, log), *(finding.text for finding in log.findings)]
    return Judgement(loop, plant.units, deviations, radii, risk, bound, verdict, notes)


def _error_bars(poles: Array, unbiased: Loop, drawn: Array, confidence: float) -> tuple[Array, Array]:
    """Return the root-mean-square distance from each pole to the true one, and the radius that holds it."""
    partners = match(poles, unbiased.poles)[1]
    distances = abs(drawn[:, partners] - poles)
    deviations = np.sqrt(np.mean(distances**2, axis=0))
    if len(distances) >= _ENOUGH_DRAWS:
        return deviations, upper_quantile(distances, confidence)
    if unbiased.well_separated:
        deviations = np.hypot(unbiased.first_order[partners], abs(unbiased.poles[partners] - poles))
    return deviations, deviations * normal_limit((1 - confidence) / 2)


def _bound(log: CheckedLog, loop: Loop, confidence: float) -> float:
    record = log.record
    error = loop.model.uncertainty
    gamma = error_bound(error, record.nstates, confidence)
    if log.blind and not record.continuous:
        gamma += sensor_bias_bound(error, record.nstates, record.summary.weight)
    return certified_bound(loop, gamma)


def _verdict_notes(stable: bool, certified: bool, doubt: str | None, log: CheckedLog) -> list[str]:
    notes = [doubt] if doubt else []
    if not stable:
        notes.append("The closed loop is unstable on the plant that fits the data best.")
    if log.has(Severity.OBJECTION):
        notes.append(
            "Use this gain with caution. It is not certified, and the true poles may lie outside the error bars, "
            "because the assumptions behind both fail as follows."
        )
    elif stable and not certified and not doubt:
        notes.append(
            "Not certified: the data may allow plants that this gain leaves unstable. Log for longer or with larger "
            "inputs, or choose poles that need a smaller gain."
        )
    return notes
