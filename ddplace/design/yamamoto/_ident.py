"""dd_ident_place: a gain and a model from one linear equation."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..._errors import DataError, InfeasibleError, PoleError, check_choice, numbers
from ..._types import Array
from ...data._arrays import real_array
from ...data._plant import as_plant_data, record_of
from ...data._record import Record
from .._poles import pole_scale
from .._task import Task, load_task
from .._verify import Verification
from ..placement._robust import robust_design
from ._canonical import canonical_solution
from ._kronecker import solve_reference, solve_total_least_squares

_SAME_POLYNOMIAL = 1e-4


class Identified(NamedTuple):
    """The gain, the plant as a `control.StateSpace`, and T with T (A - B K) = Ad T and T B = Bd."""

    K: Array
    sys: Any
    T: Array


def dd_ident_place(
    data: Any,
    poles: ArrayLike,
    *,
    reference: str | tuple[ArrayLike, ArrayLike] = "canonical",
    estimator: str = "auto",
    domain: str | None = None,
    integral_action: ArrayLike | None = None,
) -> Identified:
    """Place the poles and identify the plant at once, by solving T X1 - Ad T X0 - Bd K X0 = Bd U0.

    (Ad, Bd) is a reference pair with the wanted poles and the plant's controllability indices [1]_. Then
    A = inv(T) (Ad T + Bd K) and B = inv(T) Bd. It takes n + m transitions. The paper's F is -K.

    Parameters
    ----------
    data, poles, domain, integral_action
        As for `dd_place`.
    reference : "canonical", "modal" or (Ad, Bd)
        "canonical" has a companion block for each input, filled with the poles in their order. "modal" is
        block diagonal with the eigenvectors of `dd_place`, and better conditioned for large plants.
    estimator : {"auto", "ls", "tls", "iv", "ml"}
        Without integral action "tls" is the paper's total least squares on this equation.

    Returns
    -------
    K : (m, n) ndarray
    sys : control.StateSpace
        The plant, with any integrators, with the data's period and labels and all states as outputs.
    T : (n, n) ndarray

    Raises
    ------
    InfeasibleError
        If feedback cannot make the plant similar to the reference pair.

    References
    ----------
    .. [1] S. Yamamoto, Y. Okano and O. Kaneko, "A Data-driven Pole Placement Method Simultaneously
       Identifying a State-space Model", https://doi.org/10.24517/00009546.

    Examples
    --------
    >>> import numpy as np
    >>> from ddplace import dd_ident_place
    >>> K, sys, T = dd_ident_place(([0, 1, -0.5], [1, -1]), [0.2])  # x+ = 0.5 x + u
    >>> np.allclose([K, sys.A, sys.B], [[[0.3]], [[0.5]], [[1]]])
    True
    """
    data = as_plant_data(data)
    K, A, B, T = identify_and_place(
        data, poles, reference=reference, estimator=estimator, domain=domain, integral_action=integral_action
    )

    import control

    states = data.state_labels + [f"integral[{index}]" for index in range(len(A) - data.nstates)]
    # python-control keeps the dot for naming subsystems, and refuses it in the names of inputs and outputs.
    inputs, outputs = ([label.replace(".", "_") for label in labels] for labels in (data.input_labels, states))
    sys = control.ss(
        A,
        B,
        np.eye(len(A)),
        0 * B,
        data.dt,
        states=outputs,
        inputs=inputs,
        outputs=outputs,
        remove_useless_states=False,
    )
    return Identified(K, sys, T)


def identify_and_place(
    data: Any,
    poles: ArrayLike,
    *,
    reference: Any = "canonical",
    estimator: str = "auto",
    domain: str | None = None,
    integral_action: ArrayLike | None = None,
) -> tuple[Array, Array, Array, Array]:
    """Return K, A, B and T of `dd_ident_place` as plain arrays."""
    record = record_of(data)
    as_printed = estimator == "tls" and integral_action is None
    task = load_task(record, poles, "ls" if as_printed else estimator, domain, integral_action)
    if isinstance(reference, str):
        check_choice("reference", reference, ("canonical", "modal"))
        T, K = _modal(task) if reference == "modal" else _canonical(task)
    else:
        T, K = _given(task, *_read_reference(reference, task))
    model = task.model
    if as_printed and not model.exact:
        T, K, A, B = _total_least_squares(record, task, T, K)
        model = replace(model, A=A, B=B)
    canonical = isinstance(reference, str) and reference == "canonical"
    remedy = 'The canonical form is ill-conditioned for this plant. Pass reference="modal".' if canonical else None
    Verification(model, K, task.poles, task.rivals).announce(remedy)
    plant = model.in_units(1 / task.units)
    return K * task.gain_units, plant.A, plant.B, T / task.state_units


def _completed(task: Task, T: Array) -> Array:
    """Extend the transformation of the controllable part by coordinates of the uncontrollable one."""
    basis = task.part.basis
    return np.vstack([T @ basis.T, np.linalg.qr(basis, mode="complete")[0][:, len(T) :].T])


def _canonical(task: Task) -> tuple[Array, Array]:
    if not len(task.moved):
        return _modal(task)
    T, K, owners = canonical_solution(task.part, task.moved)
    # Scaling each block by its input's unit puts the ones of Bd in the user's units.
    return _completed(task, T * task.units[task.model.nstates + owners, None]), K @ task.part.basis.T


def _modal(task: Task) -> tuple[Array, Array]:
    design = robust_design(task)
    return _completed(task, np.linalg.pinv(design.V, rcond=0) * task.state_units.max()), design.verification.K


def _read_reference(reference: Any, task: Task) -> tuple[Array, Array]:
    n, m = task.model.B.shape
    if not isinstance(reference, (tuple, list)) or len(reference) != 2:
        raise DataError('reference is not a pair. Pass "canonical", "modal" or (Ad, Bd).')
    Ad, Bd = np.atleast_2d(real_array("Ad", reference[0])), real_array("Bd", reference[1])
    Bd = Bd[:, None] if Bd.ndim == 1 else Bd
    if Ad.shape != (n, n) or Bd.shape != (n, m):
        raise DataError(f"Ad is {Ad.shape} and Bd is {Bd.shape}. For these data pass ({n}, {n}) and ({n}, {m}).")
    # Repeated eigenvalues are too sensitive to compare, but their polynomials are not.
    own, scale = np.linalg.eigvals(Ad), pole_scale(task.poles, task.model)
    if not np.allclose(np.poly(own / scale), np.poly(task.poles / scale), _SAME_POLYNOMIAL, _SAME_POLYNOMIAL / 10):
        raise PoleError(f"The eigenvalues of Ad, {numbers(own)}, are not the poles. Pass the same set in both.")
    return Ad, Bd * task.units[n:]


def _given(task: Task, Ad: Array, Bd: Array) -> tuple[Array, Array]:
    solution, _, residual = solve_reference(task.model, Ad, Bd)
    T, F = np.split(solution, [len(Ad)])
    if residual > (1e-6 if task.model.exact else 0.05) or np.linalg.matrix_rank(T) < len(T):
        raise InfeasibleError(
            f"No feedback makes the plant similar to (Ad, Bd). The pair needs the plant's controllability indices, "
            f"{task.part.indices if task.part.steps else []}, and where those differ the plant also fixes how Bd "
            'mixes the inputs. Use reference="canonical", which takes both from the data.'
        )
    return T, -F


def _total_least_squares(record: Record, task: Task, T: Array, K: Array) -> tuple[Array, Array, Array, Array]:
    """Solve again for the reference pair of the least-squares solution, in the user's units as the paper does."""
    model, n = task.model, len(T)
    Ad, Bd = np.linalg.solve(T.T, (T @ (model.A - model.B @ K)).T).T, T @ model.B
    units = np.vstack([np.ones((n, 1)) / task.state_units, task.gain_units])
    free = solve_reference(model, Ad, Bd)[1] * units.reshape(-1, 1)
    start = np.vstack([T, -K]) * units
    solution = solve_total_least_squares(record.regression.R, Ad, Bd / task.units[n:], start, free) / units
    T, K = solution[:n], -solution[n:]
    return T, K, np.linalg.solve(T, Ad @ T + Bd @ K), np.linalg.solve(T, Bd)
