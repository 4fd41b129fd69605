"""Any linear controller, in the sign convention of `control.place`."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._types import Array


@dataclass(frozen=True, eq=False)
class Feedback:
    """The controller z+ = A z + B y, u = -(C z + D y). A static gain K has no states, and D = K."""

    A: Array
    B: Array
    C: Array
    D: Array

    @classmethod
    def static(cls, K: Array) -> Feedback:
        inputs, outputs = K.shape
        return cls(np.zeros((0, 0)), np.zeros((0, outputs)), np.zeros((inputs, 0)), K)

    @property
    def nstates(self) -> int:
        return len(self.A)

    def in_units(self, units: Array) -> Feedback:
        """Return the controller for the plant's signals [y; u] / units, as `Model.in_units` does for the plant."""
        outputs = units[: self.D.shape[1]]
        inputs = units[self.D.shape[1] :, None]
        return Feedback(self.A, self.B * outputs, self.C / inputs, self.D * (outputs / inputs))
