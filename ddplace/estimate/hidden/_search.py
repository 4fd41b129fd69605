"""Choose the order, the delays and the feedthrough by a local search.

The search starts from the delays that regressions suggest and the best order of the subspace estimates. Neighbouring
structures then challenge the best fit until none wins. Last, the modes that the inputs do not drive are moved from the
plant to the noise model, and that model is completed.
"""

from __future__ import annotations

import math
from dataclasses import replace

from ..._errors import count
from ..._findings import Finding, Severity
from ..._progress import Progress
from . import _neighbours as neighbours
from ._contest import Contest, most_order, trial_fit
from ._criterion import advantage, group_price
from ._lags import MOST_DELAY, LagRegressions, delay_range
from ._predictor import Fit, Predictor
from ._signals import Frame, Signals, Tap, longest_lag
from ._significance import Significance
from ._subspace import SubspaceEstimates

# A resonance needs two states at once, so the search looks this many orders beyond the best.
_LOOKAHEAD = 2
_MOST_ROUNDS = 12
# Refining a subspace estimate is expected to gain at most this many times what it gained at the start, plus this much.
_REACH_FACTOR = 3.0
_LEAST_REACH = 60.0
# Entries with a larger Wald statistic are not tried at zero. It is far above any price, as the statistic is rough.
_CLEARLY_NONZERO = 400.0
# Of the modes that may be undriven, only so many are tried, the least significant first.
_MODES_TRIED = 3
# A mode that grows by more than e to this power over a run is unstable beyond doubt, and must stay in the plant.
_UNSTABLE_GROWTH = 5.0
# A search that is held back by its longest delay ends within this share of it.
_NEAR_LIMIT = 0.95
# Delays that are tried afresh lie this factor apart, so that one is close enough to the true one to win.
_DELAY_FACTOR = 1.25


class Search:
    """A search on one log. Its result is `contest.best`."""

    def __init__(
        self,
        signals: Signals,
        delay: tuple[int, ...] | None,
        interpolated: bool,
        progress: Progress,
        start: Predictor | None = None,
        block: int = 1,
    ) -> None:
        """An `interpolated` input has feedthrough, even under feedback.

        `start` is the result on part of the log, or on the means of each `block` of so many samples.
        """
        self.signals = signals
        self.estimates = SubspaceEstimates(signals)
        self._block = block
        self._most_delay = delay_range(signals.run_length, block) if delay is None else max(delay)
        self._delay_is_free = delay is None
        # The regressions and the scores try every lag, which is too much work for more than these.
        self._most_scanned = min(self._most_delay, MOST_DELAY)
        regressions = LagRegressions(signals, self._most_scanned)
        self._may_be_direct = interpolated or not regressions.shows_feedback()
        self._tried: set[tuple[int, tuple[Tap, ...]]] = set()
        self._significance: Significance | None = None

        if start is None:
            taps = tuple(Tap(*pair) for pair in enumerate(delay or regressions.delays()))
            if self._may_be_direct:
                # Feedthrough that is left out acts as a large noise, and no later step of the search recovers from it.
                direct = regressions.direct_inputs()
                taps = tuple(
                    Tap(tap.input, 0, True) if tap.input in direct and (delay is None or tap.lag == 0) else tap
                    for tap in taps
                )
            first = self._best_estimate(taps)
            if delay is None and longest_lag(taps) and not first.exact:
                # A smooth input shows its lag poorly, and with too long a delay many states have to make up for it.
                undelayed = self._best_estimate(tuple(tap._replace(lag=0) for tap in taps))
                if advantage(*Contest(undelayed, progress).paired([first.predictor])) > 0:
                    first = undelayed
        else:
            first = Fit(start, Frame.for_taps(signals, start.taps))
        self.contest = Contest(trial_fit(first), progress)
        self._reach = _REACH_FACTOR * (first.cost - self.contest.best.cost) + _LEAST_REACH

    @property
    def _best(self) -> Predictor:
        return self.contest.best.predictor

    def run(self) -> None:
        """Find the best structure."""
        # A subspace estimate may spend many states on averaging the noise, and every later fit would be slow.
        while self._best.order > len(self.signals.y) + _LOOKAHEAD and self._try_without_weak_states():
            pass
        self._try_shorter_delays()
        self._try_delay_steps()
        for which in range(len(self.signals.u)):
            while self._delay_is_free and self._try_earlier(which, reorder=False):
                pass
        for _ in range(_MOST_ROUNDS):
            self._try_orders()
            if not self.try_taps(reorder=True):
                break
        while self._shed_mode():
            pass
        self.complete_noise_model()

    def delay_findings(self) -> list[Finding]:
        """Object if the delay is about the longest that was sought, as the true one may then be longer."""
        delay = longest_lag(self._best.taps)
        if not self._delay_is_free or self.contest.best.exact or delay <= _NEAR_LIMIT * self._most_delay:
            return []
        text = (
            f"The log shows a delay of {count(delay, 'sample')}, and none beyond {self._most_delay} could be sought "
            "in it, so the true one may be longer. Use data.resample if the plant is slow beside the samples, log "
            "for longer, or pass delay= if you know it."
        )
        return [Finding("long delay", Severity.OBJECTION, text, warns=True)]

    def _best_estimate(self, taps: tuple[Tap, ...]) -> Fit:
        """Return the subspace estimate of the order that the log favours."""
        frame = Frame.for_taps(self.signals, taps)
        best = Fit(neighbours.random_walk(self.signals, taps), frame)
        for order in range(1, most_order(self.signals, longest_lag(taps)) + 1):
            if best.exact or order > max(best.predictor.order, len(frame.y)) + _LOOKAHEAD:
                break
            fits = [Fit(predictor, frame, best.whiten) for predictor in self.estimates(order, taps)]
            fit = min(fits, key=lambda one: one.cost, default=best)
            if advantage(fit, best) > 0:
                best = fit
        self._tried.add((best.predictor.order, taps))
        return best

    def _try_estimate(self, order: int, taps: tuple[Tap, ...]) -> bool:
        """Challenge with the subspace estimate of a structure. One that has lost before would lose again."""
        if (order, taps) in self._tried or self.contest.spent:
            return False
        self._tried.add((order, taps))
        return self.contest.challenge(self.estimates(order, taps), self._reach)

    def _statistics(self) -> Significance:
        if self._significance is None or self._significance.fit is not self.contest.best:
            self._significance = Significance(self.contest.best)
        return self._significance

    def _try_orders(self) -> None:
        self._try_estimate(self._best.order, self._best.taps)
        if not self.contest.best.exact:
            # A fit creeps towards L = 0 if the plant is slow or lightly damped, and further states then seem to pay.
            self.contest.challenge([neighbours.with_sensor_noise_alone(self._best)])
        while not self.contest.best.exact and self._try_higher_order():
            pass
        while self._try_lower_order():
            pass

    def _try_higher_order(self) -> bool:
        order, taps = self._best.order, self._best.taps
        if self.contest.challenge([neighbours.with_state(self.contest.best, driven=True)]):
            return True
        return any(self._try_estimate(order + step, taps) for step in range(1, _LOOKAHEAD + 1))

    def _try_lower_order(self) -> bool:
        order, taps = self._best.order, self._best.taps
        if any(self._try_estimate(order - step, taps) for step in range(1, _LOOKAHEAD + 1)):
            return True
        starts = [neighbours.without_noise_states(start, order - start.order) for start in self._undriven()]
        if any(self.contest.challenge([start]) for start in starts):
            return True
        return self._try_without_weak_states()

    def _try_without_weak_states(self) -> bool:
        best = self.contest.best
        return not best.exact and self._try_reduced(neighbours.without_weak_states(best)[:_MODES_TRIED])

    def _try_reduced(self, starts: list[Predictor]) -> bool:
        """A predictor that has lost a state may be unstable, and then starts better as an output-error model."""
        return any(self.contest.challenge([start, neighbours.with_sensor_noise_alone(start)]) for start in starts)

    def _undriven(self) -> list[Predictor]:
        """Return the best predictor with one mode undriven, for each mode that may be."""
        fastest_growth = 1 + _UNSTABLE_GROWTH / self.signals.run_length
        found = []
        for mode, start in neighbours.with_undriven_mode(self._best):
            statistic = self._statistics().of_drive(mode)
            # Only a mode that alternates in sign may grow, as no sampled plant has such a one.
            if statistic < _CLEARLY_NONZERO and (abs(mode) < fastest_growth or mode.real < 0):
                found.append((statistic, start))
        return [start for _, start in sorted(found, key=lambda pair: pair[0])[:_MODES_TRIED]]

    def _shed_mode(self) -> bool:
        # A single step cannot show that a mode is not driven.
        if self._best.order <= len(self.signals.y) or self.signals.is_step_test:
            return False
        return any(self.contest.challenge([start]) for start in self._undriven())

    def complete_noise_model(self) -> None:
        """Add states that only colour the noise, for as long as they pay."""
        # That allows a drift of each signal, and one mode more.
        while self._best.noise_order <= len(self.signals.y):
            if not self.contest.challenge([neighbours.with_state(self.contest.best, driven=False)]):
                return

    def _try_shorter_delays(self) -> None:
        """Try slow states in place of long delays, which a step of one sample at a time would not find."""
        if not self._delay_is_free or self.contest.best.exact:
            return
        inputs = range(len(self.signals.u))
        for shortened in [inputs, *([which] for which in inputs)]:
            order, taps = self._best.order, self._best.taps
            if any(tap.lag > 1 and tap.input in shortened for tap in taps) and len(taps) == len(inputs):
                taps = tuple(Tap(tap.input, 0) if tap.input in shortened else tap for tap in taps)
                any(self._try_estimate(order + step, taps) for step in range(_LOOKAHEAD + 1))

    def try_longer_delays(self) -> bool:
        """Try delays of every size for each input. A zero can mimic a delay so well that no small step gains."""
        before = self._best
        if not self._delay_is_free or self.contest.best.exact:
            return False
        for place, tap in enumerate(before.taps):
            start = self._best
            extra = 1
            while (extra := math.ceil(_DELAY_FACTOR * extra)) <= self._most_delay - tap.lag:
                taps = (*start.taps[:place], Tap(tap.input, tap.lag + extra), *start.taps[place + 1 :])
                if len({one[:2] for one in taps}) == len(taps):
                    # What the delay takes over, the modes no longer need to mimic, so they start twice as fast.
                    later = neighbours.with_sensor_noise_alone(neighbours.with_taps(start, taps))
                    self.contest.challenge([replace(later, A=later.A @ later.A, B=later.B + later.A @ later.B)])
        return self._best is not before

    def _try_delay_steps(self) -> bool:
        """Move each delay in steps that halve from a block, as one sample of an oversampled log changes too little."""
        before = self._best.taps
        step = self._block if self._delay_is_free else 1
        while step > 1:
            for place in range(len(before)):
                for change in (step, -step):
                    while self._try_moved(place, change):
                        pass
            step //= 2
        return self._best.taps != before

    def _try_moved(self, place: int, change: int) -> bool:
        tap = self._best.taps[place]
        lag = min(max(tap.lag + change, 0), self._most_delay)
        return lag != tap.lag and self._try_tap(place, Tap(tap.input, lag))

    def try_taps(self, reorder: bool) -> bool:
        """Try other taps for each input. With `reorder`, a sample of delay may be traded for a state."""
        changed = self._try_delay_steps()
        for which in range(len(self.signals.u)):
            if self._delay_is_free:
                changed |= self._try_far_tap(which, keep_both=reorder and not self.signals.is_step_test)
                while self._try_later(which, reorder):
                    changed = True
                while self._try_earlier(which, reorder):
                    changed = True
            changed |= self._try_direct(which, fractional=reorder and self._delay_is_free)
        return changed

    def _first_tap(self, which: int) -> tuple[int, Tap]:
        taps = self._best.taps
        place = min((place for place, tap in enumerate(taps) if tap.input == which), key=lambda place: taps[place].lag)
        return place, taps[place]

    def _replaced(self, place: int, tap: Tap) -> tuple[Tap, ...]:
        return (*self._best.taps[:place], tap, *self._best.taps[place + 1 :])

    def _try_tap(self, place: int, tap: Tap) -> bool:
        """Try `tap` for the one at `place`, starting from the best fit."""
        taps = self._replaced(place, tap)
        distinct = len({(one.input, one.lag) for one in taps}) == len(taps)
        if not distinct or not 0 <= tap.lag <= self._most_delay:
            return False
        return self.contest.challenge([neighbours.with_taps(self._best, taps)])

    def _try_later(self, which: int, reorder: bool) -> bool:
        place, tap = self._first_tap(which)
        if tap.direct or tap.lag >= self._most_delay or self._statistics().of_first_response(place) > _CLEARLY_NONZERO:
            return False
        later = Tap(which, tap.lag + 1)
        if reorder and self._try_estimate(self._best.order - 1, self._replaced(place, later)):
            return True
        if reorder and self._try_reduced(neighbours.with_delay_for_mode(self._best, place)):
            return True
        return self._try_tap(place, later)

    def _try_earlier(self, which: int, reorder: bool) -> bool:
        place, tap = self._first_tap(which)
        if tap.lag == 0:
            return False
        earlier = Tap(which, tap.lag - 1)
        taps = self._replaced(place, earlier)
        if self.contest.best.exact:
            return self._try_estimate(self._best.order, taps)
        if self._try_tap(place, earlier):
            return True
        return reorder and tap.direct and self._try_estimate(self._best.order + 1, taps)

    def _try_direct(self, which: int, fractional: bool) -> bool:
        """Try a direct path. After a delay, it stands for a fraction of a sample less delay."""
        place, tap = self._first_tap(which)
        if tap.direct:
            return self._try_tap(place, Tap(which, tap.lag))
        if (fractional if tap.lag else self._may_be_direct) and self._try_tap(place, Tap(which, tap.lag, True)):
            return True
        if not fractional or self._statistics().of_fastest_mode() > _CLEARLY_NONZERO:
            return False
        return self._try_estimate(self._best.order - 1, self._replaced(place, Tap(which, tap.lag + 1, True)))

    def _try_far_tap(self, which: int, keep_both: bool) -> bool:
        """Try a tap at the lag that the errors point to, in place of the input's first tap or beside it."""
        before = self._best
        if self.contest.best.exact:
            return False
        scores = neighbours.tap_scores(self.contest.best, which, self._most_scanned)
        for tap in before.taps:
            if tap.input == which:
                scores[max(tap.lag - 1, 0) : tap.lag + 2] = 0
        if scores.max() < group_price(before.order, self.signals):
            return False
        far = Tap(which, int(scores.argmax()))
        if self._try_tap(self._first_tap(which)[0], far):
            return True
        if not keep_both or not self.contest.challenge([neighbours.with_tap(before, far)]):
            return False

        for shift in (-1, 1):
            while self._try_tap(len(before.taps), Tap(which, self._best.taps[-1].lag + shift)):
                pass
        older = [place for place, tap in enumerate(before.taps) if tap.input == which]
        any(self.contest.challenge([neighbours.without_tap(self._best, place)]) for place in older)
        return True
