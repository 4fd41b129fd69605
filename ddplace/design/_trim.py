"""dd_trim: the constant input that holds a set point."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._errors import DataError, InfeasibleError, count, numbers
from .._statistics import chi_square_limit
from .._types import Array
from ..data._factor import square_factor
from ..data._plant import record_of
from ..data._record import Record
from ..model._controllability import tolerances
from ._task import Plant, load_plant

# A set point this near to an equilibrium, relative to its size, is that equilibrium typed to a few digits.
_NEAR = 1e-4


def dd_trim(data: Any, x_eq: ArrayLike, *, estimator: str = "auto") -> Array:
    """Return the input u_eq with x_eq = A x_eq + B u_eq + c, for the law u = u_eq - K (x - x_eq).

    With fewer inputs than states only some states are equilibria. If several inputs hold x_eq, the least
    in units of the logged inputs is returned.

    Parameters
    ----------
    data, estimator
        As for `dd_place`.
    x_eq : (n,) array_like
        In the log's own units, operating point included. NaN entries may settle where they will.

    Returns
    -------
    u_eq : (m,) ndarray

    Raises
    ------
    InfeasibleError
        If no input holds x_eq, within the noise. The message gives the nearest equilibrium.

    Examples
    --------
    >>> from ddplace import dd_trim
    >>> dd_trim(([0, 1, -0.5, 0.75], [1, -1, 1]), [3.0]).round(9).tolist()  # x+ = 0.5 x + u
    [1.5]
    """
    record = record_of(data)
    plant, n = load_plant(record, estimator), record.nstates
    model, wanted = plant.model, _read_state(x_eq, n) / plant.state_units
    drift = np.hstack([model.A - np.eye(n) * (not model.continuous), model.B])
    given = np.append(~np.isnan(wanted), np.zeros(record.ninputs, bool))
    # The equilibria [x; u] are `particular + directions @ anything`.
    left, values, right = np.linalg.svd(drift)
    rank = int(np.count_nonzero(values > max(tolerances(model))))
    particular, directions = -right[:rank].T @ (left[:, :rank].T @ model.c / values[:rank]), right[rank:].T
    miss = wanted[given[:n]] - particular[given]
    shift = np.linalg.lstsq(
        np.vstack([directions[given], 1e-10 * directions]), np.pad(miss, (0, len(given))), rcond=None
    )[0]
    nearest = particular + directions @ shift
    point = np.where(given, np.pad(wanted, (0, record.ninputs)), nearest)

    size = np.linalg.norm(point[:n]) + 1e-6 * np.linalg.norm(model.sizes)
    near = np.linalg.norm(point - nearest) <= _NEAR * size and np.linalg.norm(drift @ nearest + model.c) <= _NEAR * size
    if not (near or _within_noise(record, plant, drift, point, given)):
        raise InfeasibleError(
            f"No constant input holds x_eq: with {count(record.ninputs, 'input')} the nearest equilibrium is "
            f"[{numbers(nearest[:n] * plant.state_units, n)}]. Use that, or pass NaN for the states that may "
            "settle where they will."
        )
    return nearest[n:] * plant.units[n:]


def _read_state(x_eq: Any, n: int) -> Array:
    try:
        state = np.array(x_eq, dtype=float).ravel() if not np.iscomplexobj(x_eq) else np.zeros(0)
    except (TypeError, ValueError):
        state = np.zeros(0)
    if len(state) != n or np.isinf(state).any():
        raise DataError(f"x_eq={x_eq!r} is not a state. Pass {count(n, 'real number')}, with NaN for free ones.")
    return state


def _within_noise(record: Record, plant: Plant, drift: Array, point: Array, given: Array) -> bool:
    """Whether the estimate's error explains the drift that the best input leaves at the set point."""
    model, fit = plant.model, record.regression
    if model.exact:
        return False
    noise = square_factor(np.vstack([fit.residual / plant.state_units / np.sqrt(fit.dof), model.uncertainty.left.T])).T
    away = np.linalg.solve(fit.regressors.T, point * plant.units - fit.means[: fit.width])
    variance = away @ away + fit.constant / fit.summary.weight
    white = np.linalg.solve(noise, np.column_stack([drift @ point + model.c, drift[:, ~given]]))
    rest = white[:, 0] - white[:, 1:] @ np.linalg.lstsq(white[:, 1:], white[:, 0], rcond=None)[0]
    return bool(rest @ rest <= chi_square_limit(len(drift), 1e-3) * variance)
