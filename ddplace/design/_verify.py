"""Check a gain against the data before it is returned."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._errors import AccuracyWarning, InfeasibleError, number, numbers, warn
from .._types import Array
from ..loop._doubts import doubt_from_noise, doubt_from_rivals
from ..loop._loop import Loop
from ..model._controllability import doubtful_modes
from ..model._model import Model, Rival
from ..model._spectrum import match
from ._poles import pole_scale

RELATIVE_MISS = 1e-3
# Deviations are multiplied by this before they are compared with a tolerance or a stability margin.
_SAFETY = 4
_DRAWS = 200
_WIDE_SCATTER = 0.1


@dataclass(frozen=True, eq=False)
class Verification:
    """What the data say of the gain K (in the estimate's units) that was meant to give `wanted`."""

    model: Model
    K: Array
    wanted: Array
    rivals: list[Rival]

    @cached_property
    def loop(self) -> Loop:
        return Loop(self.model, self.K)

    @cached_property
    def _targets(self) -> Array:
        """The wanted poles in the order of the loop's."""
        return self.wanted[match(self.loop.poles, self.wanted)[1]]

    @cached_property
    def _scale(self) -> float:
        return pole_scale(self.wanted, self.model)

    @cached_property
    def _allowed(self) -> Array:
        """A relative miss means nothing for k poles at zero: they may lie at the k-th root of a tiny error."""
        sizes = abs(self._targets) / self._scale
        at_zero = sizes < 1e-6
        zero_radius = 1e-9 ** (1 / max(at_zero.sum(), 1))
        return self._scale * np.where(at_zero, np.clip(zero_radius, 1e-6, 0.1), RELATIVE_MISS * sizes)

    @cached_property
    def _drawn(self) -> Array:
        return self.loop.draw_poles(_DRAWS if not self.model.exact else 20)

    @cached_property
    def deviations(self) -> Array:
        if self.loop.well_separated:
            return self.loop.first_order
        return np.sqrt(np.mean(abs(self._drawn - self.loop.poles) ** 2, axis=0))

    @cached_property
    def _misses(self) -> Array:
        misses = abs(self.loop.poles - self._targets)
        if not self.model.exact:
            return misses
        if self.loop.well_separated:
            return misses + _SAFETY * self.deviations
        # The poles of a chain grow only with a root of the error, so the largest one drawn is safe enough.
        return np.maximum(misses, 1.5 * abs(self._drawn - self._targets).max(axis=0))

    @cached_property
    def excess(self) -> float:
        """The largest miss that rounding may cause, over what is allowed: above 1 the gain has failed."""
        if not (np.all(np.isfinite(self.K)) and abs(self.K).max(initial=0) < 1e100):
            return np.inf
        return float(np.max(self._misses / self._allowed))

    @property
    def miss(self) -> float:
        """The largest distance of a pole from the wanted one, on the estimate."""
        return float(abs(self.loop.poles - self._targets).max())

    @property
    def errors(self) -> Array:
        """The distance to expect between each pole of the true loop and the wanted one, from rounding and noise."""
        return np.hypot(abs(self.loop.poles - self._targets), self.deviations)

    @property
    def relative_error(self) -> float:
        """The worst relative error to expect in a nonzero pole."""
        sizes = abs(self._targets)
        return float(np.max(self.errors[sizes > 0] / sizes[sizes > 0], initial=0.0))

    def announce(self, remedy: str | None = None) -> bool:
        """Warn if the gain misses, or if noise leaves the true loop in doubt. Return whether it did."""
        if self.excess == np.inf:
            raise InfeasibleError(f"No finite gain was found for these poles. {remedy or _ILL_CONDITIONED}")
        message = f"{self.describe_miss()}. {remedy or _ILL_CONDITIONED}" if self.excess > 1 else self._doubt()
        if message:
            warn(message, AccuracyWarning)
        return bool(message)

    def describe_miss(self) -> str:
        worst = np.argmax(self._misses / self._allowed)
        return f"The true closed loop may miss the pole {number(self._targets[worst])} by {self._misses[worst]:.2g}"

    def _doubt(self) -> str | None:
        if self.model.exact:
            return None
        if not (doubt := self._noise_doubt()):
            return doubt_from_rivals(self.loop, self.rivals)
        weak = doubtful_modes(self.model)
        hint = f" The inputs show no clear effect on the modes {numbers(weak)}: they may be uncontrollable."
        return (
            f"{doubt}.{hint if len(weak) else ''} Log for longer or with larger inputs, or choose poles nearer to "
            "the open-loop ones. dd_assess(data, K) gives the details."
        )

    def _noise_doubt(self) -> str | None:
        if doubt := doubt_from_noise(self.loop):
            return doubt
        if self.deviations.max() > _WIDE_SCATTER * self._scale:
            return f"Noise leaves the true poles uncertain by about {self.deviations.max():.2g}"
        return None


_ILL_CONDITIONED = (
    "The problem is too ill-conditioned for the precision of the data. Choose poles that are further apart and "
    "nearer to the open-loop ones, use more inputs, or log a richer experiment."
)
