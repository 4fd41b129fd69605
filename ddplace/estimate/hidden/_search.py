"""Choose the order, the delays and the feedthrough, by a local search on a penalised likelihood.

The score of a fit is its cost plus a price for each parameter, as in Schwarz's criterion. The search starts from the
delays that regressions suggest and the best order of the subspace estimates. It then lets neighbouring structures
challenge the best fit, always on the same samples, until none wins. Last, the modes that the inputs do not drive are
moved from the plant to the noise model.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ..._progress import Progress
from . import _neighbours as neighbours
from ._gauss_newton import refine
from ._lags import SAMPLES_PER_REGRESSOR, LagRegressions, delay_range
from ._predictor import Fit, Predictor
from ._realise import delays_of
from ._signals import Frame, Signals, Tap, has_feedthrough, longest_lag
from ._subspace import Subspace

MOST_ORDER = 20
# Schwarz's price is log N for each parameter. A state has several, and then a lower price keeps false states to about
# one log in a hundred and misses fewer true ones.
_PRICE_SHARE = 0.75
_LEAST_PRICE = 4.0
# Steps of a trial fit, and the decrease of the cost at which it ends. Scores need to be known only to about 1.
_TRIAL_STEPS = 15
_TRIAL_SETTLED = 0.5
# A resonance needs two states at once, so the search looks this many orders beyond the best.
_LOOKAHEAD = 2
# The depths of the subspace estimates. The short one has less variance, and the long one less bias.
_DEPTHS = (6, 24)
_MOST_PAST_SIGNALS = 160
_MOST_ROUNDS = 12
# The search ends after challenges whose normal equations take this many products in all, a few seconds.
_MOST_WORK = 3e9
# A mode that grows by more than e to this power over a run is unstable beyond doubt, and must stay in the plant.
_UNSTABLE_GROWTH = 5.0


class Structure(NamedTuple):
    order: int
    noise_order: int
    taps: tuple[Tap, ...]


def structure_of(predictor: Predictor) -> Structure:
    return Structure(predictor.order, predictor.noise_order, predictor.taps)


def most_order(signals: Signals, lag: int) -> int:
    """Return the highest order for which the log has more numbers than the model has unknowns, and one to spare."""
    p, m = len(signals.y), len(signals.u)
    index = signals.index(lag)
    runs = int(np.count_nonzero(signals.ages[index] == lag))
    return min(MOST_ORDER, (len(index) - p - 2) * p // (2 * p + m + runs))


class Search:
    """The best fit so far, `best`, and the fits that lost to it, in `losers`."""

    def __init__(self, signals: Signals, delay: tuple[int, ...] | None, progress: Progress) -> None:
        self.signals = signals
        self.price = max(_PRICE_SHARE * float(np.log(signals.count)), _LEAST_PRICE)
        self.losers: dict[Structure, Fit] = {}
        self._progress = progress
        self._challenges = 0
        self._work = 0
        self._subspaces: dict[tuple[Tap, ...], list[Subspace]] = {}
        self._estimates: dict[tuple[int, tuple[Tap, ...]], list[Predictor]] = {}
        self._delay_is_free = delay is None
        self._regressions = LagRegressions(signals, delay_range(signals.run_length) if delay is None else max(delay))
        self._taps = tuple(Tap(*pair) for pair in enumerate(self._regressions.delays() if delay is None else delay))
        self.best: Fit

    def score(self, fit: Fit) -> float:
        predictor = fit.predictor
        p, m = len(self.signals.y), len(self.signals.u)
        parameters: float = 2 * p * len(predictor.A) + predictor.order * len(predictor.taps)
        parameters += sum(p * tap.direct + (tap.lag > 0) / 2 for tap in predictor.taps)
        # A further tap is the best of many lags.
        parameters += 2 * (len(predictor.taps) - m)
        # Each measured signal is expected to have a state, so those states need less evidence.
        parameters -= (m + p / 2) * min(predictor.order, p)
        return fit.cost + self.price * parameters

    def run(self) -> None:
        """Find the best structure."""
        self._start()
        self.improve()
        self.shed_modes()

    def improve(self) -> None:
        """Try other orders and other taps in turn, until neither helps."""
        for _ in range(_MOST_ROUNDS):
            self._try_orders()
            if not self.try_taps(reorder=True):
                return

    def _start(self) -> None:
        """Take the subspace estimate with the best score, and refine it."""
        frame = self._frame(self._taps, longest_lag(self._taps), False)
        self.best = Fit(_random_walk(self.signals, self._taps), frame)
        for order in range(1, most_order(self.signals, longest_lag(self._taps)) + 1):
            if order > max(self.best.predictor.order, len(frame.y)) + _LOOKAHEAD + 1 or self.best.exact:
                break
            fits = [Fit(predictor, frame) for predictor in self.estimates(order, self._taps)]
            self.best = min([self.best, *fits], key=self.score)
        self.best = refine(self.best, 2 * _TRIAL_STEPS, settled=_TRIAL_SETTLED)

    def estimates(self, order: int, taps: tuple[Tap, ...]) -> list[Predictor]:
        """Return the subspace estimates of this structure."""
        if not 1 <= order <= most_order(self.signals, longest_lag(taps)):
            return []
        if taps not in self._subspaces:
            self._subspaces[taps] = [Subspace(self.signals, taps, depth) for depth in self._depths(taps)]
        if (order, taps) not in self._estimates:
            found = [subspace.predictor(order) for subspace in self._subspaces[taps]]
            self._estimates[order, taps] = [predictor for predictor in found if predictor is not None]
        return self._estimates[order, taps]

    def _depths(self, taps: tuple[Tap, ...]) -> list[int]:
        width = len(self.signals.y) + len(taps)
        lag = longest_lag(taps)

        def deepest(samples_per_regressor: float) -> int:
            depth = min(_DEPTHS[-1], _MOST_PAST_SIGNALS // width)
            while depth > 1 and len(self.signals.index(lag + depth)) < samples_per_regressor * (depth * width + 2):
                depth -= 1
            return depth

        # A short log may still be exact, and then needs no samples to spare.
        roomy = deepest(SAMPLES_PER_REGRESSOR)
        return sorted({min(_DEPTHS[0], roomy), max(roomy, min(_DEPTHS[0], deepest(1.1)))})

    def _frame(self, taps: tuple[Tap, ...], first_age: int, needs_input: bool) -> Frame:
        return Frame(self.signals, taps, self.signals.index(first_age, needs_input))

    def paired(self, first: Fit, starts: list[Predictor]) -> tuple[Fit, list[Fit]]:
        """Return a fit and predictors with one set of taps, all run on the samples that both can predict."""
        both = first.predictor.taps + starts[0].taps
        index = self.signals.index(longest_lag(both), has_feedthrough(both))
        if not np.array_equal(index, first.frame.index):
            first = Fit(first.predictor, Frame(self.signals, first.predictor.taps, index), first.whiten)
        frame = Frame(self.signals, starts[0].taps, index)
        return first, [Fit(start, frame, first.whiten) for start in starts]

    def challenge(self, starts: Iterable[Predictor], handicap: float = 0.0) -> bool:
        """Refine the best of these predictors, and take it if its score plus `handicap` beats the best fit's."""
        usable = [
            start
            for start in starts
            if start.usable(self.signals.count) and len(start.A) <= most_order(self.signals, longest_lag(start.taps))
        ]
        if not usable or self._work > _MOST_WORK:
            return False
        self._challenges += 1
        p = len(self.signals.y)
        self._work += (
            self.signals.count * p * ((len(usable[0].A) + p) * (len(usable[0].A) + p + len(usable[0].taps))) ** 2
        )
        # A search takes about 20 challenges, but how many is not known in advance.
        self._progress.update(self._challenges / (self._challenges + 10))
        holder, fits = self.paired(self.best, usable)
        fit = min(fits, key=lambda one: one.cost)
        to_beat = self.score(holder) - handicap
        target = to_beat - (self.score(fit) - fit.cost)
        if holder.exact and target < holder.cost:
            return False
        fit = refine(fit, _TRIAL_STEPS, target, _TRIAL_SETTLED)
        won = self.score(fit) < to_beat
        loser = holder if won else fit
        self.losers[structure_of(loser.predictor)] = loser
        if won:
            self.best = fit
        return won

    def _try_orders(self) -> None:
        taps = self.best.predictor.taps
        self.challenge(self.estimates(self.best.predictor.order, taps))
        step = 1
        while step <= _LOOKAHEAD:
            won = self.challenge(self.estimates(self.best.predictor.order + step, taps))
            if step == 1 and not won:
                won = self.challenge([neighbours.with_state(self.best, driven=True)])
            step = 1 if won else step + 1
        while self._try_lower_order():
            pass

    def _try_lower_order(self) -> bool:
        predictor = self.best.predictor
        for step in range(1, _LOOKAHEAD + 1):
            truncated = [
                neighbours.without_noise_states(undriven, step)
                for _, undriven in neighbours.with_undriven_mode(self.best)
                if undriven.order == predictor.order - step
            ]
            if self.challenge(self.estimates(predictor.order - step, predictor.taps)) or self.challenge(truncated):
                return True
        return False

    def try_taps(self, reorder: bool) -> bool:
        """Try other taps for each input. With `reorder`, a sample of delay may be traded for a state."""
        changed = False
        for which in range(len(self.signals.u)):
            if self._delay_is_free:
                changed |= self._try_far_tap(which, keep_both=reorder)
                while self._try_shift(which, 1, reorder):
                    changed = True
                while self._try_shift(which, -1, reorder):
                    changed = True
            changed |= self._try_direct(which, fractional=reorder and self._delay_is_free)
        return changed

    def _first_tap(self, which: int) -> tuple[int, Tap]:
        taps = self.best.predictor.taps
        place = min((place for place, tap in enumerate(taps) if tap.input == which), key=lambda place: taps[place].lag)
        return place, taps[place]

    def _try_tap(self, place: int, tap: Tap, other_order: int | None = None, handicap: float = 0.0) -> bool:
        """Try `tap` for the one at `place`, at the same order, and failing that at another."""
        predictor = self.best.predictor
        taps = (*predictor.taps[:place], tap, *predictor.taps[place + 1 :])
        if len({one[:2] for one in taps}) < len(taps):
            return False
        starts = [neighbours.with_taps(predictor, taps), *self.estimates(predictor.order, taps)]
        if self.challenge(starts, handicap):
            return True
        return other_order is not None and self.challenge(self.estimates(other_order, taps), handicap)

    def _try_shift(self, which: int, shift: int, reorder: bool) -> bool:
        place, tap = self._first_tap(which)
        if not 0 <= tap.lag + shift <= delay_range(self.signals.run_length):
            return False
        other_order = self.best.predictor.order - shift if reorder else None
        return self._try_tap(place, Tap(which, tap.lag + shift), other_order)

    def _try_direct(self, which: int, fractional: bool) -> bool:
        """Try a direct path. After a delay, it stands for a fraction of a sample less delay."""
        place, tap = self._first_tap(which)
        if tap.direct:
            return self._try_tap(place, Tap(which, tap.lag))
        may_be_direct = tap.lag == 0 and not self._regressions.shows_feedback()
        if may_be_direct and self._try_tap(place, Tap(which, 0, True), handicap=self.price):
            return True
        if not fractional:
            return False
        if tap.lag and self._try_tap(place, Tap(which, tap.lag, True)):
            return True
        order = self.best.predictor.order
        taps = list(self.best.predictor.taps)
        taps[place] = Tap(which, tap.lag + 1, True)
        return self.challenge(self.estimates(order - 1, tuple(taps)))

    def _try_far_tap(self, which: int, keep_both: bool) -> bool:
        """Try a tap at the lag that the errors point to, beside or in place of those that the input has."""
        predictor = self.best.predictor
        scores = neighbours.tap_scores(self.best, which, delay_range(self.signals.run_length))
        for tap in predictor.taps:
            if tap.input == which:
                scores[max(tap.lag - 1, 0) : tap.lag + 2] = 0
        if self.best.exact or scores.max() < self.price * (1 + predictor.order / 2):
            return False
        far = Tap(which, int(scores.argmax()))
        moved = self._try_tap(self._first_tap(which)[0], far)
        if moved or not keep_both:
            return moved
        added = neighbours.with_tap(predictor, far)
        if not self.challenge([added, *self.estimates(predictor.order, added.taps)]):
            return False
        place = len(predictor.taps)
        for shift in (-1, 1):
            while far.lag + shift >= 0 and self._try_tap(place, Tap(which, far.lag + shift)):
                far = self.best.predictor.taps[place]
        for place, tap in enumerate(predictor.taps):
            if tap.input == which and self.challenge([neighbours.without_tap(self.best.predictor, place)]):
                break
        return True

    def impose_order(self, order: int) -> None:
        """Make the best fit one of this order, with one tap for each input, whatever that costs."""
        predictor = self.best.predictor
        taps = tuple(Tap(which, delay) for which, delay in enumerate(delays_of(predictor.taps)))
        taps = tuple(tap._replace(direct=Tap(tap.input, 0, True) in predictor.taps) for tap in taps)
        if predictor.order == order and taps == predictor.taps:
            return
        starts = self.estimates(order, taps)
        if taps == predictor.taps:
            starts = [*starts, self._stepped_to(order)]
        frame = self._frame(taps, longest_lag(taps), has_feedthrough(taps))
        starts = [start for start in starts if start.order == order and start.usable(self.signals.count)]
        fits = [refine(Fit(start, frame), _TRIAL_STEPS, settled=_TRIAL_SETTLED) for start in starts]
        if not fits:
            fits = [Fit(_random_walk(self.signals, taps), frame)]
            while fits[0].predictor.order < order:
                fits = [refine(Fit(neighbours.with_state(fits[0], driven=True), frame), _TRIAL_STEPS)]
        self.best = min(fits, key=self.score)
        for _ in range(_MOST_ROUNDS):
            if not self.try_taps(reorder=False):
                break
        self.add_noise_states()

    def _stepped_to(self, order: int) -> Predictor:
        """Return the best fit with states added, or with its least driven modes moved to the noise, one at a time."""
        fit = self.best
        while fit.predictor.order != order:
            if fit.predictor.order < order:
                starts = [neighbours.with_state(fit, driven=True)]
            else:
                starts = [start for _, start in neighbours.with_undriven_mode(fit) if start.order >= order]
            fits = [Fit(start, fit.frame, fit.whiten) for start in starts if start.usable(self.signals.count)]
            if not fits:
                break
            fit = refine(min(fits, key=lambda one: one.cost), _TRIAL_STEPS, settled=_TRIAL_SETTLED)
        return fit.predictor

    def shed_modes(self) -> None:
        """Move the modes that the inputs do not drive into the noise model, and complete that model."""
        while not self.best.exact and self._shed_mode():
            pass
        self.add_noise_states()

    def _shed_mode(self) -> bool:
        fastest_growth = 1 + _UNSTABLE_GROWTH / self.signals.run_length
        starts = [start for mode, start in neighbours.with_undriven_mode(self.best) if abs(mode) < fastest_growth]
        starts = [start for start in starts if start.order >= min(len(self.signals.y), self.best.predictor.order - 1)]
        starts.sort(key=lambda start: Fit(start, self.best.frame, self.best.whiten).cost)
        return any(self.challenge([start]) for start in starts[:3])

    def add_noise_states(self) -> None:
        while self.challenge([neighbours.with_state(self.best, driven=False)]):
            pass


def _random_walk(signals: Signals, taps: tuple[Tap, ...]) -> Predictor:
    """Return a first-order model that is always usable: the first signal keeps its last value."""
    p = len(signals.y)
    width = len(taps) + signals.constant
    return Predictor(np.ones((1, 1)), np.zeros((1, width)), np.eye(p, 1), np.zeros((p, width)), np.eye(1, p), taps)
