"""dd_place, the data-driven counterpart of `control.place`."""

from __future__ import annotations

from typing import Any

from numpy.typing import ArrayLike

from ..._errors import DdplaceError, check_choice
from ..._types import Array
from ...data._plant import record_of
from .._task import load_task
from .._verify import Verification
from ._nullspace import nullspace_gain
from ._robust import robust_design


def dd_place(
    data: Any,
    poles: ArrayLike,
    *,
    method: str = "robust",
    estimator: str = "auto",
    domain: str | None = None,
    alpha: float | None = None,
    integral_action: ArrayLike | None = None,
) -> Array:
    """Return the gain K for which u = -K x gives the logged plant the wanted poles.

    The data must have [X0; U0] of rank n + m. With several inputs the gain is not unique: on exact data the
    default takes the best conditioned eigenvectors, and on noisy data those whose poles scatter least.

    Parameters
    ----------
    data : PlantData, control.TimeResponseData or (states, inputs)
    poles : (n,) array_like
        Any self-conjugate set, in any order. Modes that stay where they are may be listed or left out.
    method : {"robust", "nullspace"}
        "nullspace" is formula (8) of [1]_ as printed, which is only fit for exact data.
    estimator : {"auto", "ls", "tls", "iv", "ml"}
        "auto" takes least squares if its residuals are white, and else as a rule maximum likelihood.
    domain : {None, "s", "z"}
        With "s" the poles, and `alpha`, are mapped by exp(s dt).
    alpha : float, optional
        Modes with a modulus below `alpha` stay, or in the s-plane those with a real part below it.
    integral_action : (k, n) array_like, optional
        C in added states z+ = z + C x, as in `control.dlqr`. Give n + k poles. Their gains come last.

    Returns
    -------
    K : (m, n + k) ndarray

    Raises
    ------
    DataError, ExcitationError, PoleError
        If the data or the poles are not valid.
    InfeasibleError
        If the poles leave out an uncontrollable mode.

    Warns
    -----
    AccuracyWarning
        If rounding may move a pole by more than 0.1 %, or noise may well make the loop unstable.

    References
    ----------
    .. [1] G. Bianchin, "Data-Driven Exact Pole Placement for Linear Systems", 2023.

    Examples
    --------
    >>> import numpy as np
    >>> from ddplace import dd_place
    >>> x, u = [0, 1, -0.5, 0.75], [1, -1, 1]  # x+ = 0.5 x + u
    >>> np.allclose(dd_place((x, u), [0.2]), [[0.3]])
    True
    """
    return checked_place(
        data, poles, method=method, estimator=estimator, domain=domain, alpha=alpha, integral_action=integral_action
    )[0]


def checked_place(
    data: Any,
    poles: ArrayLike,
    *,
    method: str = "robust",
    estimator: str = "auto",
    domain: str | None = None,
    alpha: float | None = None,
    integral_action: ArrayLike | None = None,
) -> tuple[Array, Verification]:
    """Return the gain of `dd_place`, and what its check against the data found."""
    check_choice("method", method, ("robust", "nullspace"))
    if method == "nullspace" and (alpha is not None or integral_action is not None):
        raise DdplaceError('method="nullspace" takes neither alpha nor integral_action. Use method="robust".')
    record = record_of(data)
    task = load_task(record, poles, estimator, domain, integral_action, alpha)
    if method == "robust":
        verification = robust_design(task).verification
        verification.announce()
    else:
        verification = task.verify(nullspace_gain(record, task), task.poles)
        verification.announce('The printed formula amplifies noise and rounding. Use method="robust".')
    return verification.K * task.gain_units, verification
