"""Look in the prediction errors for what a linear model of the logged states leaves out."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._errors import count
from .._types import Array
from ..data._compress import Compressed
from ..data._record import Record
from ..estimate._fit import one_step_errors
from ..estimate._ls import noise_levels
from ..estimate._memory import telling_terms
from ..estimate._table import ESTIMATORS
from ..estimate._window import Window, orthonormal, unevenness, unit_rows
from ..model._model import Model

_MOST_SAMPLES = 20_000
_MOST_PRODUCTS = 120


@dataclass(frozen=True)
class ResidualTests:
    """`misfits` void the certificate, and uneven noise widens the errors by `spread`."""

    misfits: tuple[str, ...] = ()
    spread: float = 1.0


def examine(record: Record, raw: Compressed, estimate: Model) -> ResidualTests:
    """`estimate` must be one that the noise in the log does not bias."""
    window = Window(raw, _MOST_SAMPLES)
    if len(window.index) <= len(window.known) + record.nstates:
        return ResidualTests()
    if estimate.innovations is None:
        errors = one_step_errors(raw, estimate, window.index) / noise_levels(estimate)[:, None]
    else:
        errors = estimate.innovations[:, window.index]
    # An estimator that allows for sensor noise without modelling it leaves neighbouring errors correlated.
    correlated = estimate.innovations is None and ESTIMATORS[estimate.estimator].sensor_noise
    misfits = [
        _memory(record, window, estimate, errors, correlated),
        _nonlinearity(record, window, errors, 1 + correlated),
    ]
    spread = unevenness(orthonormal(errors, 1e-2 * np.sqrt(len(window.index))), window.known)
    # Chance alone moves that ratio by a few times 1 / sqrt(samples).
    spread = np.sqrt(spread) if spread > 1 + 3 / np.sqrt(len(window.index)) else 1.0
    return ResidualTests(tuple(filter(None, misfits)), float(spread))


def _memory(record: Record, window: Window, estimate: Model, errors: Array, correlated: bool) -> str | None:
    if not window.depth:
        return None
    n = record.nstates
    past = window.past
    if correlated:
        # Such errors hold the sensor noise of the present state, which must then stay out of the features.
        past = past + window.present
        past -= past.mean(axis=2, keepdims=True)
    # Few features find a short memory sooner, and many find a long one.
    groups = past[:2], past, past[:, n:]
    if max(window.evidence(errors, group, correlated=correlated) for group in groups) < 1:
        return None
    for lag, signal in telling_terms(window, estimate)[:1]:
        if signal >= n and _acts_late(window, lag, signal):
            return (
                f"The residuals suggest a delay: {record.input_name(signal - n)} seems to act about "
                f"{count(lag + 1, 'sample')} late. If the logger made the delay, shift that column. If the plant "
                "did, add the past inputs to the states."
            )
    return (
        "The residuals depend on earlier samples, which suggests missing states: an actuator's or a sensor's lag, "
        "a short delay, or a drifting disturbance. Log those too, or keep the poles much slower than they are."
    )


def _acts_late(window: Window, lag: int, signal: int) -> bool:
    """Whether the earlier input has more effect than the present one."""
    effects = window.regress(window.past[lag, signal][None]) / np.std(window.following, axis=1, keepdims=True)
    late = effects[:, -1]
    return bool(np.linalg.norm(effects[:, signal] - late) < np.linalg.norm(late))


def _nonlinearity(record: Record, window: Window, errors: Array, allowance: float) -> str | None:
    n, samples = record.nstates, len(window.index)
    signals = unit_rows(window.present - window.present.mean(axis=1, keepdims=True)) * np.sqrt(samples)
    shapes = np.stack([signals**2, signals**3, np.tanh(2 * signals)], axis=1)
    rows, columns = np.triu_indices(len(signals), 1)
    products = signals[rows] * signals[columns] if len(rows) <= min(_MOST_PRODUCTS, samples // 10) else signals[:0]
    singly = np.array([window.evidence(errors, features) for features in shapes[:_MOST_PRODUCTS]])
    together = window.evidence(errors, np.vstack([shapes[:_MOST_PRODUCTS].reshape(-1, samples), products]))
    # Taking the best of many tests calls for a higher bar.
    clear = singly.max() > allowance * (1 + 0.1 * np.log(len(singly)))
    if not clear and together < allowance:
        return None
    worst = int(singly.argmax())
    if clear and worst >= n:
        return (
            f"The residuals suggest a nonlinearity in {record.input_name(worst - n)}, such as saturation or a dead "
            "zone. Log the input that was really applied, or keep it within its linear range."
        )
    where = f", mostly in {record.state_name(worst)}" if clear else ""
    return f"The residuals suggest a nonlinearity{where}. Log smaller motions around the set point."
