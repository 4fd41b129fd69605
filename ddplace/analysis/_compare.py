"""dd_compare: the design methods side by side on one log."""

from __future__ import annotations

import time
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._errors import DataError, PoleError, count
from .._types import Array
from ..data._arrays import real_array
from ..data._plant import PlantData, record_of, without_results
from ..data._record import Record
from ..design._poles import modes_of, read_poles, symmetric
from ..design._task import Plant, load_plant
from ..design.placement._place import dd_place
from ..design.search._mingain import dd_mingain_place
from ..design.yamamoto._ident import identify_and_place
from ..model._spectrum import match
from ._assess import eigenvector_condition
from ._comparison import Comparison, ComparisonRow

# Beyond these numbers of states a method would take minutes, and is left out.
_MOST_STATES_SEARCHED = 12
_MOST_STATES_PLACE = 50
_REPEAT_SECONDS = 2.0

Model = tuple[Array, Array]


def dd_compare(data: Any, poles: ArrayLike, sys: Any = None, *, domain: str | None = None) -> Comparison:
    """Run ddplace's methods, and least squares followed by python-control's, on the same log.

    A method that fails gives a row with the reason.

    Parameters
    ----------
    data, domain
        As for `dd_place`.
    poles : (n,) array_like
    sys : control.StateSpace or (A, B), optional
        The true plant, in the logged states. The gains are then judged on it, and `control.place` on it is a
        further row. A continuous system is sampled with a held input. A pair counts in the time of the data.

    Returns
    -------
    Comparison

    Examples
    --------
    >>> from ddplace import dd_compare
    >>> table = dd_compare(([0, 1, -0.5, 0.75], [1, -1, 1]), [0.2], ([[0.5]], [[1]]))
    >>> table["dd_place"].pole_error < 1e-12
    True
    """
    record = record_of(data)
    wanted = symmetric(read_poles(poles, domain, record.dt))
    if len(wanted) != record.nstates:
        raise PoleError(f"The list has {count(len(wanted), 'pole')}. Give {record.nstates}, one for each state.")
    truth = None if sys is None else _read_system(sys, record)
    plant = load_plant(record, "auto")
    judge = partial(_expected, plant, wanted) if truth is None else partial(_on_model, truth, wanted)
    rows = [_run(name, method, record, judge) for name, method in _methods(record, wanted, truth).items()]
    return Comparison(rows, truth is not None)


def _methods(record: Record, poles: Array, truth: Model | None) -> dict[str, Callable[[PlantData], Array]]:
    import control

    # place_varga needs conjugates side by side.
    paired = np.array([pole for mode in modes_of(poles) for pole in dict.fromkeys([mode, mode.conjugate()])])

    def place(model: Model) -> Array:
        if record.nstates > _MOST_STATES_PLACE:
            raise ValueError(f"Not run: beyond {_MOST_STATES_PLACE} states it takes minutes.")
        return np.asarray(control.place(*model, paired if paired.imag.any() else paired.real))

    methods: dict[str, Callable[[PlantData], Array]] = {
        "dd_place": lambda data: dd_place(data, poles),
        "dd_place, ls": lambda data: dd_place(data, poles, estimator="ls"),
        "dd_place, nullspace": lambda data: dd_place(data, poles, method="nullspace", estimator="ls"),
        "dd_ident_place": lambda data: identify_and_place(data, poles)[0],
    }
    if record.nstates <= _MOST_STATES_SEARCHED:
        methods["dd_mingain_place"] = lambda data: dd_mingain_place(data, poles, progress=False)
    methods["lstsq + place"] = lambda _: place(_identify(record))
    methods["lstsq + place_varga"] = lambda _: control.place_varga(
        *_identify(record), paired, dtime=not record.continuous
    )
    if truth is not None:
        methods["true model + place"] = lambda _: place(truth)
    return methods


def _identify(record: Record) -> Model:
    """Plain least squares, given the same constant term and input slope as ddplace."""
    n, raw, coefficients = record.nstates, record.raw, record.regression.coefficients
    if raw is not None:
        samples = raw.samples
        constant = np.ones((int(record.regression.constant), samples.count))
        regressors = np.vstack([samples.X0, samples.U0, raw.steps, constant])
        known = slice(None) if raw.weights is None else raw.weights > 0
        coefficients = np.linalg.lstsq(regressors.T[known], samples.X1.T[known], rcond=None)[0].T
    return coefficients[:, :n], coefficients[:, n : n + record.ninputs]


def _run(
    name: str, method: Callable[[PlantData], Array], record: Record, judge: Callable[[Array], tuple[float, float]]
) -> ComparisonRow:
    def timed() -> tuple[Array, float]:
        data, start = without_results(record), time.perf_counter()
        return method(data), time.perf_counter() - start

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            K, seconds = timed()
            # A first call may have paid for imports.
            seconds = min(seconds, timed()[1]) if seconds < _REPEAT_SECONDS else seconds
            error, condition = judge(K)
        except Exception as failure:
            return ComparisonRow(name, np.nan, np.nan, np.nan, np.nan, None, " ".join(str(failure).split()))
    note = " ".join(" ".join(dict.fromkeys(str(item.message) for item in caught)).split())
    return ComparisonRow(name, error, condition, float(np.linalg.norm(K)), seconds, K, note)


def _on_model(model: Model, poles: Array, K: Array) -> tuple[float, float]:
    found, vectors = np.linalg.eig(model[0] - model[1] @ K)
    return float(abs(poles - found[match(poles, found)[1]]).max()), eigenvector_condition(vectors)


def _expected(plant: Plant, poles: Array, K: Array) -> tuple[float, float]:
    verification = plant.verify(K / plant.gain_units, poles)
    return float(verification.errors.max()), eigenvector_condition(
        verification.loop.vectors * plant.state_units[:, None]
    )


def _read_system(sys: Any, record: Record) -> Model:
    if hasattr(sys, "A") and hasattr(sys, "isctime"):
        if sys.isctime(strict=True) and not record.continuous:
            if record.dt is True:
                raise DataError(
                    "sys is continuous, and the data have no period to sample it with. Pass dt= to PlantData."
                )
            sys = sys.sample(record.dt)
        timed = sys.dt is not None and sys.dt is not True and record.dt is not True
        if (record.continuous and sys.dt is True) or (timed and not np.isclose(sys.dt, record.dt, rtol=1e-2, atol=0)):
            raise DataError(f"sys has dt={sys.dt}, and the data have dt={record.dt}. Pass the system that made them.")
        sys = sys.A, sys.B
    if not isinstance(sys, (tuple, list)) or len(sys) != 2:
        raise DataError(f"sys is a {type(sys).__name__}. Pass a control.StateSpace or a pair (A, B).")
    A, B = np.atleast_2d(real_array("A", sys[0])), real_array("B", sys[1])
    B = B[:, None] if B.ndim == 1 else B
    if A.shape != (record.nstates,) * 2 or B.shape != (record.nstates, record.ninputs):
        raise DataError(
            f"sys has A of shape {A.shape} and B of shape {B.shape}. Pass a system with the data's "
            f"{count(record.nstates, 'state')} and {count(record.ninputs, 'input')}."
        )
    return A, B
