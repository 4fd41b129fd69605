"""The one result of every design, and the last step before it is returned."""

from __future__ import annotations

from dataclasses import dataclass

from .._errors import AccuracyWarning, warn
from .._types import Array
from ..model._model import Model
from ._task import OutputTask, Task
from ._verify import Verification
from .output._advice import other_pole_warning


@dataclass(frozen=True, eq=False)
class Design:
    """A checked gain.

    Attributes
    ----------
    K : ndarray
        The gain of u = -K y, in the user's units.
    verification : Verification
        What the data say of it, for the signals divided by `units`.
    units : ndarray
    warned : bool
        Whether the user was warned of it.
    T : ndarray or None
        The transformation of Yamamoto's equation, in the user's units.
    """

    K: Array
    verification: Verification
    units: Array
    warned: bool
    T: Array | None = None

    @property
    def model(self) -> Model:
        """The plant with any integrators, in the user's units."""
        return self.verification.model.in_units(1 / self.units)


def deliver(task: Task, verification: Verification, remedy: str | None = None) -> Design:
    """Warn of all that is wrong with a gain, and return it in the user's units. `remedy` is the advice for a miss."""
    verification.require_finite(remedy)
    others = other_pole_warning(task, verification) if isinstance(task, OutputTask) else None
    if others:
        warn(others, AccuracyWarning)
    warned = verification.announce(remedy) or bool(others)
    K = verification.K * task.gain_units + 0.0  # adding zero turns -0.0 into 0.0
    return Design(K, verification, task.units, warned)
