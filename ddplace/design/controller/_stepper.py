"""What a controller computes in each period. The C header and the MATLAB toolbox repeat these lines.

``start(y, u)``::

    x = start_y (y - y_eq) + start_u (clip(u, low, high) - u_eq)
    r = y[tracked]

``step(y, setpoint)``::

    r = setpoint                        where |setpoint - y_eq[tracked]| < y_bound[tracked], and else as it was
    e = (y - y_eq) - C x                where |y - y_eq| < y_bound, and else 0
    e = 0                               if gap_weights, summed over the signals that fail that test, exceeds 1
    x = x + M e
    wanted = u_eq + N (r - y_eq[tracked]) - K x
    u = clip(wanted, low, high)
    x = clip(A x + B (u - u_eq) + W (u - wanted), -STATE_BOUND, STATE_BOUND)

The state x holds the observer's estimates of the plant's state and of constant disturbances. The observer sees the
input after its limits, so nothing winds up. A comparison with NaN is false, so the model's prediction stands in for a
missing measurement. The other measurements go on correcting the estimate if one alone is missing and the observer is
known to be safe without it. That signal's gap weight is 1, and the others' is 2.

The last entries of x, one for each input, are an offset on the input. `start` sets it so that the first input is u,
and it then fades. Through W it also hands what a saturated input cannot do to inputs that are to spare.
"""

from __future__ import annotations

from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..._errors import DataError, DdplaceError, count
from ..._types import Array
from ...loop._feedback import Feedback

# The states have a size of about 1. The model of an unstable plant grows without end while its sensors are out and its
# input is saturated, and this bound keeps its products finite even in single precision.
STATE_BOUND = 1e15


def freeze_arrays(instance: Any) -> None:
    """Replace each array of a frozen dataclass by a copy that cannot be written to."""
    for field in fields(instance):
        value = getattr(instance, field.name)
        if isinstance(value, np.ndarray):
            copy = np.frombuffer(value.tobytes(), value.dtype).reshape(value.shape)
            object.__setattr__(instance, field.name, copy)


@dataclass(frozen=True, eq=False)
class Stepper:
    """The numbers in the equations above, for signals in the log's units.

    `late` marks a plant with direct feedthrough, whose y can only be read once u has been applied. The input that
    `step` returns is then that of the following sample.
    """

    A: Array
    B: Array
    C: Array
    M: Array
    K: Array
    N: Array
    W: Array
    start_y: Array
    start_u: Array
    y_eq: Array
    u_eq: Array
    low: Array
    high: Array
    y_bound: Array
    gap_weights: Array
    tracked: tuple[int, ...]
    late: bool
    dt: float | bool
    signal_labels: tuple[str, ...]
    input_labels: tuple[str, ...]

    def __post_init__(self) -> None:
        freeze_arrays(self)

    def linear(self) -> tuple[Feedback, Array, Array]:
        """Return the controller within its limits: z+ = A z + B y + to_state r, u = -(C z + D y) + to_input r.

        The results are the `Feedback` (A, B, C, D), `to_state` and `to_input`. The offset on the input is left out,
        because nothing excites it.
        """
        m = len(self.u_eq)
        B, K, N = self.B[:-m], self.K[:, :-m], self.N
        law = observer_feedback(self.A[:-m, :-m], B, self.C[:, :-m], self.M[:-m], K)
        if not self.late:
            return law, B @ N, N
        # The input waits for one sample in m more states.
        delayed = Feedback(
            A=np.block([[law.A, np.zeros((law.nstates, m))], [law.C, np.zeros((m, m))]]),
            B=np.vstack([law.B, law.D]),
            C=np.eye(m, law.nstates + m, law.nstates),
            D=np.zeros_like(law.D),
        )
        return delayed, np.vstack([B @ N, -N]), np.zeros_like(N)


def observer_feedback(A: Array, B: Array, C: Array, M: Array, K: Array) -> Feedback:
    """Return the controller that corrects its estimate by M (y - C x) and then applies u = -K x."""
    correction = np.eye(len(A)) - M @ C
    regulated = A - B @ K
    return Feedback(regulated @ correction, regulated @ M, K @ correction, K @ M)


class RunningController:
    """A controller at work, as `Controller.start` returns it. Call `step` once in each period."""

    def __init__(self, stepper: Stepper, y: ArrayLike, u: ArrayLike) -> None:
        signals = _read_values("y", y, stepper.signal_labels)
        inputs = _read_values("u", u, stepper.input_labels)
        if not (np.all(abs(signals - stepper.y_eq) < stepper.y_bound) and np.isfinite(inputs).all()):
            raise DataError(
                f"The controller cannot start from y={signals.tolist()} and u={inputs.tolist()}. Wait for a sample "
                "in which every value is valid."
            )
        inputs = np.clip(inputs, stepper.low, stepper.high)
        self._stepper = stepper
        self._tracked = list(stepper.tracked)
        self._state = stepper.start_y @ (signals - stepper.y_eq) + stepper.start_u @ (inputs - stepper.u_eq)
        self._setpoint = signals[self._tracked]

    @property
    def setpoint(self) -> Array:
        """The set points in force, in the order of `track`."""
        return self._setpoint.copy()

    def step(self, y: ArrayLike, setpoint: ArrayLike | None = None) -> Array:
        """Return the next input, in the log's units and within the limits.

        Parameters
        ----------
        y : (p,) array_like
            The measured signals, in the log's units. The model's prediction stands in for one that is NaN or infinite.
        setpoint : (k,) array_like, optional
            One for each tracked signal. It stays in force until another is given, and a NaN entry changes nothing.
            At first the set points are the values that the signals had at `start`.

        Returns
        -------
        u : (m,) ndarray
        """
        law = self._stepper
        deviation = _read_values("y", y, law.signal_labels) - law.y_eq
        if setpoint is not None:
            self._take_setpoint(setpoint)
        valid = abs(deviation) < law.y_bound
        if law.gap_weights[~valid].sum() > 1:
            valid[:] = False
        error = np.where(valid, deviation - law.C @ self._state, 0.0)
        state = self._state + law.M @ error
        wanted = law.u_eq + law.N @ (self._setpoint - law.y_eq[self._tracked]) - law.K @ state
        u = np.clip(wanted, law.low, law.high)
        state = law.A @ state + law.B @ (u - law.u_eq) + law.W @ (u - wanted)
        self._state = np.clip(state, -STATE_BOUND, STATE_BOUND)
        return u

    def _take_setpoint(self, setpoint: ArrayLike) -> None:
        law = self._stepper
        if not law.tracked and np.size(setpoint):
            raise DdplaceError("This controller tracks no signal, so it takes no set point. Design it with track=.")
        values = _read_values("setpoint", setpoint, tuple(law.signal_labels[index] for index in law.tracked))
        valid = abs(values - law.y_eq[self._tracked]) < law.y_bound[self._tracked]
        self._setpoint = np.where(valid, values, self._setpoint)


def _read_values(name: str, value: Any, labels: tuple[str, ...]) -> Array:
    """Return one real number for each label, with NaN for None and for masked entries."""
    values: Array | None
    try:
        values = None if np.iscomplexobj(value) else np.ma.filled(np.ma.asarray(value, dtype=float), np.nan).ravel()
    except (TypeError, ValueError):
        values = None
    if values is None or len(values) != len(labels):
        raise DataError(f"{name}={value!r} does not fit. Pass {count(len(labels), 'real number')}, for {list(labels)}.")
    return values
