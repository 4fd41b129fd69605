"""What the searches for small and for sparse gains share: options, starting points and the final choice."""

from __future__ import annotations

import numbers
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from ..._errors import AccuracyWarning, DataError, DdplaceError, InfeasibleError, count, warn
from ..._progress import Progress
from ..._types import Array
from ...model._spectrum import match
from .._poles import pole_scale
from .._task import Task
from .._verify import Verification
from ..placement._robust import robust_design
from ._descent import shrink, solve
from ._equations import PoleEquations
from ._pattern import pattern_advice, read_pattern, with_fixed_modes

MOST_ENTRIES = 2500
_MOST_STARTS = 100_000
_BATCH_ENTRIES = 4e6
_ROUNDING, _EXACT = 1e-14, 1e-9
# An entry that is this much cheaper than the dearest is as good as free.
_PRICE_RANGE = 1e5
# Poles are very sensitive if errors in the sixth digit of the plant or the gain move them this far.
_DIGIT, _SENSITIVE = 1e-6, 1e-2


def check_search_options(starts: Any, seed: Any, progress: Any) -> None:
    def whole(value: Any) -> bool:
        return isinstance(value, numbers.Integral) and not isinstance(value, bool)

    if starts is not None and not (whole(starts) and 1 <= starts <= _MOST_STARTS):
        raise DdplaceError(f"starts={starts!r} is out of range. Pass a whole number from 1 to {_MOST_STARTS}.")
    if not (whole(seed) and seed >= 0):
        raise DdplaceError(f"seed={seed!r} is not valid. Pass a whole number that is not negative.")
    if progress is not None and not isinstance(progress, (bool, np.bool_)):
        raise DdplaceError(f"progress={progress!r} is not known. Choose True, False or None.")


class Search:
    """Gains are rows of m n entries in the task's units, and `prices` times a row is it in the user's.

    `effort` is the default number of starts for a small gain.
    """

    def __init__(self, task: Task, zeros: Any, starts: int | None, effort: int, seed: int, progress: Progress) -> None:
        self.shape = task.gain_units.shape
        if task.gain_units.size > MOST_ENTRIES:
            raise DataError(
                f"K has {task.gain_units.size} entries, and the size limit of the search is {MOST_ENTRIES}. "
                "Use dd_place, or reduce the plant."
            )
        free = read_pattern(zeros, self.shape)
        self.task, self.free = with_fixed_modes(task, free), free.ravel()
        self.prices = task.gain_units.ravel() / task.gain_units.max()
        self.reach = 1 / np.maximum(self.prices * _PRICE_RANGE, 1)
        self.reach /= self.reach.max()
        self.starts = starts or int(np.clip(effort * (24 / len(self.free)) ** 1.5, 4, effort))
        self.rng, self._progress = np.random.default_rng(seed), progress
        self._span = (0.0, 1.0)
        if len(task.moved):
            self.equations = PoleEquations(self.task)
            self.dense = np.nan_to_num(robust_design(self.task).verification.K.ravel(), posinf=0)
            floor = 1e-2 * task.part.scale(task.moved.real.mean()) / np.linalg.norm(task.part.B)
            self.size = float(max(np.linalg.norm(self.dense), floor))

    def stage(self, end: float) -> None:
        """Let the next call of `solve` or `shrink` take the progress display to `end`."""
        self._span = (self._span[0], end)

    def _in_batches(self, work: Callable[[Array, Array], Array], gains: Array, reach: Array, entries: int) -> Array:
        reach, results = np.broadcast_to(reach, gains.shape), [gains[:0]]
        batch, (start, end) = max(int(_BATCH_ENTRIES / entries), 1), self._span
        for first in range(0, len(gains), batch):
            self._progress.update(start + (end - start) * first / len(gains))
            results.append(work(gains[first : first + batch], reach[first : first + batch]))
        self._span = (end, end)
        return np.concatenate(results)

    def solve(self, gains: Array, free: Array, iterations: int) -> Array:
        """Return those of the gains that Newton's method, on the `free` entries alone, turns into solutions."""

        def work(gains: Array, free: Array) -> Array:
            found, solved = solve(self.equations, gains * free, free.astype(float), self.size, iterations)
            return found[solved]

        return self._in_batches(work, gains, free, 4 * len(self.free) * self.shape[1])

    def shrink(self, gains: Array, reach: Array, iterations: int, tolerance: float) -> Array:
        def work(gains: Array, reach: Array) -> Array:
            reach = reach / (reach.max(axis=1, keepdims=True) + 1e-300)
            return shrink(self.equations, gains, reach, self.size, iterations, tolerance)

        return self._in_batches(work, gains, reach, 4 * len(self.free) ** 2)

    def random_gains(self, amount: int) -> Array:
        """Gains from far smaller than that of dd_place to somewhat larger."""
        sizes = self.size * 10 ** self.rng.uniform(-1.3, 0.2, (amount, 1))
        return sizes * self.rng.standard_normal((amount, len(self.free))) / np.sqrt(len(self.free))

    def small_gains(self, tolerance: float) -> Array:
        """Return local minima of the norm, with the zero pattern, from `starts` starting points."""
        end = self._span[1]
        self.stage(0.3 * end)
        starts = np.vstack([self.dense, 0 * self.dense, self.random_gains(self.starts)])
        gains = self.solve(starts, self.free, 60 + 5 * self.shape[1])
        self.stage(end)
        return self.shrink(gains, self.reach * self.free, 60, tolerance)

    def check(self, gain: Array) -> Verification | None:
        """Polish a gain, and return its verification unless it misses."""
        gain = solve(self.equations, gain[None], (gain[None] != 0) * 1.0, self.size, 2)[0][0]
        verification = self.task.verify(gain.reshape(self.shape), self.task.poles)
        if verification.excess == np.inf:
            return None
        # Rounding spreads a chain of k poles by its k-th root, however exact the gain.
        k = self.equations.multiplicity
        if verification.miss < self._scale * (_EXACT if k == 1 else (_EXACT / 100) ** (1 / k)):
            return verification
        # A gain with too few entries can all but solve ill-conditioned equations, and still miss.
        residual = np.linalg.norm(self.equations.linearise(gain[None])[0])
        solves = np.count_nonzero(gain) >= len(self.task.moved) and residual < _ROUNDING * (
            np.linalg.norm(gain) + self.size
        )
        return verification if solves and verification.excess <= 1 else None

    @property
    def _scale(self) -> float:
        return pole_scale(self.task.poles, self.task.model)

    def finish(self, ranked: Iterable[Array]) -> Array:
        """Return the first gain that places the poles, in the user's units."""
        tried = 0
        for gain in ranked:
            tried += 1
            if verification := self.check(gain):
                return self.deliver(verification)
        if tried:
            raise InfeasibleError(
                "The search found only gains whose poles are too sensitive to survive rounding. Spread the poles, "
                "bring them nearer to the open-loop ones, or free more entries of K."
            )
        raise InfeasibleError(
            f"The search found no gain from {count(self.starts, 'starting point')}, which does not prove that there "
            f"is none. {pattern_advice(self.task, self.free.reshape(self.shape))}Try more starts, another seed, "
            "fewer zeros or other poles."
        )

    def deliver(self, verification: Verification) -> Array:
        remedy = "Spread the poles, free more entries of K, or use dd_place, which makes them least sensitive."
        if not verification.announce(remedy) and len(self.task.moved):
            shift = self._shift(verification)
            if shift > self._scale * max(_SENSITIVE, 3 * _DIGIT ** (1 / self.equations.multiplicity)):
                warn(
                    f"This gain has very sensitive poles: errors of one part in a million in the plant or the gain "
                    f"move them by about {shift:.2g}. {remedy}",
                    AccuracyWarning,
                )
        return verification.K * self.task.gain_units + 0.0  # no negative zeros

    @staticmethod
    def _shift(verification: Verification) -> float:
        loop, plant = verification.loop, verification.model
        errors = _DIGIT * (abs(plant.A) + abs(plant.B) @ abs(verification.K))
        drawn = np.linalg.eigvals(loop.matrix + errors * np.random.default_rng(0).standard_normal((5, *errors.shape)))
        return float(np.median([abs(row[match(loop.poles, row)[1]] - loop.poles).max() for row in drawn]))
