"""The closed loop's return from a typical state, on the estimate and on other plants that fit the data."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._types import Array
from ..loop._loop import Loop

_PLANTS = 60
_POINTS = 200


@dataclass(frozen=True, eq=False)
class Response:
    """`units` turn the loop's states into the user's, and `labels` name them."""

    loop: Loop
    units: Array
    labels: list[str]
    dt: float | bool

    def simulate(self, measured: int) -> tuple[Array, Array]:
        """Return the times, and plants x states x times with the estimate first.

        The first `measured` states start at their deviation in the log, and any integrators at zero.
        """
        loop, plant = self.loop, self.loop.model
        matrices = np.concatenate([loop.matrix[None], loop.draw_matrices(_PLANTS)])
        slowest = loop.poles.real.max() if plant.continuous else np.log(max(abs(loop.poles).max(), 1e-3))
        if plant.continuous:
            from scipy.linalg import expm

            step = 6 / max(abs(slowest), 1e-4 * abs(loop.poles).max(), 1e-12) / _POINTS
            points, matrices = _POINTS, expm(step * matrices)
        else:
            length = max(int(6 / max(abs(slowest), 1e-5)), len(loop.poles)) + 3
            stride = -(-length // _POINTS)
            points, step = length // stride, stride * float(self.dt)
            matrices = np.linalg.matrix_power(matrices, stride)
        states = np.zeros((points, len(matrices), len(loop.poles), 1))
        states[0, :, :measured, 0] = plant.sizes[:measured]
        for index in range(1, points):
            states[index] = np.clip(matrices @ states[index - 1], -1e100, 1e100)
        return step * np.arange(points), states[..., 0].transpose(1, 2, 0) * self.units[:, None]
