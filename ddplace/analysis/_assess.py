"""dd_assess: what the data say of a gain."""

from __future__ import annotations

import numbers
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._errors import DataError, DdplaceError
from .._types import Array
from ..checks._log import check_log
from ..data._arrays import real_array
from ..data._plant import as_plant_data, record_of
from ..data._record import Record
from ..design._task import Plant, scaled_plant
from ..estimate._interface import ModelSpec
from ..loop._feedback import Feedback
from ..model._spectrum import growth
from ._report import Report
from ._response import Response
from ._verdict import judge


def dd_assess(
    data: Any,
    K: ArrayLike,
    *,
    confidence: float = 0.95,
    estimator: str = "auto",
    integral_action: ArrayLike | None = None,
) -> Report:
    """Report the poles that u = -K x gives the logged plant, and how far to trust them.

    The gain may come from anywhere. The certificate covers every linear plant that the data allow at the given
    confidence. It assumes that all states are logged, the inputs exactly, and that the noise is white. Where the
    log speaks against that, nothing is certified and the notes say why.

    Parameters
    ----------
    data, estimator, integral_action
        As for `dd_place`.
    K : (m, n + k) array_like
    confidence : float
        The level of `pole_radius` and of the certificate, between 0 and 1.

    Returns
    -------
    Report

    Examples
    --------
    >>> from ddplace import dd_assess
    >>> report = dd_assess(([0, 1, -0.5, 0.75], [1, -1, 1]), [[0.3]])  # x+ = 0.5 x + u
    >>> report.poles.real.round(9).tolist(), report.certified
    ([0.2], True)
    """
    if isinstance(confidence, bool) or not isinstance(confidence, numbers.Real) or not 0 < float(confidence) < 1:
        raise DdplaceError(f"confidence={confidence!r} is out of range. Pass a number between 0 and 1, such as 0.95.")
    data = as_plant_data(data)
    log = check_log(record_of(data), ModelSpec.read(record_of(data), estimator))
    record = log.record
    plant = scaled_plant(log.model, [], integral_action)
    judged = judge(log, Feedback.static(_read_gain(K, plant, record)), integral_action, confidence)
    loop = judged.loop
    order = np.lexsort((-loop.poles.imag, -growth(loop.poles, record.continuous)))
    labels = data.state_labels + [f"integral {row + 1}" for row in range(len(order) - record.nstates)]
    return Report(
        poles=loop.poles[order],
        pole_std=judged.pole_std[order],
        pole_radius=judged.pole_radius[order],
        open_loop_poles=np.linalg.eigvals(plant.model.A).astype(complex),
        stable=loop.stable,
        certified=judged.verdict == "certified",
        certified_radius=judged.certified_radius,
        confidence=float(confidence),
        condition=eigenvector_condition(loop.vectors * plant.state_units[:, None]),
        estimator=plant.model.estimator,
        fit=log.fit,
        notes=judged.notes,
        _response=Response(loop, plant.state_units, labels, record.dt),
    )


def eigenvector_condition(V: Array) -> float:
    """Return kappa = |V|_F |inv(V)|_F for unit eigenvectors."""
    return float(np.linalg.cond(V / np.linalg.norm(V, axis=0), "fro").real)


def _read_gain(K: Any, plant: Plant, record: Record) -> Array:
    gain, shape = real_array("K", np.atleast_1d(K)), plant.gain_units.shape
    if gain.ndim == 1 and 1 in shape and gain.size == shape[0] * shape[1]:
        gain = gain.reshape(shape)
    if gain.shape != shape:
        hint = " For a gain with integrators, pass integral_action too." * (gain.shape[-1] > shape[1] == record.nstates)
        raise DataError(f"K has shape {gain.shape}. Pass {shape}: a row for each input, a column for each state.{hint}")
    if abs(gain / plant.gain_units).max() > 1e100:
        raise DataError("K is too large to compute with. Check its units.")
    return gain
