"""PlantData, the one container for logged states and inputs."""

from __future__ import annotations

import numbers
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

from numpy.typing import ArrayLike

from .._errors import DataError, DdplaceError, check_choice, count, position
from .._types import Array
from ..tables._columns import Request, measured_signals
from ..tables._frame import frame_table
from ..tables._table import Table, split_runs
from ._arrays import (
    check_dt,
    check_labels,
    check_switch,
    orient_runs,
    orient_snapshots,
    real_array,
    refuse_model,
    unstack_experiments,
)
from ._excitation import Excitation, measure_excitation
from ._plot import plot_record
from ._record import Record
from ._response import is_response, response_runs
from ._stored import restore, store
from ._transitions import Transitions

Labels = Sequence[str] | None

# The eigenvector bases of a design take 8 n^2 m bytes or twice that, which this keeps under 1 GB.
MOST_SIGNALS = 600


class PlantData:
    """A log of a plant's states and inputs, for x+ = A x + B u + c with A, B and c unknown.

    Parameters
    ----------
    states : (n, T) array_like
        A 1-D array is one signal. Arrays above 4 MB are read in place: do not change them afterwards.
    inputs : (m, T) or (m, T - 1) array_like
    dt : float or True
        The sampling period, or True if it is unknown.
    offset : "auto" or bool
        Whether the signals sit at an operating point, so that c is not zero. "auto" asks the data.
    hold : {"auto", "zoh", "foh"}
        Whether the input was held or interpolated between samples. "auto" picks "foh" only where that fits
        to rounding and "zoh" does not. Gains are always for a controller that holds its input.
    transpose : bool, optional
        True if time runs down the rows. By default that is assumed where only it gives enough samples.
    state_labels, input_labels : sequence of str, optional

    Raises
    ------
    DataError
        If the shapes do not match or a value is not finite.

    Examples
    --------
    >>> from ddplace import PlantData
    >>> data = PlantData([0, 1, -0.5, 0.75], [1, -1, 1], dt=0.1)
    >>> data.nsamples, (data + data).nsamples, data.excitation().sufficient
    (3, 6, True)
    """

    __module__ = "ddplace"
    _record: Record

    def __init__(
        self,
        states: ArrayLike,
        inputs: ArrayLike,
        *,
        dt: float | bool = True,
        offset: bool | str = "auto",
        hold: str = "auto",
        transpose: bool | None = None,
        state_labels: Labels = None,
        input_labels: Labels = None,
    ) -> None:
        samples = _read_runs([(states, inputs)], transpose)
        self._record = _record(samples, check_dt(dt), offset, hold, state_labels, input_labels)

    @classmethod
    def _of(cls, record: Record) -> PlantData:
        data = cls.__new__(cls)
        data._record = record
        return data

    @classmethod
    def from_runs(
        cls,
        runs: Iterable[tuple[ArrayLike, ArrayLike]],
        *,
        dt: float | bool = True,
        offset: bool | str = "auto",
        hold: str = "auto",
        transpose: bool | None = None,
        state_labels: Labels = None,
        input_labels: Labels = None,
    ) -> PlantData:
        """Take several (states, inputs) logs of one plant. Samples are never paired across runs."""
        samples = _read_runs(runs, transpose)
        return cls._of(_record(samples, check_dt(dt), offset, hold, state_labels, input_labels))

    @classmethod
    def from_snapshots(
        cls,
        X0: ArrayLike,
        U0: ArrayLike,
        X1: ArrayLike,
        *,
        dt: float | bool = True,
        offset: bool | str = "auto",
        hold: str = "auto",
        transpose: bool | None = None,
        state_labels: Labels = None,
        input_labels: Labels = None,
    ) -> PlantData:
        """Take single transitions, one in each column. With dt=0, X1 holds the derivatives of X0."""
        matrices = real_array("X0", X0), real_array("U0", U0), real_array("X1", X1)
        samples = Transitions.of_snapshots(*orient_snapshots(*matrices, check_switch("transpose", transpose, None)))
        return cls._of(_record(samples, check_dt(dt, continuous=True), offset, hold, state_labels, input_labels))

    @classmethod
    def from_experiments(
        cls,
        X0: ArrayLike,
        U: ArrayLike,
        X: ArrayLike,
        *,
        dt: float | bool = True,
        offset: bool | str = "auto",
        hold: str = "auto",
        state_labels: Labels = None,
        input_labels: Labels = None,
    ) -> PlantData:
        """Take N experiments of T steps, stacked as by Celi et al.: X0 (n, N), U (m T, N), X (n T, N).

        A column of U holds u(0) to u(T - 1), and one of X holds x(1) to x(T).
        """
        runs = unstack_experiments(real_array("X0", X0), real_array("U", U), real_array("X", X))
        return cls._of(_record(_join(runs), check_dt(dt), offset, hold, state_labels, input_labels))

    @classmethod
    def from_response(
        cls, response: Any, *, signals: str = "states", offset: bool | str = "auto", hold: str = "auto"
    ) -> PlantData:
        """Take a `control.TimeResponseData` with its period and labels. Each trace is a run."""
        runs, dt = response_runs(response, signals)
        labels = response.state_labels if signals == "states" else response.output_labels
        record = _record(_join(runs), dt, offset, hold, labels, response.input_labels)
        return cls._of(replace(record, unshifted=True))

    @classmethod
    def from_frame(
        cls,
        frame: Any,
        *,
        states: Any = None,
        outputs: Any = None,
        inputs: Any,
        time: str | int | None = None,
        dt: float | bool | None = None,
        offset: bool | str = "auto",
        hold: str = "auto",
    ) -> PlantData:
        """Take columns of a pandas DataFrame, by name or position, as `read_log` takes those of a file.

        `time` may name the index. An index of dates or durations is the time by default.
        """
        period = None if dt is None else check_dt(dt)
        return from_table(
            frame_table(frame, Request.of(measured_signals(states, outputs), inputs, time), dt is not None),
            period,
            offset,
            hold,
        )

    @property
    def nstates(self) -> int:
        return self._record.nstates

    @property
    def ninputs(self) -> int:
        return self._record.ninputs

    @property
    def nsamples(self) -> int:
        """The number of transitions (x, u, x+): a run of T states holds T - 1."""
        return self._record.count

    @property
    def nruns(self) -> int:
        """The number of runs whose samples are held, which is 0 for a summary."""
        return 0 if self._record.samples is None else len(self._record.samples.starts)

    @property
    def dt(self) -> float | bool:
        return self._record.dt

    @property
    def state_labels(self) -> list[str]:
        return list(self._record.state_labels or (f"x[{position(i)}]" for i in range(self.nstates)))

    @property
    def input_labels(self) -> list[str]:
        return list(self._record.input_labels or (f"u[{position(i)}]" for i in range(self.ninputs)))

    def excitation(self) -> Excitation:
        """Say whether the samples determine the plant: ranks, conditioning and unexcited directions."""
        return measure_excitation(self._record)

    def compress(self, forget: float = 1.0) -> PlantData:
        """Return a summary whose size does not depend on the length of the log.

        It gives the same gains as the samples with estimator "ls" or "tls". With `forget` below 1 each sample
        counts that factor less than the next, so ``(summary + block).compress(forget)`` follows a drifting
        plant. A summary with no new samples is discounted once.
        """
        if isinstance(forget, bool) or not isinstance(forget, numbers.Real) or not 0 < float(forget) <= 1:
            raise DdplaceError(f"forget={forget!r} is out of range. Pass a number above 0 and at most 1.")
        return self._of(replace(self._record, samples=None, origins=None, history=self._record.forgetting(forget)))

    def plot(self, ax: Any = None) -> Array:
        """Plot the states and the inputs on two Matplotlib axes, and return those."""
        return plot_record(self._record, self.state_labels, self.input_labels, ax)

    def __add__(self, other: PlantData) -> PlantData:
        return self._of(self._record + other._record) if isinstance(other, PlantData) else NotImplemented

    def __radd__(self, other: int) -> PlantData:
        return self if isinstance(other, int) and other == 0 else NotImplemented  # sum() starts from 0

    def __getstate__(self) -> dict[str, Any]:
        return store(self._record)

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._record = restore(state)

    def __repr__(self) -> str:
        held = "a summary" if self._record.history else count(self.nruns, "run")
        return (
            f"<PlantData: {count(self.nstates, 'state')}, {count(self.ninputs, 'input')}, "
            f"{count(self.nsamples, 'sample')} in {held}, dt={self.dt}>"
        )


def as_plant_data(data: Any, *, signals: str = "states") -> PlantData:
    """Return the `data` argument of a design function as a PlantData. `signals` applies to responses."""
    if isinstance(data, PlantData):
        return data
    if is_response(data):
        return PlantData.from_response(data, signals=signals)
    refuse_model(data)
    if isinstance(data, (tuple, list)) and data and all(is_response(item) for item in data):
        parts = [PlantData.from_response(item, signals=signals) for item in data]
        return sum(parts[1:], parts[0])
    if isinstance(data, (tuple, list)) and len(data) == 2:
        return PlantData(*data)
    raise DataError(
        f"data is a {type(data).__name__}. Pass a PlantData, a control.TimeResponseData or a tuple (states, inputs)."
    )


def record_of(data: Any, *, signals: str = "states") -> Record:
    return as_plant_data(data, signals=signals)._record


def from_table(table: Table, dt: float | bool | None, offset: bool | str, hold: str) -> PlantData:
    runs, period = split_runs(table, dt)
    runs = [run for run in runs if run.length > 1]
    samples = _join([(run.states, run.inputs) for run in runs])
    record = _record(samples, period, offset, hold, table.state_labels, table.input_labels)
    return PlantData._of(replace(record, origins=tuple(run.origin for run in runs)))


def without_results(record: Record) -> PlantData:
    """Return the same data with nothing yet computed from them, for fair timing."""
    return PlantData._of(replace(record))


def _read_runs(runs: Any, transpose: bool | None) -> Transitions:
    runs = list(runs) if isinstance(runs, Iterable) else []
    if not runs or not all(isinstance(run, (tuple, list)) and len(run) == 2 for run in runs):
        raise DataError("runs is empty or holds something else than pairs. Pass [(states, inputs), ...].")
    where = [f"run {position(index)}: " if len(runs) > 1 else "" for index in range(len(runs))]
    arrays = [
        (real_array(f"{run}states", x), real_array(f"{run}inputs", u)) for run, (x, u) in zip(where, runs, strict=True)
    ]
    return _join(orient_runs(arrays, check_switch("transpose", transpose, None)))


def _join(runs: Sequence[tuple[Array, Array]]) -> Transitions:
    return Transitions.join([Transitions.of_run(x, u) for x, u in runs])


def _record(
    samples: Transitions, dt: float | bool, offset: Any, hold: str, state_labels: Any, input_labels: Any
) -> Record:
    check_choice("hold", hold, ("auto", "zoh", "foh"))
    n, m = len(samples.X0), len(samples.U0)
    if n + m > MOST_SIGNALS:
        raise DataError(
            f"The data have {count(n, 'state')} and {count(m, 'input')}, and the size limit is {MOST_SIGNALS} "
            "signals in all. Check that time runs along the rows (see transpose), or reduce the plant."
        )
    return Record(
        n,
        m,
        samples,
        None,
        dt,
        check_switch("offset", offset, "auto"),
        "zoh" if dt == 0 else hold,
        unshifted=len(samples.starts) > 1 and not samples.X0[:, samples.starts].any(),
        state_labels=check_labels("state_labels", state_labels, n),
        input_labels=check_labels("input_labels", input_labels, m),
    )
