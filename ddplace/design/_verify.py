"""Check a gain against the model before it is returned.

On exact data the question is whether rounding may move a requested pole. On noisy data it is how far the poles
scatter, and whether the true loop may be unstable. Poles of the loop that were not requested are judged in
`output/_others.py`.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._errors import AccuracyWarning, InfeasibleError, number, numbers, warn
from .._types import Array
from ..loop._doubts import doubt_from_noise, doubt_from_rivals
from ..loop._loop import Loop
from ..loop._scatter import draw_poles
from ..model._controllability import doubtful_modes
from ..model._model import Model, Rival
from ..model._spectrum import growth, match
from ._poles import ON_BOUNDARY, pole_scale

# Rounding may move a pole by this share of its size, which no rig would show.
_RELATIVE_MISS = 1e-3
# Poles below this count as zero. An error e spreads k of them to the k-th root of e, so they may lie within
# the k-th root of `_ERROR_AT_ZERO`, but never beyond `_WIDEST_AT_ZERO`.
_ZERO_POLE = 1e-6
_ERROR_AT_ZERO = 1e-9
_WIDEST_AT_ZERO = 0.1
# A first-order deviation is multiplied by this before it is compared with the tolerance.
_DEVIATIONS = 4
# Poles that are nearly equal grow only with a root of the error, so the largest miss drawn needs little margin.
_DRAWN_MARGIN = 1.5
# Random plants: enough for a deviation to 5 % under noise, and for the order of magnitude of rounding.
_NOISY_DRAWS = 200
_EXACT_DRAWS = 20
# A scatter of a tenth of the unit circle's radius leaves little of the requested response.
_WIDE_SCATTER = 0.1
# Products of a gain beyond this would overflow.
_LARGEST_GAIN = 1e100

_ILL_CONDITIONED = (
    "The problem is too ill-conditioned for the precision of the data. Choose poles that are further apart and "
    "nearer to the open-loop ones, use more inputs, or log a richer experiment."
)


@dataclass(frozen=True, eq=False)
class Verification:
    """What the data say of the gain K, in the model's units, that was meant to give the poles `wanted`.

    The loop may have more poles than `wanted`. Every array below has one entry for each wanted pole.
    """

    model: Model
    K: Array
    wanted: Array
    rivals: list[Rival]

    @cached_property
    def loop(self) -> Loop:
        return Loop(self.model, self.K)

    @cached_property
    def placed(self) -> Array:
        """The index of each wanted pole among the loop's."""
        return match(self.wanted, self.loop.poles)[1]

    @cached_property
    def _offsets(self) -> Array:
        """How far each pole lies from the wanted one on the model."""
        return abs(self.loop.poles[self.placed] - self.wanted)

    @cached_property
    def _scale(self) -> float:
        return pole_scale(self.wanted, self.model)

    @cached_property
    def _allowed(self) -> Array:
        """How far rounding may move each pole."""
        sizes = abs(self.wanted)
        allowed = _RELATIVE_MISS * sizes
        # Nor may it make a stable pole unstable, which takes far less in a finely sampled loop.
        margins = -growth(self.wanted, self.model.continuous)
        np.minimum(allowed, margins, out=allowed, where=margins > ON_BOUNDARY * sizes)
        at_zero = sizes < _ZERO_POLE * self._scale
        if zeros := np.count_nonzero(at_zero):
            # The samples of a delay are poles at zero too, and may join the chain.
            radius = _ERROR_AT_ZERO ** (1 / (zeros + max(self.model.delay)))
            allowed[at_zero] = self._scale * min(max(radius, _ZERO_POLE), _WIDEST_AT_ZERO)
        return allowed

    @cached_property
    def _first_order_holds(self) -> bool:
        return bool(self.loop.separated[self.placed].all())

    @cached_property
    def _drawn(self) -> Array:
        """The poles of random plants that fit the data, a row for each."""
        return draw_poles(self.loop, _EXACT_DRAWS if self.model.exact else _NOISY_DRAWS)[:, self.placed]

    @cached_property
    def deviations(self) -> Array:
        """The root-mean-square distance of each true pole from the model's."""
        if self._first_order_holds:
            return self.loop.first_order[self.placed]
        return np.sqrt(np.mean(abs(self._drawn - self.loop.poles[self.placed]) ** 2, axis=0))

    @cached_property
    def _misses(self) -> Array:
        """The largest miss that rounding may cause."""
        if not self.model.exact:
            return self._offsets
        if self._first_order_holds:
            return self._offsets + _DEVIATIONS * self.deviations
        return np.maximum(self._offsets, _DRAWN_MARGIN * abs(self._drawn - self.wanted).max(axis=0))

    @cached_property
    def excess(self) -> float:
        """The largest miss that rounding may cause, over what is allowed: above 1 the gain has failed."""
        if not abs(self.K).max(initial=0) < _LARGEST_GAIN:  # written so that NaN fails too
            return np.inf
        return float((self._misses / self._allowed).max(initial=0))

    @property
    def miss(self) -> float:
        """The largest distance of a pole from the wanted one, on the model."""
        return float(self._offsets.max(initial=0))

    @property
    def errors(self) -> Array:
        """The distance to expect between each pole of the true loop and the wanted one, from rounding and noise."""
        return np.hypot(self._offsets, self.deviations)

    @property
    def relative_error(self) -> float:
        """The worst relative error to expect in a nonzero pole."""
        sizes = abs(self.wanted)
        return float(np.max(self.errors[sizes > 0] / sizes[sizes > 0], initial=0.0))

    def require_finite(self, remedy: str | None = None) -> None:
        if self.excess == np.inf:
            raise InfeasibleError(f"No finite gain was found for these poles. {remedy or _ILL_CONDITIONED}")

    def announce(self, remedy: str | None = None) -> bool:
        """Warn if the gain misses, or if the log leaves the true loop in doubt. Return whether it did."""
        self.require_finite(remedy)
        doubt = doubt_from_rivals(self.loop, self.rivals) or self._doubt_from_noise()
        if self.excess > 1:
            worst = np.argmax(self._misses / self._allowed)
            miss = f"The true closed loop may miss the pole {number(self.wanted[worst])} by {self._misses[worst]:.2g}"
            warn(f"{miss}. {remedy or _ILL_CONDITIONED}", AccuracyWarning)
        if doubt:
            warn(doubt, AccuracyWarning)
        return self.excess > 1 or bool(doubt)

    def _doubt_from_noise(self) -> str | None:
        doubt = doubt_from_noise(self.loop)
        if not doubt and not self.model.exact and self.deviations.max(initial=0) > _WIDE_SCATTER * self._scale:
            doubt = f"Noise leaves the true poles uncertain by about {self.deviations.max():.2g}"
        if not doubt:
            return None
        # With hidden states, modes that the inputs do not drive are as a rule those of the noise.
        weak = np.zeros(0) if self.model.hidden else doubtful_modes(self.model)
        if len(weak):
            doubt += f". The inputs show no clear effect on the modes {numbers(weak)}: they may be uncontrollable"
        return (
            f"{doubt}. Log for longer or with larger inputs, or choose poles nearer to the open-loop ones. "
            "dd_assess(data, K) gives the details."
        )
