"""Read a list of poles, and sort it into real poles and conjugate pairs."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._errors import PoleError, check_choice, number, position
from .._types import Array
from ..model._model import Model
from ..model._spectrum import nearest_first

# Two poles are conjugates if they agree to this relative error, which allows for rounding and for nothing typed.
_CONJUGATE_TOLERANCE = 1e-9
# exp(s dt) is formed only up to this exponent, so that products of a few poles do not overflow.
LARGEST_EXPONENT = 100
# A pole this close to the stability boundary, relative to its size, was meant to lie on it.
ON_BOUNDARY = 1e-12
# A pair that would oscillate above the Nyquist frequency of a slower loop is held just below it.
_FASTEST_ANGLE = 0.9 * np.pi
# A pole that is typed to four digits stands for a mode of the plant if it agrees this well,
_SAME_MODE = 5e-4
# or, for a mode near zero, to this share of the plant's own scale.
_SAME_MODE_AT_ZERO = 1e-6


def read_poles(poles: Any, domain: str | None, dt: float | bool) -> Array:
    """Return the poles as a complex vector in the plane of the data."""
    try:
        values = np.array(poles, dtype=complex)
    except (TypeError, ValueError):
        raise PoleError(f"poles={poles!r} is not a list of numbers. Pass one, such as [0.5, 0.6].") from None
    if values.size > max(values.shape, default=1):
        raise PoleError(f"poles has shape {values.shape}. Pass a vector.")
    values = values.ravel()
    finite = np.isfinite(values)
    if not finite.all():
        index = finite.argmin()
        raise PoleError(f"poles[{position(index)}] is {number(values[index])}. Pass finite numbers.")
    return _to_z_plane(values, dt) if maps_to_z(domain, dt) else values


def _to_z_plane(poles: Array, dt: float) -> Array:
    for pole in poles.tolist():
        if abs(pole.imag) * dt >= np.pi:
            raise PoleError(
                f"The pole {number(pole)} oscillates above the Nyquist frequency, pi / dt = {np.pi / dt:.4g}. "
                "Choose a slower pole, or sample faster."
            )
        if pole.real * dt > LARGEST_EXPONENT:
            raise PoleError(f"The pole {number(pole)} is violently unstable. Stable poles have a negative real part.")
    return np.exp(poles * dt)


def at_slower_rate(poles: Array, stride: float) -> Array:
    """Return the z-plane poles of the same speed for a loop that runs once in `stride` samples."""
    if stride == 1:
        return poles
    angles = np.clip(np.angle(poles) * stride, -_FASTEST_ANGLE, _FASTEST_ANGLE)
    return abs(poles) ** stride * np.where(poles.imag == 0, np.sign(poles.real), np.exp(1j * angles))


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
    values = poles.tolist()
    partners = list(range(len(values)))
    unpaired = [index for index, pole in enumerate(values) if abs(pole.imag) > _CONJUGATE_TOLERANCE * abs(pole)]
    while unpaired:
        index = unpaired.pop(0)
        conjugate = values[index].conjugate()
        distance, partner = min(((abs(values[other] - conjugate), other) for other in unpaired), default=(np.inf, 0))
        if distance > _CONJUGATE_TOLERANCE * abs(conjugate):
            raise PoleError(
                f"The pole {number(values[index], 10)} has no complex conjugate in the list, and a real gain "
                f"can only place pairs. Add {number(conjugate, 10)}."
            )
        unpaired.remove(partner)
        partners[index] = partner
        partners[partner] = index
    return np.array(partners, int)


def symmetric(poles: Array) -> Array:
    """Return the poles in their order, with every pair exactly conjugate and every real pole exactly real."""
    return (poles + poles[conjugate_partners(poles)].conj()) / 2


def modes_of(poles: Array) -> list[complex]:
    """Return each real pole of a symmetric set, and the upper pole of each pair, in their order."""
    partners = conjugate_partners(poles).tolist()
    return [complex(pole.real, abs(pole.imag)) for index, pole in enumerate(poles.tolist()) if partners[index] >= index]


def pole_scale(poles: Array, model: Model) -> float:
    """Return the size against which a distance between poles is small or large."""
    if not model.continuous:
        return 1.0
    return float(abs(poles).max() or np.linalg.norm(model.A) or 1.0)


def listed_modes(modes: Array, poles: Array, model: Model) -> list[tuple[int, int]]:
    """Return (index of a mode, index of a pole) for each pole that is one of the modes as a user would type it."""
    at_zero = _SAME_MODE_AT_ZERO * (float(np.linalg.norm(model.A)) if model.continuous else 1.0)
    return [
        (mode, pole)
        for distance, mode, pole in nearest_first(modes, poles)
        if distance <= max(_SAME_MODE * abs(modes[mode]), at_zero)
    ]
