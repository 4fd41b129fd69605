"""Whether a loop that is stable on the model may well be unstable on the true plant."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..model._model import Rival
from ..model._spectrum import growth
from ._loop import Loop

# A pole that is this many deviations inside the boundary crosses it too rarely to draw random plants for.
_SAFE_DEVIATIONS = 4
# Enough random plants to tell a risk of 5 % from one of 1 %.
_DRAWS = 200
# The complement of the report's default confidence.
_MOST_RISK = 0.05
# With fewer spare samples the estimate of the noise level has no finite variance.
_FEWEST_DOF = 3


def doubt_from_noise(loop: Loop) -> str | None:
    """Say so, in a sentence without its full stop, if the noise leaves the loop's stability in doubt."""
    model = loop.model
    if model.exact:
        return None
    if model.uncertainty.dof < _FEWEST_DOF:
        return "The data are noisy, and too few to tell how noisy: the true loop may well be unstable"
    margins = -growth(loop.poles, model.continuous)
    if margins.min() <= 0 or (loop.well_separated and np.all(_SAFE_DEVIATIONS * loop.first_order < margins)):
        return None
    risk = np.mean(growth(loop.draw_poles(_DRAWS), model.continuous).max(axis=1) >= 0)
    if risk <= _MOST_RISK:
        return None
    return f"The true loop may well be unstable: {100 * risk:.0f} % of the plants that fit the data make it so"


def doubt_from_rivals(loop: Loop, rivals: Sequence[Rival]) -> str | None:
    """Say so if the loop is stable on its model, but not on a rival. The rivals count in the loop's units."""
    if not rivals or not loop.stable:
        return None
    for rival in rivals:
        other = Loop(rival.model, loop.feedback)
        if not other.stable:
            return (
                f"The true loop may well be unstable: {rival.reason}, and on a model that allows for it the loop "
                f"has a pole of modulus {abs(other.poles).max():.4g}. {rival.remedy}"
            )
    return None
