"""Check a pole set, and compare it with another."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._errors import AccuracyWarning, PoleError, check_choice, number, numbers, position, warn
from .._types import Array
from ..model._model import Model
from ..model._spectrum import growth

_CONJUGATE_TOLERANCE = 1e-9


def read_poles(poles: Any, domain: str | None, dt: float | bool) -> Array:
    """Return the poles as a complex vector in the plane of the data."""
    try:
        values = np.array(poles, dtype=complex)
    except (TypeError, ValueError):
        raise PoleError(f"poles={poles!r} is not a list of numbers. Pass one, such as [0.5, 0.6].") from None
    if sum(length > 1 for length in values.shape) > 1:
        raise PoleError(f"poles has shape {values.shape}. Pass a vector.")
    values = values.ravel()
    for index in np.flatnonzero(~np.isfinite(values)):
        raise PoleError(f"poles[{position(index)}] is {number(values[index])}. Pass finite numbers.")
    if not maps_to_z(domain, dt):
        return values
    for pole in values[abs(values.imag) * dt >= np.pi]:
        raise PoleError(
            f"The pole {number(pole)} oscillates above the Nyquist frequency, pi / dt = {np.pi / dt:.4g}. "
            "Choose a slower pole, or sample faster."
        )
    for pole in values[values.real * dt > 100]:
        raise PoleError(f"The pole {number(pole)} is violently unstable. Stable poles have a negative real part.")
    return np.exp(values * dt)


def maps_to_z(domain: str | None, dt: float | bool) -> bool:
    """Whether `domain` asks for s-plane values to be mapped to the z-plane."""
    if domain is None:
        return False
    check_choice("domain", domain, ("s", "z"))
    if domain == "z" and dt == 0:
        raise PoleError('domain="z" does not apply to continuous-time data (dt=0). Give the poles in the s-plane.')
    if domain == "s" and dt is True:
        raise PoleError('domain="s" needs the sampling period, which these data lack. Pass dt= to PlantData.')
    return domain == "s" and dt != 0


def conjugate_partners(poles: Array) -> Array:
    """Return the index of each pole's conjugate, which is its own for a real pole."""
    values, partners = poles.tolist(), list(range(len(poles)))
    waiting = [index for index, pole in enumerate(values) if abs(pole.imag) > _CONJUGATE_TOLERANCE * abs(pole)]
    while waiting:
        index = waiting.pop(0)
        mirror = values[index].conjugate()
        distance, partner = min(((abs(values[other] - mirror), other) for other in waiting), default=(np.inf, 0))
        if distance > _CONJUGATE_TOLERANCE * abs(mirror):
            raise PoleError(
                f"The pole {number(values[index], 10)} has no complex conjugate in the list, and a real gain "
                f"can only place pairs. Add {number(mirror, 10)}."
            )
        waiting.remove(partner)
        partners[index], partners[partner] = partner, index
    return np.array(partners, int)


def symmetric(poles: Array) -> Array:
    """Return the poles in their order, with every pair exactly conjugate and every real pole exactly real."""
    return (poles + poles[conjugate_partners(poles)].conj()) / 2


def modes_of(poles: Array) -> list[complex]:
    """Return each real pole of a symmetric set, and the upper pole of each pair, in their order."""
    first = poles[conjugate_partners(poles) >= np.arange(len(poles))]
    return [complex(pole.real, abs(pole.imag)) for pole in first]


def pole_scale(poles: Array, model: Model) -> float:
    """Return the size against which a distance between poles is small or large."""
    if not model.continuous:
        return 1.0
    return float(abs(poles).max() or np.linalg.norm(model.A) or 1.0)


def warn_if_unstable(poles: Array, continuous: bool, mapped: bool) -> None:
    unstable = poles[growth(poles, continuous) > 1e-12 * abs(poles)]
    if len(unstable):
        where = "in the right half-plane" if continuous else "outside the unit circle"
        advice = (
            "Stable poles have a negative real part."
            if continuous or mapped
            else ('The data are discrete: if these are s-plane poles, pass domain="s".')
        )
        warn(f"The closed loop will be unstable, with poles {where}: {numbers(unstable)}. {advice}", AccuracyWarning)
