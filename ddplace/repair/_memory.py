"""The scores of loops in which the plant and the controller have memory. `_lagged` defines a score.

A shifted column is accepted only against these, so that a delay, an unmeasured state, a PID controller or an observer
is never taken for a fault of the logger.
"""

from __future__ import annotations

from .._types import Array
from ._lagged import MEMORY, Lagged

# The forms of plant and of controller that are tried, as the numbers of rows of the states and the inputs they use.
_PLANTS = ((1, 2), (1, 3), (2, 2), (2, 3), (3, 3), (1, MEMORY + 1), (3, MEMORY + 1))
_LAWS = ((0, 2), (0, MEMORY), (1, 1), (2, 0), (2, 1), (2, 2), (3, 1), (3, 2), (2, MEMORY), (3, MEMORY))


def _plant_score(lagged: Lagged, shifts: Array) -> float:
    """Return the best score among the plants with a pure delay and those with memory."""
    plants = [lagged.states(0) + lagged.inputs([-delay], shifts) for delay in range(MEMORY + 1)]
    for state_rows, input_rows in _PLANTS:
        plants.append(lagged.states(*range(0, -state_rows, -1)) + lagged.inputs(range(0, -input_rows, -1), shifts))
    return min(lagged.score(lagged.states(1), plant) for plant in plants)


def law_score(lagged: Lagged, index: int, shift: int, *, static: bool = False) -> float:
    """Return the best score among the controllers of one input.

    With `static`, any feedback is a static gain, and only an input with no feedback may have memory.
    """
    target = [lagged.column(lagged.nstates + index, 0)]
    scores = [lagged.laws[index].score(shift)]
    for state_rows, input_rows in _LAWS:
        if not (static and state_rows):
            states = lagged.states(*range(shift, shift - state_rows, -1))
            scores.append(lagged.score(target, states + lagged.inputs(range(-1, -1 - input_rows, -1))))
    return min(scores)


def loop_score(lagged: Lagged, shifts: Array, *, static: bool = False) -> float:
    """Return the best score of plant and controllers together. `static` applies to the shifted inputs."""
    laws = [
        law_score(lagged, index, shift, static=static and shift != 0) for index, shift in enumerate(shifts.tolist())
    ]
    return _plant_score(lagged, shifts) + sum(laws)
