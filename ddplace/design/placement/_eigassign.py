"""Eigenstructure assignment: dd_eigenspace, dd_assignable and dd_eigassign."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..._errors import DataError, DdplaceError, InfeasibleError, PoleError, count, number, position
from ..._types import Array
from ...data._plant import record_of
from ...model._controllability import staircase, tolerances
from ...model._spectrum import nearest_first
from .._poles import read_poles, symmetric
from .._task import Plant, load_plant, load_task, same_mode
from ._conditioning import best_coordinates
from ._eigenvectors import Choice, Eigenvectors
from ._spaces import Blocks, assemble, gain_for, real_basis, real_block

_DEPENDENT = 1e13
_LEAST_PINNED_SHARE = 0.05


def dd_eigenspace(
    data: Any,
    pole: complex,
    *,
    estimator: str = "auto",
    domain: str | None = None,
    integral_action: ArrayLike | None = None,
) -> Array:
    """Return an orthonormal basis of the eigenvectors that feedback can give to `pole`.

    These are the v for which (A - pole I) v lies in the range of B: Theorem 3.1 of Celi, Baggio and
    Pasqualetti. The basis is (n, rank B), wider at an uncontrollable mode, and complex for a complex pole.
    `data` and the options are as for `dd_place`.

    Examples
    --------
    >>> import numpy as np
    >>> from ddplace import dd_eigenspace
    >>> x, u = [[0, 0, 1, -1], [0, 1, -1, 2]], [1, -1, 2]  # x1+ = x2, x2+ = u
    >>> basis = dd_eigenspace((x, u), 0.5)
    >>> np.allclose(basis / basis[0], [[1], [0.5]])
    True
    """
    record = record_of(data)
    poles = read_poles(pole, domain, record.dt)
    if len(poles) != 1:
        raise PoleError(f"dd_eigenspace takes one pole, and got {len(poles)}. Call it once for each.")
    plant = load_plant(record, estimator, integral_action)
    basis = Eigenvectors(plant.model).space(complex(_snapped(poles, plant)[0])) * plant.state_units[:, None]
    # Combining columns keeps every row accurate, however the units differ. Twice is enough for orthogonality.
    for _ in range(2 * bool(basis.size)):
        basis = basis @ np.linalg.inv(np.linalg.qr(basis[np.argsort(-plant.state_units)], mode="r"))
    return basis


def dd_assignable(
    data: Any,
    poles: ArrayLike,
    vectors: ArrayLike,
    *,
    tol: float = 1e-3,
    estimator: str = "auto",
    domain: str | None = None,
    integral_action: ArrayLike | None = None,
) -> tuple[bool, Array]:
    """Say whether `dd_eigassign` can give each pole its vector: Bianchin's Theorem 5.1.

    Returns
    -------
    feasible : bool
        Whether every angle is within `tol`, and the vectors are independent.
    angles : (n,) ndarray
        The angle in radians between each vector's given entries and the nearest that can be assigned.

    Examples
    --------
    >>> from ddplace import dd_assignable
    >>> x, u = [[0, 0, 1, -1], [0, 1, -1, 2]], [1, -1, 2]  # x1+ = x2, x2+ = u
    >>> feasible, angles = dd_assignable((x, u), [0.5, 0.0], [[2, 1], [1, 1]])
    >>> feasible, angles.round(3).tolist()
    (False, [0.0, 0.785])
    """
    record = record_of(data)
    request = _Request(
        load_plant(record, estimator, integral_action), read_poles(poles, domain, record.dt), vectors, tol
    )
    return bool(request.within.all() and request.complete() is not None), request.angles


def dd_eigassign(
    data: Any,
    poles: ArrayLike,
    vectors: ArrayLike,
    *,
    project: bool = False,
    tol: float = 1e-3,
    estimator: str = "auto",
    domain: str | None = None,
    integral_action: ArrayLike | None = None,
) -> Array:
    """Return the gain K with (A - B K) v_i = p_i v_i for the logged plant.

    This is Bianchin's Theorem 5.3 and Theorem 3.3 of Celi, Baggio and Pasqualetti. It is solvable when each
    v_i lies in `dd_eigenspace(data, p_i)`, conjugate poles have conjugate vectors, and all are independent.

    Parameters
    ----------
    data, estimator, domain, integral_action
        As for `dd_place`.
    poles : (n,) array_like
    vectors : (n, n) array_like
        Column i belongs to pole i, and counts up to a factor. NaN entries are chosen for good conditioning.
    project : bool
        Take the nearest assignable vectors, whatever their angles.
    tol : float
        The angle in radians up to which a vector counts as assignable. Noise in the data widens it.

    Returns
    -------
    K : (m, n) ndarray

    Raises
    ------
    InfeasibleError
        If a vector cannot be assigned, or the vectors are dependent.

    Examples
    --------
    >>> import numpy as np
    >>> from ddplace import dd_eigassign
    >>> x, u = [[0, 0, 1, -1], [0, 1, -1, 2]], [1, -1, 2]  # x1+ = x2, x2+ = u
    >>> K = dd_eigassign((x, u), [0.5, 0.2], [[1, 1], [0.5, np.nan]])
    >>> np.allclose(K, [[0.1, -0.7]])
    True
    """
    record = record_of(data)
    task = load_task(record, poles, estimator, domain, integral_action)
    request = _Request(task, read_poles(poles, domain, record.dt), vectors, tol)
    for index in np.flatnonzero(~request.within & (not project)):
        angle = request.angles[index]
        raise InfeasibleError(
            f"Vector {position(index)}, for the pole {number(request.poles[index])}, cannot be assigned: its angle "
            f"to the nearest that can is {angle:.3g} rad ({np.degrees(angle):.3g} degrees). Pass project=True to "
            "take the nearest, free some entries with NaN, or choose from dd_eigenspace."
            + " Conjugate poles need conjugate vectors."
            * bool(request.poles[index].imag)
        )
    structure = request.complete()
    if structure is None:
        raise InfeasibleError(
            f"The {'nearest assignable ' * project}vectors are linearly dependent, so no gain has them all. Choose "
            "independent ones, or let dd_place handle poles that are repeated more often than there are inputs."
        )
    K = gain_for(task.model.A, request.allowed.B_inverse, *structure)
    task.verify(K, request.poles).announce("Choose vectors that are further from being dependent.")
    return K * task.gain_units


class _Request:
    """Poles and vectors, checked and compared with what the plant allows."""

    def __init__(self, plant: Plant, poles: Array, vectors: Any, tol: float) -> None:
        n = plant.model.nstates
        if len(poles) != n:
            raise PoleError(f"The list has {count(len(poles), 'pole')}, for {count(n, 'state')}. Give {n}.")
        if not isinstance(tol, (int, float, np.number)) or not tol >= 0:
            raise DdplaceError(f"tol={tol!r} is not an angle. Pass a number of radians, 0 or more.")
        self.poles = _snapped(symmetric(poles), plant)
        self.allowed = Eigenvectors(plant.model)
        columns = _read_vectors(vectors, n) / plant.state_units[:, None]
        self._choices, self.angles, slack = self.allowed.compare(self.poles, columns)
        self.within = self.angles <= tol + slack + 1e-12

    def complete(self) -> tuple[Array, Array] | None:
        """Return V and J with the free entries well chosen, or None if V has to be singular."""
        shapes: dict[tuple[bool, int], list[Choice]] = {}
        for choice in self._choices:
            shapes.setdefault((bool(choice.pole.imag), choice.space.shape[1]), []).append(choice)
        if any(size == 0 for _, size in shapes):
            return None
        groups = [
            Blocks(np.array([real_block(c.pole) for c in alike]), real_basis(np.array([c.space for c in alike])))
            for alike in shapes.values()
        ]
        coordinates = best_coordinates(groups)
        for ((_, size), alike), rows in zip(shapes.items(), coordinates, strict=True):
            for choice, x in zip(alike, rows, strict=True):
                # Entries that the user pinned must not vanish beside the free ones.
                if choice.pinned and np.linalg.norm(x[::size]) < _LEAST_PINNED_SHARE * np.linalg.norm(x):
                    x[0] = _LEAST_PINNED_SHARE * np.linalg.norm(x)
        V, J = assemble(groups, coordinates)
        values = np.linalg.svd(V, compute_uv=False)
        return (V, J) if values[0] < _DEPENDENT * values[-1] else None


def _read_vectors(vectors: Any, n: int) -> Array:
    try:
        columns = np.atleast_2d(np.array(vectors, dtype=complex))
    except (TypeError, ValueError):
        raise DataError("vectors is not an array of numbers. Pass one, with NaN for free entries.") from None
    if columns.shape != (n, n):
        raise DataError(f"vectors has shape {columns.shape}. Pass ({n}, {n}), a column for each pole.")
    for index in np.flatnonzero(np.isinf(columns).any(axis=0) | (columns == 0).all(axis=0)):
        raise DataError(f"Vector {position(index)} is zero or infinite. Pass a direction, with NaN for free entries.")
    return columns


def _snapped(poles: Array, plant: Plant) -> Array:
    """Replace the poles that stand for uncontrollable modes by the modes themselves."""
    model, poles = plant.model, poles.copy()
    stuck = staircase(model.A, model.B, tolerances(model)).stuck
    for _, mode, pole in nearest_first(stuck, poles):
        if same_mode(stuck[mode], poles[pole], model) and bool(stuck[mode].imag) == bool(poles[pole].imag):
            poles[pole] = stuck[mode]
    return poles
