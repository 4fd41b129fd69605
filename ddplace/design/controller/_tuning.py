"""Choose the weights of a design, and with them the poles that the user left open.

A coarse scan finds the rate to design around. The simplex method of Nelder and Mead then varies the logarithms of the
six weights. Each cost is a sum of logarithms, so its factors say how many per cent of one measure are worth one per
cent of another.
"""

from __future__ import annotations

import warnings
from dataclasses import dataclass

import numpy as np

from ..._errors import InfeasibleError
from ..._types import Array
from ...model._spectrum import match
from ._gains import Demands, Gains, Weights, compute_gains, decay_rates
from ._measures import FrequencyMeasures, Measures, load_error, setpoint_errors
from ._plant import Plant
from ._request import Request

# The peak sensitivity of a self-tuned loop. It ensures a gain margin of 2.4 and a phase margin of 34 degrees.
TARGET_PEAK = 1.7
# The deviation that sensor noise may give an input, as a share of the input's range in the log.
MOST_NOISE = 0.05
# A set-point response has settled once it stays within this share of the step.
SETTLED = 0.02
# The search aims for these on the model, which leaves room for the true plant to differ.
_SETTLED_AIM = 0.012
_OVERSHOOT_AIM = 0.01
# Scatter of a requested pole below these shares of its decay rate is not worth any robustness: with noise, and without.
_FINE_SCATTER = 0.03
_FINE_EXACT_SCATTER = 1e-9
# The other poles should be this much faster than the slowest requested one, for that to dominate.
_DOMINANCE = 2.0

# A stable plant gains at most about 5 % in speed for 1 % in the peak, so with this factor the target holds wherever it
# can. Where it cannot, the loop comes within a few per cent of the least peak without becoming endlessly slow.
_PRICE_OF_PEAK = 15
_PRICE_OF_NOISE = 4
_PRICE_OF_OVERSHOOT = 5
_PRICE_OF_INSTABILITY = 50
# A tail that is too small to show in the load error should still not last.
_PRICE_OF_SLOWEST_POLE = 0.25
# Where the speed is given, robustness leads. These are the other measures' factors beside 1 for the peak.
_SHARE_OF_NOISE = 0.05
_SHARE_OF_EXCESS_NOISE = 0.25
_SHARE_OF_SCATTER = 0.5
_SHARE_OF_DOMINANCE = 0.3
_SHARE_OF_OVERSHOOT = 3
_SHARE_OF_LATENESS = 3

# The search starts from the better of these: one relies on the weights, and one on the prescribed decay.
_STARTS = (
    Weights(output=1.0, slope=0.5, feedback_decay=0.03, input_noise=1.0, load_noise=1.0, observer_decay=0.03),
    Weights(output=1.0, slope=0.5, feedback_decay=0.4, input_noise=1.0, load_noise=1.0, observer_decay=0.4),
)
# The scan's rates are this factor apart. For a given speed they span these multiples of it.
_SCAN_STEP = 2.0
_SCAN_RANGE = (1.0, 8.0)
_HIGHEST_RATE = 2.0
# The frequency grid starts this factor below the lowest rate of the scan.
_BELOW_RATES = 30
# No weight moves further than this factor from its start, beyond which the Riccati equations lose their accuracy.
_WEIGHT_RANGE = 1e3
# Each round of the search starts afresh from a simplex of this size, in the weights' logarithms.
_SIMPLEX_SIZES = (1.0, 0.5)
# The candidates of each round: the most, which small plants get, and the fewest. In between, a round takes about this
# many operations, which is a second or two.
_CANDIDATES = (150, 15)
_ROUND_WORK = 1e7


@dataclass(frozen=True, eq=False)
class Candidate:
    gains: Gains
    measures: Measures
    cost: float
    rate: float
    weights: Weights


def tune(plant: Plant, request: Request, demands: Demands, slowest_rate: float) -> Candidate:
    """Return the best design found. A self-tuned loop is looked for from `slowest_rate` up."""
    from slycot.exceptions import SlycotWarning

    low, high = slowest_rate, _HIGHEST_RATE
    if not request.self_tuned:
        low, high = np.minimum(demands.least_rate * np.array(_SCAN_RANGE), _HIGHEST_RATE)
    search = _Search(plant, request, demands, low / _BELOW_RATES)
    # Candidates that overflow or need a huge gain are expected, and lose by their cost.
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore", SlycotWarning)
        warnings.simplefilter("ignore", RuntimeWarning)
        for rate in np.geomspace(low, high, 1 + round(np.log(high / low) / np.log(_SCAN_STEP))):
            for weights in _STARTS:
                search.attempt(rate, weights)
        for size in _SIMPLEX_SIZES:
            search.refine(size)
    return search.result()


class _Search:
    """Tries candidates, and keeps the best."""

    def __init__(self, plant: Plant, request: Request, demands: Demands, lowest_frequency: float) -> None:
        self._plant = plant
        self._request = request
        self._demands = demands
        self._requested = np.concatenate([demands.feedback_poles, demands.observer_poles])
        self._frequency = FrequencyMeasures(plant, lowest_frequency, self._requested)
        self._best: Candidate | None = None

    def result(self) -> Candidate:
        if self._best is None:
            raise InfeasibleError(
                "No stable loop was found: the inputs barely move, or the signals barely show, a mode that has to "
                "move. Ask for a slower loop, measure another signal, or give a lower order=."
            )
        return self._best

    def attempt(self, rate: float, weights: Weights) -> float:
        """Return the cost of one candidate, which is infinite if it fails."""
        try:
            gains = compute_gains(self._plant, self._demands, weights, rate, self._frequency.plant_gains(rate))
            if abs(gains.poles).max() >= 1:
                return np.inf
            measures = self._frequency.measure(gains)
            cost_of = self._cost_of_speed if self._request.self_tuned else self._cost_of_fragility
            cost = cost_of(gains, measures) + _PRICE_OF_INSTABILITY * measures.unstable
        except (ValueError, ArithmeticError):  # numpy's LinAlgError and Slycot's errors are among these
            return np.inf
        if not np.isfinite(cost):
            return np.inf
        if self._best is None or cost < self._best.cost:
            self._best = Candidate(gains, measures, cost, rate, weights)
        return cost

    def refine(self, size: float) -> None:
        from scipy.optimize import minimize

        best = self.result()
        start = np.log(best.weights)
        states, inputs = best.gains.feedback.nstates, len(best.gains.K)
        work = states**3 + len(self._frequency.frequencies) * len(self._plant.drawn) * inputs**2
        minimize(
            lambda logs: self.attempt(best.rate, Weights(*np.exp(logs))),
            start,
            method="Nelder-Mead",
            bounds=[(-np.log(_WEIGHT_RANGE), np.log(_WEIGHT_RANGE))] * len(start),
            options={
                "initial_simplex": np.vstack([start, start + size * np.eye(len(start))]),
                "maxfev": int(np.clip(_ROUND_WORK / work, _CANDIDATES[1], _CANDIDATES[0])),
                "xatol": 0.1,
                "fatol": 0.003,
            },
        )

    def _cost_of_speed(self, gains: Gains, measures: Measures) -> float:
        """The cost of a self-tuned loop: its error after a load, within limits on the peak and the noise."""
        cost = np.log(load_error(self._plant, gains))
        cost -= _PRICE_OF_SLOWEST_POLE * np.log(decay_rates(gains.poles).min())
        cost += _PRICE_OF_PEAK * _excess(measures.peak, TARGET_PEAK)
        cost += _PRICE_OF_NOISE * _excess(measures.noise, MOST_NOISE)
        if self._plant.tracked:
            cost += _PRICE_OF_OVERSHOOT * _overshoot_excess(setpoint_errors(self._plant, gains)[1])
        return float(cost)

    def _cost_of_fragility(self, gains: Gains, measures: Measures) -> float:
        """The cost of a loop of a given speed: its peak sensitivity, its noise, and how it misses the request."""
        cost = np.log(measures.peak)
        cost += _SHARE_OF_NOISE * np.log(measures.noise)
        cost += _SHARE_OF_EXCESS_NOISE * _excess(measures.noise, MOST_NOISE)
        if len(self._requested):
            fine = _FINE_EXACT_SCATTER if self._plant.exact else _FINE_SCATTER
            cost += _SHARE_OF_SCATTER * np.log(np.hypot(1, measures.scatter / fine))
            others = np.delete(gains.poles, match(self._requested, gains.poles)[1])
            slowest = decay_rates(others).min(initial=np.inf)
            cost += _SHARE_OF_DOMINANCE * _excess(_DOMINANCE * self._demands.least_rate, slowest)
        if self._plant.tracked:
            times, errors = setpoint_errors(self._plant, gains)
            cost += _SHARE_OF_OVERSHOOT * _overshoot_excess(errors)
            if self._request.settling is not None:
                cost += _SHARE_OF_LATENESS * _excess(
                    settling_samples(times, errors, _SETTLED_AIM), self._request.settling
                )
        return float(cost)


def overshoot(errors: Array) -> float:
    """Return the most by which a tracked signal passes its set point, as a share of the step."""
    return max(float(np.einsum("tii->ti", errors).max()), 0.0)


def settling_samples(times: Array, errors: Array, band: float) -> float:
    """Return the time from which every error stays within `band`."""
    worst = abs(errors).max(axis=(1, 2))
    still_to_come = np.maximum.accumulate(worst[::-1])
    return float(np.interp(band, still_to_come, times[::-1]))


def _overshoot_excess(errors: Array) -> float:
    return _excess(1 + overshoot(errors), 1 + _OVERSHOOT_AIM)


def _excess(value: float, limit: float) -> float:
    """Return the logarithm of the factor by which `value` exceeds `limit`, or 0 if it does not."""
    return float(np.log(value / limit)) if value > limit else 0.0
