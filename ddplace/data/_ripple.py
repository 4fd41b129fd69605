"""Make a log whose inputs change within a long period into one whose inputs are held over it.

Split the input into a value v that is held over each long period, and the ripple u - v. By superposition, the plant
under v alone would have given y - G (u - v), where G is the plant at the short period. G is estimated as an ARX model,

    y(t+1) = A_0 y(t) + ... + A_(p-1) y(t-p+1) + B_0 u(t) + ... + B_(p-1) u(t-p+1) + c + e(t),

which stays consistent under feedback (Ljung, System Identification, 2nd ed., chapter 13). With v the mean of u over the
period, the ripple has no mean and its effect is small, so an error in G matters only in second order. The log's noise
stays in the result. Two things move v away from the mean:

- A feedback that acted within the period makes the mean depend on the noise e of that same period, which would bias
  any fit at the long period. That part is regressed out.
- In an unstable plant the ripple's effect would grow without bound. The least input that keeps it bounded is added.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._errors import DataError, DataWarning, warn
from .._types import Array
from ..tables._run import Run

# The ARX orders that are tried. The highest covers a few lags and a short delay.
_ORDERS = (1, 2, 3, 4, 6, 8, 12, 16, 24)
# The model's state has order x signals entries. More than this make the Riccati equation slow.
_MOST_MODEL_STATES = 150
# With fewer samples for each coefficient, the information criterion favours orders that fit the noise.
_SAMPLES_PER_COEFFICIENT = 5
# A fit uses about this many samples at most, spread over the log. More would only cost time.
_MOST_FITTED_SAMPLES = 20_000
# Residuals below this share of a signal's spread are rounding.
_ROUNDING = 1e-11
# An input that the measurements explain to this share of its spread is feedback with no dither.
_NO_DITHER = 1e-6
# The correction must raise twice the log-likelihood at the long period by this much. Chance gives about 1.
_CLEAR_GAIN = 10.0
# The chance that a log without feedback is taken for one with it.
_FALSE_ALARM = 1e-4
# The ripple's effect is left to itself if the model amplifies it by less than this over the longest run.
_MOST_GROWTH = 10.0


@dataclass(frozen=True, eq=False)
class _Arx:
    """y(t+1) = coefficients [w(t); ...; w(t-order+1)] + constant + e(t), where w stacks y and u."""

    order: int
    coefficients: Array
    constant: Array


def hold_inputs(runs: list[Run], factor: int, interpolated: bool) -> list[Run]:
    """Return runs of whole long periods at that period, as they would have been logged under a held input.

    `interpolated` says that the input moved linearly from each sample to the next.
    """
    n = len(runs[0].states)
    m = len(runs[0].inputs)
    signals = [_stacked(run, interpolated) for run in runs]
    scales = np.hstack(signals).std(axis=1, keepdims=True)
    scales[scales == 0] = 1.0
    if interpolated:
        scales[n + m :] = scales[n : n + m]
    signals = [run / scales for run in signals]

    means = [_period_means(run[n : n + m], factor) for run in signals]
    if interpolated:
        means = [mean + _period_means(run[n + m :], factor) / 2 for mean, run in zip(means, signals, strict=True)]
    slow = [np.vstack([run[:n, ::factor], _padded(mean)]) for run, mean in zip(signals, means, strict=True)]

    # The steps u(t+1) - u(t) of an interpolated input repeat what older inputs say, so only one lag is taken then.
    model = _choose_model(signals, n, _ORDERS[:1] if interpolated else _ORDERS)
    if model is None:
        raise DataError(
            "The inputs change within the new period, and the log is too short to show what that does. "
            "Keep the log's period, or pass a longer log."
        )
    _require_dither(signals, n, m, model.order)
    held, under_feedback = _without_feedback(means, [_innovations(run, n, model) for run in signals], factor)
    corrected = _remove_ripple(signals, held, n, model, factor)
    if under_feedback:
        warn(
            "A feedback moved the inputs within the new period. Its effect was taken out with a model of the log, "
            "whose error the error bars do not include. Keep the log's period if the controller can run at it.",
            DataWarning,
        )
    if under_feedback or _fits_better(corrected, slow, n, model.order):
        slow = corrected

    slow = [run * scales[: n + m] for run in slow]
    return [Run(new[:n], new[n:, :-1], old.origin[::factor]) for new, old in zip(slow, runs, strict=True)]


def _stacked(run: Run, interpolated: bool) -> Array:
    """Return the measurements above the inputs, and below those the steps of interpolated inputs."""
    inputs = run.inputs if run.inputs.shape[1] == run.length else _padded(run.inputs)
    if interpolated:
        return np.vstack([run.states, inputs, _padded(np.diff(inputs))])
    return np.vstack([run.states, inputs])


def _padded(inputs: Array) -> Array:
    """Repeat the last input, to give the last measurement a partner. It acts on nothing."""
    return np.hstack([inputs, inputs[:, -1:]])


def _period_means(signals: Array, factor: int) -> Array:
    return np.asarray(signals[:, :-1].reshape(len(signals), -1, factor).mean(axis=2))


def _lagged(runs: list[Array], n: int, order: int, skip: int) -> tuple[Array, Array]:
    """Return the regressors and the targets of an ARX fit, a row for each time from `skip` - 1 on."""
    stride = sum(run.shape[1] for run in runs) // _MOST_FITTED_SAMPLES + 1
    regressors = []
    targets = []
    for run in runs:
        times = np.arange(skip - 1, run.shape[1] - 1, stride)
        regressors.append(np.vstack([*(run[:, times - lag] for lag in range(order)), np.ones(len(times))]))
        targets.append(run[:n, times + 1])
    return np.hstack(regressors).T, np.hstack(targets).T


def _regress(regressors: Array, targets: Array) -> tuple[Array, Array]:
    """Return the least-squares coefficients, and the variance that is left in each target."""
    coefficients = np.linalg.lstsq(regressors, targets, rcond=_ROUNDING)[0]
    variances = np.mean((targets - regressors @ coefficients) ** 2, axis=0)
    return coefficients, np.maximum(variances, _ROUNDING**2)


def _choose_model(runs: list[Array], n: int, orders: tuple[int, ...]) -> _Arx | None:
    """Return the model with the best Bayesian information criterion, or None if the samples support none."""
    width = len(runs[0])

    def samples(order: int) -> int:
        return sum(max(run.shape[1] - order, 0) for run in runs)

    if samples(1) <= width + 1:
        return None
    supported = [1] + [
        order
        for order in orders[1:]
        if order * width <= min(_MOST_MODEL_STATES, samples(order) / _SAMPLES_PER_COEFFICIENT)
    ]
    candidates = []
    for order in supported:
        regressors, targets = _lagged(runs, n, order, supported[-1])
        coefficients, variances = _regress(regressors, targets)
        criterion = len(targets) * np.log(variances).sum() + coefficients.size * np.log(len(targets))
        candidates.append((criterion, _Arx(order, coefficients[:-1].T, coefficients[-1])))
    return min(candidates, key=lambda candidate: candidate[0])[1]


def _require_dither(runs: list[Array], n: int, m: int, order: int) -> None:
    """Refuse a log that does not determine the model, as the correction would make it look well excited."""
    regressors = _lagged(runs, n, order, order)[0]
    inputs = regressors[:, n : n + m]
    inputs = inputs[:, np.ptp(inputs, axis=0) > 0]
    measured = np.arange(regressors.shape[1]) % len(runs[0]) < n  # the constant's column is among these
    if np.any(_regress(regressors[:, measured], inputs)[1] < _NO_DITHER**2):
        raise DataError(
            "An input follows the measurements exactly, as under feedback with no dither, so the log does not show "
            "what it does within the new period. Log again with a random signal added to the input."
        )


def _innovations(run: Array, n: int, model: _Arx) -> Array:
    """Return e(t) for each transition of a run, with 0 for the first few, whose past is not known."""
    steps = run.shape[1] - 1
    errors = np.zeros((n, steps))
    first = model.order - 1
    if steps > first:
        errors[:, first:] = run[:n, first + 1 :] - model.constant[:, None]
        for lag, block in enumerate(np.hsplit(model.coefficients, model.order)):
            errors[:, first:] -= block @ run[:, first - lag : steps - lag]
    return errors


def _without_feedback(means: list[Array], innovations: list[Array], factor: int) -> tuple[list[Array], bool]:
    """Return the mean inputs less their response to the noise of the same period, and whether an F-test finds one."""
    from scipy.special import fdtrc

    # Each period's noise is summed with a constant, a linear and a quadratic weight, as its effect varies smoothly.
    weights = np.vander(np.linspace(-1, 1, factor), min(factor, 3))
    noises = [np.hstack(list(errors.reshape(len(errors), -1, factor) @ weights)) for errors in innovations]
    noise = np.vstack(noises)
    inputs = np.hstack(means).T
    # The previous mean explains most of a slow input, and would otherwise hide the response.
    known = np.column_stack(
        [np.hstack([np.hstack([mean[:, :1], mean[:, :-1]]) for mean in means]).T, np.ones(len(noise))]
    )
    freedom = len(noise) - noise.shape[1] - known.shape[1]
    if freedom < _SAMPLES_PER_COEFFICIENT * noise.shape[1] or abs(noise).max() < 1e3 * _ROUNDING:
        return means, False

    coefficients, with_noise = _regress(np.hstack([noise, known]), inputs)
    without_noise = _regress(known, inputs)[1]
    statistics = np.maximum(without_noise / with_noise - 1, 0) * freedom / noise.shape[1]
    if fdtrc(noise.shape[1], freedom, statistics).min() > _FALSE_ALARM:
        return means, False
    response = coefficients[: noise.shape[1]]
    return [mean - (part @ response).T for mean, part in zip(means, noises, strict=True)], True


def _remove_ripple(runs: list[Array], held: list[Array], n: int, model: _Arx, factor: int) -> list[Array]:
    """Return the measurements at the long period less the ripple's effect, above the held inputs."""
    m = len(held[0])
    transition, effects = _lifted(model, n, factor)
    held_effect = effects[:, :m].sum(axis=2)
    gain = _stabilising_gain(transition, held_effect, max(inputs.shape[1] for inputs in held))
    corrected = []
    for run, inputs in zip(runs, held, strict=True):
        ripple = run[n:, :-1].reshape(len(run) - n, -1, factor).copy()
        ripple[:m] -= inputs[:, :, None]
        forcing = np.einsum("sij,ikj->ks", effects, ripple, optimize=True)
        states = np.zeros((len(forcing) + 1, len(transition)))
        closed_loop = transition - held_effect @ gain
        for period, force in enumerate(forcing):
            states[period + 1] = closed_loop @ states[period] + force
        corrected.append(np.vstack([run[:n, ::factor] - states[:, :n].T, _padded(inputs + gain @ states[:-1].T)]))
    return corrected


def _lifted(model: _Arx, n: int, factor: int) -> tuple[Array, Array]:
    """Return the model over one long period: its transition matrix, and the effect of each input at each step.

    The state is [y(t); w(t-1); ...; w(t-order+1)].
    """
    width = model.coefficients.shape[1] // model.order
    size = n + width * (model.order - 1)
    # The next state, as a function of [y(t); u(t); w(t-1); ...].
    update = np.vstack([model.coefficients, np.eye(size - n, width * model.order)])
    A = np.delete(update, np.s_[n:width], axis=1)
    effects = [update[:, n:width]]
    for _ in range(factor - 1):
        effects.append(A @ effects[-1])
    return np.linalg.matrix_power(A, factor), np.stack(effects[::-1], axis=2)


def _stabilising_gain(A: Array, B: Array, periods: int) -> Array:
    """Return zero for a plant that hardly grows, and else the linear-quadratic gain for a very costly input."""
    from scipy.linalg import solve_discrete_are

    if abs(np.linalg.eigvals(A)).max() < _MOST_GROWTH ** (1 / periods):
        return np.zeros(B.T.shape)
    input_cost = np.eye(B.shape[1])
    try:
        P = solve_discrete_are(A, B, np.eye(len(A)) / periods, input_cost)
    except (np.linalg.LinAlgError, ValueError):
        raise DataError(
            "The inputs change within the new period, and at that period they cannot hold the plant's unstable "
            "modes. Choose a shorter period."
        ) from None
    return np.asarray(np.linalg.solve(input_cost + B.T @ P @ B, B.T @ P @ A))


def _fits_better(corrected: list[Array], plain: list[Array], n: int, order: int) -> bool:
    """Whether the correction shows above the noise. If not, the ripple does no harm and the model might."""
    periods = sum(run.shape[1] - 1 for run in plain)
    order = max(min(order, periods // (_SAMPLES_PER_COEFFICIENT * len(plain[0]) * len(plain))), 1)
    regressors, targets = _lagged(corrected, n, order, order)
    if len(targets) <= regressors.shape[1]:
        return True  # too few to tell, and too few for the ripple's effect to average out
    after = _regress(regressors, targets)[1]
    before = _regress(*_lagged(plain, n, order, order))[1]
    return bool(len(targets) * np.log(before / after).sum() > _CLEAR_GAIN)
