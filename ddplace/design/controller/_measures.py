"""The robustness and the noise of a candidate design, measured quickly from frequency responses.

The plants' frequency responses P are computed once. A candidate with the response C then costs one small matrix
I + C P for each frequency and plant. Its inverse is the sensitivity, and

    det(I + C P) det(I - A / z)

is the loop's characteristic polynomial but for a factor that is the same for all plants. So the ratio of that product
for a random plant and for the model winds around zero along the unit circle if the plant's loop is unstable (Nyquist),
and stays near 1 on a small circle around a pole that moves little (Rouche).
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..._types import Array
from ...loop._frequency import FrequencyResponse
from ._gains import Gains, decay_rates
from ._plant import Plant
from ._steady import System

# The frequency grid has this many points in each decade, and this many evenly spaced for each sample of delay.
_POINTS_PER_DECADE = 22
_POINTS_PER_STATE = 4
# It has points around a resonance at these multiples of the resonance's decay rate.
_AROUND_RESONANCE = np.array([-2, -1, -0.4, 0, 0.4, 1, 2])
# The circle around a requested pole has this share of the pole's distance from the unit circle as its radius.
_CIRCLE = 0.2
_CIRCLE_POINTS = np.exp(2j * np.pi * (np.arange(3) + 0.25) / 3)


@dataclass(frozen=True)
class Measures:
    """What the search knows of a candidate.

    Attributes
    ----------
    peak : float
        The highest peak sensitivity among the model and the random plants.
    unstable : float
        The share of the random plants on which the loop is unstable.
    noise : float
        The largest deviation that sensor noise gives an input, over that input's range in the log.
    scatter : float
        The distance to expect between a requested pole and the true one, over its distance from the unit circle.
    """

    peak: float
    unstable: float
    noise: float
    scatter: float


class FrequencyMeasures:
    """Measures candidates for one plant, at frequencies from `lowest` in radians per sample."""

    def __init__(self, plant: Plant, lowest: float, requested: Array) -> None:
        self._plant = plant
        self.frequencies = _frequency_grid(plant.system.A, lowest)
        centres = np.unique(requested[requested.imag >= 0])[:, None]
        circles = centres + _CIRCLE * (1 - abs(centres)) * _CIRCLE_POINTS
        self._points = np.append(np.exp(1j * self.frequencies), circles)
        # Exact data leave only rounding, which matters for the scatter alone and which one plant shows.
        systems = [plant.system, *(plant.drawn[:1] if plant.exact else plant.drawn)]
        self._responses = np.array(
            [FrequencyResponse(*system, _no_feedthrough(system))(self._points) for system in systems]
        )
        polynomials = np.array([_log_polynomial(system.A, self._points) for system in systems])
        self._polynomial_ratios = np.exp(polynomials[1:] - polynomials[0])

    def plant_gains(self, rate: float) -> Array:
        """Return the model's gain from each input to each signal, averaged over an octave either side of `rate`."""
        distances = abs(np.log2(self.frequencies / min(rate, self.frequencies[-1])))
        near = np.flatnonzero(distances <= distances.min() + 1)
        return np.exp(np.log(abs(self._responses[0, near]) + np.finfo(float).tiny).mean(axis=0))

    def measure(self, gains: Gains) -> Measures:
        law = gains.feedback
        size = len(self.frequencies)
        controller = FrequencyResponse(law.A, law.B, law.C, law.D)(self._points)
        differences = np.eye(len(law.D)) + controller @ self._responses
        determinants, smallest = _determinants_and_smallest_gains(differences)
        ratios = determinants[1:] / determinants[0] * self._polynomial_ratios
        turned = np.angle(ratios[:, 1:size] / ratios[:, : size - 1]).sum(axis=1)

        noise_to_inputs = np.linalg.solve(differences[0, :size], controller[:size]) * self._plant.noise
        variances = np.trapezoid(np.sum(abs(noise_to_inputs) ** 2, axis=2), self.frequencies, axis=0) / np.pi
        moves = _CIRCLE * np.sqrt(np.mean(abs(ratios[:, size:] - 1) ** 2, axis=0))
        return Measures(
            peak=float(1 / smallest[:, :size].min()),
            unstable=float(np.mean(abs(turned) > np.pi / 2)),
            noise=float(np.max(np.sqrt(variances) / self._plant.ranges)),
            scatter=float(moves.max(initial=0.0)),
        )


def _determinants_and_smallest_gains(matrices: Array) -> tuple[Array, Array]:
    """Return the determinant and the smallest singular value of each. One and two inputs have quicker formulas."""
    if matrices.shape[-1] == 1:
        return matrices[..., 0, 0], abs(matrices[..., 0, 0])
    if matrices.shape[-1] == 2:
        determinants = matrices[..., 0, 0] * matrices[..., 1, 1] - matrices[..., 0, 1] * matrices[..., 1, 0]
        half = np.sum(abs(matrices) ** 2, axis=(-2, -1)) / 2
        largest = np.sqrt(half + np.sqrt(np.maximum(half**2 - abs(determinants) ** 2, 0)))
        return determinants, abs(determinants) / largest
    return np.linalg.det(matrices), np.linalg.svd(matrices, compute_uv=False)[..., -1]


def _frequency_grid(A: Array, lowest: float) -> Array:
    modes = np.linalg.eigvals(A)
    resonances = modes[np.angle(modes) > 2 * abs(decay_rates(modes))][:, None]
    around = (np.angle(resonances) + (abs(decay_rates(resonances)) + lowest) * _AROUND_RESONANCE).ravel()
    logarithmic = np.geomspace(lowest, np.pi, int(_POINTS_PER_DECADE * np.log10(np.pi / lowest)))
    even = np.linspace(lowest, np.pi, _POINTS_PER_STATE * len(A))
    return np.unique(np.concatenate([logarithmic, even, around[(around > lowest) & (around < np.pi)]]))


def _log_polynomial(A: Array, points: Array) -> Array:
    """Return log det(I - A / z) at each point z."""
    return np.log(1 - np.linalg.eigvals(A) / points[:, None]).sum(axis=1)


def _no_feedthrough(system: System) -> Array:
    return np.zeros((len(system.C), system.B.shape[1]))
