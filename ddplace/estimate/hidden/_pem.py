"""The prediction-error method: a plant with delays and unmeasured states, from its inputs and measured signals."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import numpy as np

from ..._errors import DataError, ExcitationError, count
from ..._findings import Finding, Severity
from ..._progress import Progress
from ..._types import Array
from ...data._excitation import require_excitation
from ...data._record import Record
from ...model._model import Model
from .._interface import Estimator, ModelSpec
from .._ls import least_squares
from . import _neighbours as neighbours
from ._derived import find_formulas
from ._gauss_newton import refine
from ._predictor import Fit
from ._realise import NAME, FittedModel, base_signals, order_of, output_register_lengths, realise
from ._search import MOST_ORDER, Search, most_order
from ._signals import Frame, Signals, Tap, has_feedthrough, longest_lag

# The work of one step grows with the fifth power of the size, and a search of this size takes about a minute.
MOST_SIGNALS = 10
MOST_INPUTS = 6
# The structure is sought on this many samples of a longer log.
_SEARCH_SAMPLES = 4000
# Each sample of delay is a state, and designs for more than this would take minutes.
_MOST_GIVEN_DELAY = 300
# Steps of the last fit, and of one that starts close to its end. That one needs to settle only to about a deviation.
_FINAL_STEPS = 40
_REFIT_STEPS = 8
_REFIT_SETTLED = 0.5
# A score that is worse by this much makes a structure about 20 times less probable.
_RIVAL_GAP = 6.0
_MOST_RIVALS = 3


def within_size_limit(record: Record) -> bool:
    return record.nstates <= MOST_SIGNALS and record.ninputs <= MOST_INPUTS


def identify(record: Record, spec: ModelSpec) -> Identification:
    """Return the result of the method. It is computed once for each record."""
    key = ("identification", spec.order, spec.delay)
    if key not in record.cache:
        record.cache[key] = Identification(record, spec)
    return record.cache[key]


class Identification:
    """The `model` of a log, with the `findings` of the search and the `rivals` that it could not rule out."""

    def __init__(self, record: Record, spec: ModelSpec) -> None:
        _check_scope(record)
        samples = record.require_raw(f'estimator="{NAME}"', "").samples
        self._signals = Signals.of_samples(samples, constant=record.offset is not False)
        self.formulas = find_formulas(self._signals)
        kept = base_signals(record.nstates, self.formulas)
        require_excitation_of(record, kept)
        self._base = self._signals.with_outputs(kept)
        _check_length(self._base, spec)
        self._spec = spec
        self.findings: list[Finding] = []
        with Progress("Fitting a model with hidden states") as progress:
            self._search = Search(self._base.part(_SEARCH_SAMPLES), spec.delay, progress)
            self._search.run()
            if spec.order is not None:
                self._impose(spec.order)
            self.fit = _fitted_to_all(self._search.best, self._base, _FINAL_STEPS)

    def _impose(self, order: int) -> None:
        """Fit the user's order, and say so if the data clearly favour another."""
        search = self._search
        free = search.best
        shown = order_of(free.predictor)
        remembered = sum(output_register_lengths(self.formulas, len(self._signals.y)))
        # The earlier values that derived signals need may or may not have been counted.
        if order == shown + remembered or (order == shown and free.predictor.order == order):
            return
        if free.exact and order > shown:
            raise DataError(
                f"The data do not support order={order}: a model with {count(shown, 'state')} fits them exactly, so "
                f"they say nothing of any other. Pass order={shown}, or leave the order out."
            )
        search.impose_order(order)
        free, (imposed,) = search.paired(free, [search.best.predictor])
        if order > shown:
            text = (
                f"The data do not support order={order}: {count(shown, 'state')} explain the {self._base.count} "
                "samples as well, so the others are fitted to noise."
            )
        elif order < shown and search.score(imposed) > search.score(free) + search.price:
            growth = np.exp((imposed.cost - free.cost) / (2 * imposed.errors.size))
            text = (
                f"The data show {count(shown, 'state')}, and order={order} leaves some out: its prediction errors are "
                f"{growth:.3g} times as large."
            )
        else:
            return
        severity = Severity.WEAKNESS if order > shown else Severity.OBJECTION
        self.findings.append(Finding("order", severity, f"{text} Pass order={shown}, or leave the order out.", True))

    @cached_property
    def model(self) -> FittedModel:
        model = realise(self.fit, self._signals, self.formulas)
        return model if self._spec.order is None else replace(model, order=self._spec.order)

    @cached_property
    def rivals(self) -> list[Model]:
        """The models of other structures whose score comes close to the best one's, the closest first."""
        search = self._search
        close = []
        for loser in search.losers.values():
            other = loser.predictor
            best = search.best.predictor
            if (other.order, other.taps) == (best.order, best.taps) or self._spec.order not in (None, other.order):
                continue
            holder, (challenger,) = search.paired(search.best, [other])
            gap = search.score(challenger) - search.score(holder)
            if gap < _RIVAL_GAP:
                close.append((gap, loser))
        close.sort(key=lambda pair: pair[0])
        fits = [_fitted_to_all(fit, self._base, _REFIT_STEPS) for _, fit in close[:_MOST_RIVALS]]
        return [realise(fit, self._signals, self.formulas) for fit in fits]


def refit(record: Record, model: Model) -> Model:
    """Return a model of this method with its structure kept and its matrices fitted to another log of the same signals.

    The log may have further inputs after the model's. They act without delay.
    """
    if not isinstance(model, FittedModel):
        raise TypeError("Only a model of the prediction-error method can be refitted.")
    origin = model.origin
    samples = record.require_raw(f'estimator="{NAME}"', "").samples
    signals = Signals.of_samples(samples, origin.signals.constant, like=origin.signals)
    predictor = origin.predictor
    for which in range(len(origin.signals.u), record.ninputs):
        predictor = neighbours.with_tap(predictor, Tap(which, 0))
    base = signals.with_outputs(base_signals(record.nstates, origin.formulas))
    _check_length(base, ModelSpec(order=len(predictor.A), delay=(longest_lag(predictor.taps),)))
    fit = refine(Fit(predictor, _frame(base, predictor.taps)), _REFIT_STEPS, settled=_REFIT_SETTLED)
    return replace(realise(fit, signals, origin.formulas), order=model.order)


def noise_modes(model: Model) -> Array:
    """Return the poles that only colour the noise, such as one near 1 for a drift. They are not among the model's."""
    if not isinstance(model, FittedModel):
        return np.zeros(0)
    predictor = model.origin.predictor
    return np.linalg.eigvals(predictor.A[predictor.order :, predictor.order :])


def _frame(signals: Signals, taps: tuple[Tap, ...]) -> Frame:
    return Frame(signals, taps, signals.index(longest_lag(taps), has_feedthrough(taps)))


def _fitted_to_all(fit: Fit, signals: Signals, steps: int) -> Fit:
    return refine(Fit(fit.predictor, _frame(signals, fit.predictor.taps), fit.whiten), steps)


def _check_scope(record: Record) -> None:
    if record.continuous:
        raise DataError(
            "Hidden states and delays can be found only in samples taken at a fixed period, and these data hold "
            'derivatives. Pass a sampled log, or use estimator="auto" without an order or a delay.'
        )
    if not within_size_limit(record):
        raise DataError(
            f'estimator="{NAME}" takes up to {MOST_SIGNALS} measured signals and {MOST_INPUTS} inputs, and this log '
            f'has {record.nstates} and {record.ninputs}. Leave some out, or use "auto" without an order or a delay.'
        )


def _check_length(signals: Signals, spec: ModelSpec) -> None:
    order = spec.order or 1
    delay = max(spec.delay or (0,))
    if order > MOST_ORDER or delay > _MOST_GIVEN_DELAY:
        raise DataError(
            f'estimator="{NAME}" takes up to {MOST_ORDER} states and {_MOST_GIVEN_DELAY} samples of delay, and was '
            f"asked for {order} and {delay}. Lower the order, or resample the log at a longer period."
        )
    if order > most_order(signals, delay):
        p, m = len(signals.y), len(signals.u)
        needed = delay + p + 2 - (-order * (2 * p + m + 1) // p)
        runs = int(np.count_nonzero(signals.ages == 0))
        late = f" and a delay of {count(delay, 'sample')}" if delay else ""
        raise ExcitationError(
            f"Too few samples: the data hold {signals.count} in {count(runs, 'run')}, and a model with "
            f"{count(order, 'state')}{late} needs at least {needed} in one run, and several times that with noise. "
            "Log for longer, or lower the order."
        )


def require_excitation_of(record: Record, kept: list[int]) -> None:
    """Raise the error of the whole log unless the inputs and the signals `kept` are excited."""
    if len(kept) < record.nstates and record.samples is not None:
        samples = replace(record.samples, X0=record.samples.X0[kept], X1=record.samples.X1[kept])
        try:
            require_excitation(replace(record, nstates=len(kept), samples=samples, state_labels=None))
            return
        except ExcitationError:
            pass
    require_excitation(record)


def _fit(record: Record, spec: ModelSpec) -> Model:
    regression = record.regression
    if not spec.structured and regression.exact and regression.rank == regression.width:
        return replace(least_squares(record), estimator=NAME)
    return identify(record, spec).model


PREDICTION_ERROR = Estimator(NAME, "the prediction-error method", _fit, needs_runs=True, hidden_states=True)
