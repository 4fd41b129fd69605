"""Find and name what a linear, constant model leaves out: friction, saturation, drift, or noise on an input.

Each candidate is a signal f that is computed from the log up to the present sample, such as sign(speed). If the
plant responds to f as to one more input, f predicts the model's errors e. The score statistic

    (samples - regressors) |e f'|^2,    for e and f orthonormal, and orthogonal to the model's regressors,

is otherwise chi-square. Among the significant candidates, the one that explains most gives the name.
See Ljung, "System Identification: Theory for the User", 2nd edition, section 16.6.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from .._statistics import chi_square_limit
from .._types import Array
from ..data._factor import nonzero
from ..estimate._window import orthonormal
from ._dither import Dither
from ._excerpt import Excerpt

# The share of sound logs that lose their certificate to this test.
_FALSE_ALARMS = 0.003
# Earlier samples that are regressed out, so that a lag does not pass for one of the candidates.
_LAGS = 2
# With fewer samples for each regressor, chance explains too much.
_SAMPLES_PER_REGRESSOR = 3
# Products of two signals are tried up to this many, which is 15 signals.
_MOST_PRODUCTS = 120
# The limits of an actuator that are tried, in deviations of its input.
_LIMITS = np.array([0.5, 0.8, 1.1, 1.5, 2.0])
# Half cosines over the log, which together follow any slow change.
_SLOW_WAVES = np.arange(1, 4)
# A step of the dither within this many deviations of its jitter is taken to be all jitter.
_SMALL_STEP = 3.0
# A dither has two levels if less of it than this lies within 0.3 deviations of its mean. A sine has 0.14.
_GAP_SHARE = 0.12
# Where candidates explain about as much, the more specific cause is the likelier. These multiply what they explain.
_PREFERENCE = {"nonlinearity": 0.85, "input nonlinearity": 0.85, "input noise": 1.15}
# Directions of a group of signals that are this much smaller in variance than the whole are rounding.
_NEGLIGIBLE = 1e-9
# A combination of the errors that is below this share of their deviation has no noise to measure an effect against.
_EXACT_DIRECTION = 1e-2


@dataclass(frozen=True, eq=False)
class Candidate:
    """A `cause`, the position in [y; u] of the signal that it concerns, if any, and its `signal` f.

    f is zero or averages out where the linear model is meant to hold: within the limits, or at the end of the log.
    """

    cause: str
    subject: int | None
    signal: Array


@dataclass(frozen=True, eq=False)
class Effect:
    """A significant candidate. What it explains is given as twice the gain in log-likelihood.

    `gain` is beyond what earlier samples explain, and `gain_of_lags` is what those explain beyond the candidate.
    """

    candidate: Candidate
    gain: float
    gain_of_lags: float


def find_effect(
    excerpt: Excerpt, dither: Dither, errors: Array, delay: tuple[int, ...], *, allowance: float = 1.0
) -> Effect | None:
    """Return the candidate that explains the prediction `errors` best, if it is beyond chance.

    The errors are in units of their deviation. `allowance` raises the threshold for errors that are not white.
    """
    present = np.vstack([excerpt.outputs, *map(excerpt.earlier, excerpt.inputs, delay)])
    present = _standardised(present)
    known = np.vstack([np.ones(excerpt.count), excerpt.raw.steps[:, excerpt.index], present])
    lags = _usable_lags(excerpt, len(present))
    used = excerpt.ages >= (lags + max(delay) if lags else 0)
    regressors = np.vstack([known, *(excerpt.earlier(present, lag) - present for lag in range(1, lags + 1))])
    spare = np.count_nonzero(used) - len(regressors)
    if spare <= len(errors) + lags + 1:
        return None

    basis = _orthonormal(regressors[:, used])
    whitened = whiten(_beyond(errors[:, used], basis))
    if not len(whitened):
        return None
    candidates = list(_candidates(excerpt, dither))
    groups = _lagged_groups(excerpt, candidates, delay, lags)[..., used]
    # The present value alone finds a plain effect sooner. With earlier ones it is found behind a lag or a filter.
    features = _nested_orthonormal(_beyond(groups, basis), np.sum(groups**2, axis=2))
    products = features @ whitened.T
    statistics = spare * np.cumsum(np.sum(products**2, axis=2) / _unevenness(whitened, features), axis=1)
    chance = _FALSE_ALARMS / statistics.size
    limits = [chi_square_limit(len(whitened) * (lag + 1), chance) for lag in range(lags + 1)]
    significant = np.any(statistics > allowance * np.array(limits), axis=1)
    if not significant.any():
        return None

    gains = spare * _log_likelihood_gains(products)
    preferences = np.array([_PREFERENCE.get(candidate.cause, 1.0) for candidate in candidates])
    best = int(np.argmax(gains * preferences * significant))
    without_lags = _orthonormal(np.vstack([known[:, used], groups[best, :1]]))
    with_lags = _orthonormal(np.vstack([regressors[:, used], groups[best, :1]]))
    left = whiten(_beyond(errors[:, used], without_lags))
    return Effect(candidates[best], float(gains[best]), spare * float(_log_likelihood_gains(with_lags @ left.T)))


def _usable_lags(excerpt: Excerpt, width: int) -> int:
    """Return as many lags as the runs are long enough for, and the samples many enough."""
    for lags in range(_LAGS, 0, -1):
        if np.count_nonzero(excerpt.ages >= lags) > max(excerpt.count / 2, _SAMPLES_PER_REGRESSOR * width * (lags + 1)):
            return lags
    return 0


def _candidates(excerpt: Excerpt, dither: Dither) -> Iterator[Candidate]:
    outputs = len(excerpt.outputs)
    signals = _standardised(np.vstack([excerpt.outputs, excerpt.inputs]))
    changes = excerpt.outputs - excerpt.earlier(excerpt.outputs, 1)
    for subject, (output, change) in enumerate(zip(excerpt.outputs, changes, strict=True)):
        # Dry friction goes by the sign of a speed, which may be logged, or be the change of a logged position.
        yield Candidate("friction", subject, np.sign(output))
        yield Candidate("friction", subject, np.sign(change))
    for index, logged in enumerate(excerpt.inputs):
        yield from _saturations(outputs + index, logged, signals[outputs + index])
        yield from _input_noises(outputs + index, dither.signal[index], dither.steps[index], dither.jitter[index])

    yield Candidate("drift", None, excerpt.progress - 1)
    for wave in np.cos(np.pi * _SLOW_WAVES[:, None] * excerpt.progress):
        yield Candidate("drift", None, wave)
    for subject, signal in enumerate(signals):
        yield Candidate("drift", subject, (excerpt.progress - 1) * signal)
        cause = "nonlinearity" if subject < outputs else "input nonlinearity"
        square = signal * signal
        for shape in (square, square * signal, np.tanh(2 * signal) - 2 * signal):
            yield Candidate(cause, subject, shape)
    rows, columns = np.triu_indices(len(signals), 1)
    if len(rows) <= _MOST_PRODUCTS:
        for product in signals[rows] * signals[columns]:
            yield Candidate("nonlinearity", None, product)


def _saturations(subject: int, logged: Array, standardised: Array) -> Iterator[Candidate]:
    """Yield what limits would cut from an input: on both sides of its mean, and on one side, as at zero power."""
    scaled = logged.std() * standardised
    for limit in logged.std() * _LIMITS:
        yield Candidate("saturation", subject, scaled - np.minimum(np.maximum(scaled, -limit), limit))
    yield Candidate("saturation", subject, np.maximum(scaled - logged.std(), 0))
    yield Candidate("saturation", subject, np.minimum(scaled + logged.std(), 0))


def _input_noises(subject: int, dither: Array, steps: Array, jitter: float) -> Iterator[Candidate]:
    """Yield estimates of the jitter on a dither that is held or has two levels. The plant ignores it if it is noise."""
    small = abs(steps) < _SMALL_STEP * jitter
    if small.any() and _SMALL_STEP * jitter < 2 * steps.std():
        yield Candidate("input noise", subject, steps * small / 2)
    if np.mean(abs(dither) < 0.3 * dither.std()) < _GAP_SHARE:
        high = dither > 0
        if high.any() and not high.all():
            yield Candidate("input noise", subject, dither - np.where(high, dither[high].mean(), dither[~high].mean()))


def _lagged_groups(excerpt: Excerpt, candidates: list[Candidate], delay: tuple[int, ...], lags: int) -> Array:
    """Return each candidate as the plant would feel it now and earlier, as candidates x lags x samples."""
    signals = np.array([candidate.signal for candidate in candidates])
    if any(delay):
        for row, candidate in enumerate(candidates):
            signals[row] = felt(excerpt, candidate, delay)
    return np.stack([excerpt.earlier(signals, lag) for lag in range(lags + 1)], axis=1)


def felt(excerpt: Excerpt, candidate: Candidate, delay: tuple[int, ...]) -> Array:
    """Return the candidate's signal, as late as the input that it concerns."""
    if candidate.subject is None or candidate.subject < len(excerpt.outputs):
        return candidate.signal
    return excerpt.earlier(candidate.signal, delay[candidate.subject - len(excerpt.outputs)])


def _standardised(signals: Array) -> Array:
    centred = signals - signals.mean(axis=1, keepdims=True)
    # Dividing by the peak first keeps the squares finite.
    centred /= nonzero(abs(centred).max(axis=1))[:, None]
    return centred / nonzero(centred.std(axis=1))[:, None]


def _beyond(signals: Array, basis: Array) -> Array:
    """Return the part of each signal that is orthogonal to the rows of `basis`."""
    flat = signals.reshape(-1, signals.shape[-1])
    return (flat - (flat @ basis.T) @ basis).reshape(signals.shape)


def whiten(errors: Array) -> Array:
    """Return orthonormal rows that span errors given in units of their deviation, less what is next to exact."""
    return orthonormal(errors, _EXACT_DIRECTION * np.sqrt(errors.shape[1]))


def _orthonormal(signals: Array) -> Array:
    """Return orthonormal rows with the span of the signals."""
    signals = signals / nonzero(np.linalg.norm(signals, axis=1))[:, None]
    values, vectors = np.linalg.eigh(signals @ signals.T)
    kept = values > _NEGLIGIBLE
    return (vectors[:, kept] / np.sqrt(values[kept])).T @ signals


def _nested_orthonormal(groups: Array, energies: Array) -> Array:
    """Apply Gram and Schmidt within each group. A signal that adds nothing to its `energies` becomes zero."""
    for position in range(groups.shape[1]):
        signal = groups[:, position]
        for before in range(position):
            signal -= np.einsum("ck,ck->c", signal, groups[:, before])[:, None] * groups[:, before]
        energy = np.einsum("ck,ck->c", signal, signal)
        signal /= np.sqrt(np.where(energy > _NEGLIGIBLE * energies[:, position], energy, np.inf))[:, None]
    return groups


def _unevenness(errors: Array, features: Array) -> Array:
    """Return the factor by which noise that is largest where a feature is inflates its statistic."""
    energy = np.sum(errors**2, axis=0)
    return np.maximum(features**2 @ energy / (energy.mean() or 1.0), 1.0)


def _log_likelihood_gains(products: Array) -> Array:
    """Return Wilks's -log det(I - P' P), for the products P of orthonormal features and errors."""
    shares = np.linalg.svd(products, compute_uv=False) ** 2
    return -np.log1p(-np.minimum(shares, 1 - 1e-12)).sum(axis=-1)
