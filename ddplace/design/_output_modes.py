"""Split a request for a plant with hidden states into the poles to place and the modes that stay.

A static gain places one pole for each measured signal that responds to the inputs in a way of its own. That number
is the rank of the impulse response [C B, C A B, ...]. It is lower than the number of signals if one is a sum of
others (degrees beside radians), or shows only a mode that the inputs do not drive.
"""

from __future__ import annotations

import numpy as np

from .._errors import AccuracyWarning, PoleError, count, numbers, warn
from .._types import Array
from ..model._controllability import stuck_modes
from ..model._model import Model
from ._poles import listed_modes, symmetric
from ._request import Request
from ._state_modes import all_stable, uncontrollable, wrong_count

# A combination of signals that responds less than this, relative to the strongest, does so by rounding alone.
_NO_RESPONSE = 1e-9
# One that responds less than this, or within so many deviations of the noise, need not be given a pole.
_FAINT_RESPONSE = 1e-3
_DEVIATIONS = 4
# The response is followed for this many samples a state, as a finely sampled plant responds slowly.
_HORIZON = 8
# Enough random plants to know a deviation to about a fifth.
_DRAWS = 12
# Modes below this are the samples of a delay, which `alpha` is not meant for.
_DELAY_MODE = 1e-6


def split_output_poles(model: Model, request: Request, integrators: int) -> tuple[Array, Array, Array, Array]:
    """Return `moved`, `fixed`, `kept` and `signals` of an `OutputTask`."""
    wanted = request.poles
    if len(wanted) > model.noutputs:
        raise wrong_count(wanted, model, integrators, np.zeros(0))
    stuck = stuck_modes(model)
    listed = listed_modes(stuck, wanted, model)
    unlisted = np.delete(stuck, [mode for mode, _ in listed])
    if not all_stable(unlisted, model):
        raise uncontrollable(unlisted, model, integrators)

    signals, strengths = responding_signals(model)
    placeable = int(np.count_nonzero(strengths > _NO_RESPONSE * strengths[0]))
    # Poles beyond that number have to be uncontrollable modes.
    surplus = [pole for _, pole in listed][: max(len(wanted) - placeable, 0)]
    moved = symmetric(np.delete(wanted, surplus))
    if len(moved) > placeable:
        raise _too_few_signals(wanted, model, placeable, unlisted, integrators)

    # What the user's poles leave goes to the modes that alpha keeps.
    keepable = _keepable_modes(model, request, stuck)
    kept = _fill(keepable, placeable - len(moved))
    placed = len(moved) + len(kept)
    lost = [mode for mode in keepable if mode not in kept]
    nothing_to_move = len(keepable) + len(stuck) >= model.order + integrators
    if placed < placeable and not (lost or nothing_to_move) and placed < _clearly_responding(model, signals, strengths):
        raise wrong_count(wanted, model, integrators, kept)
    fixed = np.concatenate([kept, wanted[surplus]])
    if not len(moved):
        return moved, fixed, kept[:0], signals[:0]  # the gain is zero, and every mode stays by itself
    if lost:
        warn(
            f"The plant has more states than were measured, and a static gain sets only {count(placed, 'pole')}. "
            f"So the modes {numbers(lost)} move, although they are below alpha. Use dd_controller to set them too.",
            AccuracyWarning,
        )
    return moved, fixed, kept, signals[:placed]


def responding_signals(model: Model) -> tuple[Array, Array]:
    """Return combinations of the measured signals as rows, by falling strength of response, and those strengths."""
    directions, strengths, _ = np.linalg.svd(_impulse_responses([model])[0], full_matrices=False)
    return directions.T / model.sizes[: model.noutputs], strengths


def independent_signals(model: Model) -> int:
    """Return the number of measured signals that are not sums of others."""
    return int(np.linalg.matrix_rank(model.C / model.sizes[: model.noutputs, None], rtol=_NO_RESPONSE))


def _impulse_responses(models: list[Model]) -> Array:
    """Return [C B, C A B, ...] of each model, in units of the signals' sizes, without the first model's growth."""
    first = models[0]
    step = np.array([model.A for model in models]) / max(abs(np.linalg.eigvals(first.A)).max(), 1.0)
    states = np.array([model.B for model in models]) * first.sizes[first.noutputs :]
    # Each pass doubles the horizon.
    while states.shape[2] < _HORIZON * (first.nstates + first.noutputs) * first.ninputs:
        states = np.concatenate([states, step @ states], axis=2)
        step = step @ step
    return np.array([model.C for model in models]) @ states / first.sizes[: first.noutputs, None]


def _clearly_responding(model: Model, signals: Array, strengths: Array) -> int:
    """Return how many of the combinations `signals` respond to the inputs beyond the noise."""
    responses = (signals * model.sizes[: model.noutputs]) @ _impulse_responses([model, *model.draw(_DRAWS)])
    noise = np.median(np.linalg.norm(responses[1:] - responses[0], axis=2), axis=0)
    return int(np.count_nonzero(strengths > np.maximum(_DEVIATIONS * noise, _FAINT_RESPONSE * strengths[0])))


def _keepable_modes(model: Model, request: Request, stuck: Array) -> Array:
    """Return the modes that `alpha` keeps and that feedback would move, the slowest first."""
    modes = request.kept_modes(model)
    for others in (stuck, request.poles):
        modes = np.delete(modes, [mode for mode, _ in listed_modes(modes, others, model)])
    modes = modes[abs(modes) > _DELAY_MODE]
    return modes[np.argsort(-abs(modes), kind="stable")]


def _fill(modes: Array, room: int) -> Array:
    """Return as many of the modes as fit in `room`, in their order and without parting a pair."""
    chosen: list[complex] = []
    for mode in modes[modes.imag >= 0]:
        both = [mode, mode.conjugate()] if mode.imag else [mode]
        if len(chosen) + len(both) <= room:
            chosen += both
    return np.array(chosen, complex)


def _too_few_signals(wanted: Array, model: Model, placeable: int, stuck: Array, integrators: int) -> ValueError:
    if len(stuck) and independent_signals(model) >= len(wanted):
        return uncontrollable(stuck, model, integrators)
    cause = "the others are sums of those"
    remedy = f"Give {placeable}, or use dd_controller."
    if not model.exact:
        cause += ", or differ from such sums by less than the noise"
        remedy += " If they are all states of their own, drive the plant harder or for longer."
    return PoleError(
        f"The list has {count(len(wanted), 'pole')}, but only {placeable} of the {model.noutputs} measured signals "
        f"carry information of their own: {cause}. {remedy}"
    )
