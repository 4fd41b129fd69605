"""Whether a loop that is stable on the model may well be unstable on the true plant."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from .._types import Array
from ..model._model import Rival
from ..model._spectrum import growth
from ._loop import Loop
from ._scatter import draw_unordered_poles

# A pole that is this many deviations inside the boundary crosses it too rarely to draw random plants for.
_SAFE_DEVIATIONS = 4
# Enough random plants to tell a risk of 2 % from one of 0.5 %.
_DRAWS = 400
# Beyond this chance of instability a design warns, and a loop is not plausible. The gain is meant for hardware.
MOST_RISK = 0.01
# With fewer spare samples the estimate of the noise level has no finite variance.
_FEWEST_DOF = 3


def risk_from_noise(loop: Loop) -> float:
    """Return the share of the plants around the loop's model on which it is unstable."""
    margins = -growth(loop.poles, loop.model.continuous)
    if loop.well_separated and np.all(_SAFE_DEVIATIONS * loop.first_order < abs(margins)):
        return float(margins.min() <= 0)
    return unstable_share(draw_unordered_poles(loop, _DRAWS), loop.model.continuous)


def unstable_share(drawn: Array, continuous: bool) -> float:
    """Return the share of the rows of poles that have an unstable one."""
    return float(np.mean(growth(drawn, continuous).max(axis=1) >= 0))


def doubt_from_noise(loop: Loop) -> str | None:
    """Say so, in a sentence without its full stop, if the noise leaves the loop's stability in doubt."""
    if loop.model.exact:
        return None
    if loop.model.uncertainty.dof < _FEWEST_DOF:
        return "The data are noisy, and too few to tell how noisy: the true loop may well be unstable"
    if not loop.stable or (risk := risk_from_noise(loop)) <= MOST_RISK:
        return None
    return f"The true loop may well be unstable: {100 * risk:.0f} % of the plants that fit the data make it so"


def doubt_from_rivals(loop: Loop, rivals: Sequence[Rival]) -> str | None:
    """Say so if the loop is stable on its model, but not on a rival. The rivals count in the loop's units."""
    if not rivals or not loop.stable:
        return None
    for rival in rivals:
        other = Loop(rival.model, loop.feedback)
        if not other.stable:
            extent = f"modulus {abs(other.poles).max():.4g}"
            if loop.model.continuous:
                extent = f"real part {other.poles.real.max():.4g}"
            return (
                f"The true loop may well be unstable: {rival.reason}, and on a model that allows for it the loop "
                f"has a pole of {extent}. {rival.remedy}"
            )
    return None
