"""Find the sampling period in time stamps, and the steps that are not one period long."""

from __future__ import annotations

import re
from dataclasses import dataclass

import numpy as np

from .._errors import DataError
from .._types import Array

_GAP = 1.75
_WINDOW = 5
_MOST_UNEVEN = 0.3
DAY = 86400.0
_ROUND_PERIODS = [digit * 10.0**power for digit in (1, 2, 2.5, 5) for power in range(-4, 2)] + [15, 30, 60, 300, 600]
_SECONDS = {"ns": 1e-9, "us": 1e-6, "μs": 1e-6, "ms": 1e-3, "msec": 1e-3, "millis": 1e-3, "micros": 1e-6}
_SECONDS |= {"milliseconds": 1e-3, "microseconds": 1e-6, "min": 60.0, "minutes": 60.0, "h": 3600.0, "hours": 3600.0}


@dataclass(frozen=True, eq=False)
class Timing:
    """`faults` maps each kind of fault to the steps that have it."""

    period: float
    faults: dict[str, Array]
    caution: str | None = None


def seconds_per_unit(name: str) -> float:
    """Return the unit that ends a column's name, as in "time (ms)" or "t_us", and else 1."""
    words = re.findall(r"[^\W\d_]+", name.casefold())
    return _SECONDS.get(words[-1], 1.0) if words and words != ["h"] else 1.0


def counts_days(time: Array) -> bool:
    """Whether the stamps are serial dates of Excel or MATLAB: they lie in this century, at a round period in days."""
    time = time[np.isfinite(time)]
    step = abs(float(np.median(np.diff(time)))) if len(time) > 1 else 0.0
    recent = any(origin < time[0] < origin + 36525 for origin in (36526, 730486))

    def is_round(seconds: float) -> bool:
        return any(abs(seconds / period - 1) < 0.005 for period in _ROUND_PERIODS)

    return recent and is_round(step * DAY) and not is_round(step)


def measure_timing(steps: Array, name: str, dt: float | None) -> Timing:
    """`steps` are the differences of the stamps, with NaN where the log is cut already."""
    if not np.any(steps > 0):
        raise DataError(f"The time in '{name}' never advances. Choose another column, or pass dt instead.")
    usual = float(np.median(steps[steps > 0]))
    faults = {"the clock goes back": steps < 0}
    if np.count_nonzero(steps == 0) > 0.2 * np.count_nonzero(steps >= 0):
        faults["a gap in time"] = steps > _GAP * usual
        coarse = f"The stamps in '{name}' repeat, so they give only a rough period and cannot show short gaps."
        return Timing(_mean(steps[(steps >= 0) & (steps <= _GAP * usual)]), faults, coarse)

    plausible = dt is not None and 0.5 * usual < dt < 2 * usual
    period = dt if dt and plausible else _mean(steps[(steps > (2 - _GAP) * usual) & (steps < _GAP * usual)], usual)
    ratios = np.where(steps > 0, steps / period, 1.0)
    gaps = _gaps(ratios)
    faults |= {"the clock stands still": steps == 0, "a gap in time": gaps}
    faults["the sampling rate changes"] = uneven = _off_rate(np.where(gaps, 1.0, ratios)) & (steps > 0) & ~gaps
    even = (steps > 0) & ~gaps & ~uneven
    if np.count_nonzero(gaps | uneven) > max(_MOST_UNEVEN * np.count_nonzero(steps > 0), 2) or not even.any():
        low, high = np.quantile(steps[steps > 0], [0.05, 0.95])
        raise DataError(
            f"The time steps in '{name}' are uneven: they range from {low:.4g} to {high:.4g}. Resample the log to "
            "one period, or pass that period as dt if only the stamps are rough."
        )
    measured = _mean(steps[even])
    caution = None
    if dt is not None and abs(np.log(dt / measured)) > 0.05 and not _other_unit(dt / measured):
        caution = f"dt={dt:g} is used, though the stamps in '{name}' are {measured:.6g} apart."
    return Timing(measured, faults, caution)


def _mean(steps: Array, default: float = np.nan) -> float:
    return float(f"{steps.mean():.12g}") if len(steps) else default


def _other_unit(ratio: float) -> bool:
    return any(abs(np.log(ratio / unit)) < 0.05 for unit in (1e-9, 1e-6, 1e-3, 1e3, 60, 3600, DAY))


def _gaps(ratios: Array) -> Array:
    """A long step is a gap if the later stamps stay late. If they catch up, it was the stamp that was late."""
    jittery = np.median(abs(ratios - 1)) > 0.05
    suspects = np.flatnonzero(ratios > (1.4 if jittery else _GAP))
    lateness = np.pad(np.cumsum(np.append(0, np.minimum(ratios, 1e3) - 1)), _WINDOW, mode="edge")
    around = lateness[suspects[:, None] + np.arange(1, 2 * _WINDOW + 1)]
    shifts = np.median(around[:, _WINDOW:], axis=1) - np.median(around[:, :_WINDOW], axis=1)
    gaps = np.zeros(len(ratios), bool)
    gaps[suspects] = shifts > np.where(ratios[suspects] > _GAP, 0.5, 0.7)
    return gaps


def _off_rate(ratios: Array) -> Array:
    """Return the steps in stretches that run faster or slower than the period."""
    width = 4 * _WINDOW + 1
    sums = np.cumsum(np.pad(ratios - 1, (width // 2 + 1, width // 2)))
    drifting = abs(sums[width:] - sums[:-width]) > 0.15 * width
    return drifting & (abs(ratios - 1) > 0.1) | _widened(drifting) & (abs(ratios - 1) > 0.3)


def _widened(marks: Array) -> Array:
    counts = np.cumsum(np.pad(marks, (2 * _WINDOW + 1, 2 * _WINDOW)))
    return counts[4 * _WINDOW + 1 :] > counts[: -4 * _WINDOW - 1]
