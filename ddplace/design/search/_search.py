"""What the searches for small and for sparse gains share: options, starting points and the final choice."""

from __future__ import annotations

import numbers
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from ..._errors import AccuracyWarning, DataError, DdplaceError, InfeasibleError, count, warn
from ..._progress import Progress
from ..._types import Array
from ...model._spectrum import match
from .._design import Design, deliver
from .._poles import pole_scale
from .._task import OutputTask, StateTask, Task
from .._verify import Verification
from ..output._others import OtherPoles
from ..placement._place import default_gain
from ._descent import shrink, solve
from ._equations import PoleEquations
from ._pattern import pattern_advice, read_pattern, with_fixed_modes

# The Hessian of a gain with this many entries takes 50 MB, and a search some minutes.
_MOST_ENTRIES = 2500
_MOST_STARTS = 100_000
# A start costs about entries ** 1.5. Beyond this many entries their number falls so that the time stays the same.
_SMALL_GAIN_ENTRIES = 24
_FEWEST_STARTS = 4
# Gains are worked on in batches whose largest array has this many entries.
_BATCH_ENTRIES = 4e6
# Random starts are this many times the gain of dd_place, as powers of ten. Small gains lie far below that one.
_START_DECADES = (-1.3, 0.2)
# Where the open loop nearly has the poles already, starts are still this share of the size that would move them.
_SMALLEST_TYPICAL = 1e-2
# An entry that counts this much less than another in the user's units is as good as free.
_WIDEST_WEIGHTS = 1e5
# From a random start Newton's method takes up to 60 steps, and 5 more for each column of K. The descent takes 60.
_NEWTON_STEPS = 60
_NEWTON_STEPS_A_COLUMN = 5
_DESCENT_STEPS = 60
# With hidden states, so many of the starts with the fastest other poles also descend without making those slower.
_GUARDED_STARTS = 12
# A gain places the poles if it misses by less than this, or solves the equations to rounding.
_PLACED = 1e-9
_ROUNDING = 1e-14
# Poles are very sensitive if errors in the sixth digit of the plant or the gain move them this far.
_SIXTH_DIGIT = 1e-6
_SENSITIVE = 1e-2

_REMEDY = "Spread the poles, free more entries of K, or use dd_place, which makes them least sensitive."


def check_search_options(starts: Any, seed: Any, progress: Any) -> None:
    def whole(value: Any) -> bool:
        return isinstance(value, numbers.Integral) and not isinstance(value, bool)

    if starts is not None and not (whole(starts) and 1 <= starts <= _MOST_STARTS):
        raise DdplaceError(f"starts={starts!r} is out of range. Pass a whole number from 1 to {_MOST_STARTS}.")
    if not (whole(seed) and seed >= 0):
        raise DdplaceError(f"seed={seed!r} is not valid. Pass a whole number that is not negative.")
    if progress is not None and not isinstance(progress, (bool, np.bool_)):
        raise DdplaceError(f"progress={progress!r} is not known. Choose True, False or None.")


def default_starts(task: Task, for_small_gains: int) -> int:
    """Return the number of random starts for a gain of this size."""
    share = min((_SMALL_GAIN_ENTRIES / task.gain_units.size) ** 1.5, 1)
    return max(int(share * for_small_gains), _FEWEST_STARTS)


class Search:
    """Solves the pole equations from many starts. Each gain is flattened to a row of m n entries, in scaled units.

    Attributes
    ----------
    free : ndarray
        Which entries may be nonzero.
    unit_scale : ndarray
        Multiply a gain by this to get the user's units, up to a common factor.
    scales : ndarray
        The scales with which `shrink` lowers the Frobenius norm in the user's units.
    dense : ndarray
        The gain of `dd_place`.
    typical : float
        The norm of a typical gain.
    """

    def __init__(self, task: Task, zeros: Any, starts: int, seed: int, progress: Progress) -> None:
        self.shape = task.gain_units.shape
        if task.gain_units.size > _MOST_ENTRIES:
            raise DataError(
                f"K has {task.gain_units.size} entries, and the size limit of the search is {_MOST_ENTRIES}. "
                "Use dd_place, or reduce the plant."
            )
        free = read_pattern(zeros, self.shape)
        self.task = with_fixed_modes(task, free)
        self.free = free.ravel()
        self.unit_scale = task.gain_units.ravel() / task.gain_units.max()
        weights = np.maximum(self.unit_scale * _WIDEST_WEIGHTS, 1)
        self.scales = weights.min() / weights
        self.starts = starts
        self.rng = np.random.default_rng(seed)
        self.dense = np.nan_to_num(default_gain(self.task).K.ravel(), posinf=0, neginf=0)
        if len(task.moved):
            self.equations = PoleEquations(self.task)
            self.typical = max(float(np.linalg.norm(self.dense)), _SMALLEST_TYPICAL * _effective_gain(task))
        self._others = OtherPoles(task) if isinstance(task, OutputTask) else None
        self._grades: dict[bytes, int] = {}
        self._progress = progress
        self._share_done = 0.0
        self._share_due = 1.0

    def stage(self, end: float) -> None:
        """Let the next call of `solve` or `shrink` take the progress display to `end`."""
        self._share_due = end

    def _in_batches(self, work: Callable[[Array, Array], Array], gains: Array, scales: Array, entries: int) -> Array:
        """Apply `work` to the gains and their scales. It takes arrays of `entries` entries for each gain."""
        scales = np.broadcast_to(scales, gains.shape)
        batch = max(int(_BATCH_ENTRIES / entries), 1)
        results = [gains[:0]]
        for first in range(0, len(gains), batch):
            self._progress.update(self._share_done + (self._share_due - self._share_done) * first / len(gains))
            results.append(work(gains[first : first + batch], scales[first : first + batch]))
        self._share_done = self._share_due
        return np.concatenate(results)

    def solve(self, gains: Array, free: Array, iterations: int) -> Array:
        """Return those of the gains that Newton's method, on the `free` entries alone, turns into solutions."""

        def work(gains: Array, free: Array) -> Array:
            found, solved = solve(self.equations, gains * free, free.astype(float), self.typical, iterations)
            return found[solved]

        return self._in_batches(work, gains, free, 4 * len(self.free) * self.shape[1])

    def shrink(self, gains: Array, scales: Array, iterations: int, tolerance: float, *, guarded: bool = False) -> Array:
        """Lower |gain / scales| of solutions. If `guarded`, their grades get no worse."""
        grades = self.grades if guarded and self._others else None

        def work(gains: Array, scales: Array) -> Array:
            scales = scales / (scales.max(axis=1, keepdims=True) + 1e-300)
            return shrink(self.equations, gains, scales, self.typical, iterations, tolerance, grades)

        return self._in_batches(work, gains, scales, 4 * len(self.free) ** 2)

    def grades(self, gains: Array) -> Array:
        """Return how slow each gain leaves the poles that were not requested. Lower is better, and comes first."""
        if self._others is None:
            return np.zeros(len(gains), int)
        for gain in gains:
            if gain.tobytes() not in self._grades:
                self._grades[gain.tobytes()] = self._others.grade(gain.reshape(self.shape))
        return np.array([self._grades[gain.tobytes()] for gain in gains], int)

    def random_gains(self, amount: int) -> Array:
        sizes = self.typical * 10 ** self.rng.uniform(*_START_DECADES, (amount, 1))
        return sizes * self.rng.standard_normal((amount, len(self.free))) / np.sqrt(len(self.free))

    def small_gains(self, tolerance: float) -> Array:
        """Return local minima of the norm, with the zero pattern, from `starts` starting points."""
        end = self._share_due
        self.stage(0.3 * end)
        starts = np.vstack([self.dense, np.zeros(len(self.free)), self.random_gains(self.starts)])
        solutions = self.solve(starts, self.free, _NEWTON_STEPS + _NEWTON_STEPS_A_COLUMN * self.shape[1])
        self.stage(end)
        scales = self.scales * self.free
        minima = self.shrink(solutions, scales, _DESCENT_STEPS, tolerance)
        if self._others is None:
            return minima
        fastest = solutions[np.argsort(self.grades(solutions), kind="stable")[:_GUARDED_STARTS]]
        return np.vstack([minima, self.shrink(fastest, scales, _DESCENT_STEPS, tolerance, guarded=True)])

    def check(self, gain: Array) -> Verification | None:
        """Polish a gain, and return its verification unless it misses."""
        polished, _ = solve(self.equations, gain[None], (gain[None] != 0).astype(float), self.typical, 2)
        verification = self.task.verify(polished.reshape(self.shape), self.task.poles)
        if verification.excess == np.inf:
            return None
        # Rounding spreads a chain of k poles by its k-th root, however exact the gain.
        k = self.equations.multiplicity
        if verification.miss < self._pole_scale * (_PLACED if k == 1 else (_PLACED / 100) ** (1 / k)):
            return verification
        # A gain with too few entries can all but solve ill-conditioned equations, and still miss.
        enough_entries = np.count_nonzero(polished) >= len(self.task.moved)
        residual = np.linalg.norm(self.equations.linearise(polished)[0])
        solves = residual < _ROUNDING * (np.linalg.norm(polished) + self.typical)
        return verification if enough_entries and solves and verification.excess <= 1 else None

    @property
    def _pole_scale(self) -> float:
        return pole_scale(self.task.poles, self.task.model)

    def finish(self, ranked: Iterable[Array]) -> Design:
        """Return the first gain that places the poles."""
        tried = False
        for gain in ranked:
            tried = True
            if verification := self.check(gain):
                return self._deliver(verification)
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

    def _deliver(self, verification: Verification) -> Design:
        design = deliver(self.task, verification, _REMEDY)
        if design.warned:
            return design
        shift = _shift_by_sixth_digit(verification)
        # A chain of k poles moves by the k-th root of the error under any gain.
        unavoidable = _SIXTH_DIGIT ** (1 / self.equations.multiplicity)
        if shift <= self._pole_scale * max(_SENSITIVE, 3 * unavoidable):
            return design
        warn(
            f"This gain has very sensitive poles: errors of one part in a million in the plant or the gain "
            f"move them by about {shift:.2g}. {_REMEDY}",
            AccuracyWarning,
        )
        return replace(design, warned=True)


def _effective_gain(task: Task) -> float:
    """Return the norm of a gain that changes the plant by about its own size."""
    if isinstance(task, StateTask):
        return task.part.scale(task.moved.real.mean()) / float(np.linalg.norm(task.part.B))
    return float(np.linalg.norm(task.model.sizes[task.model.noutputs :]))  # the signals have sizes near 1


def _shift_by_sixth_digit(verification: Verification) -> float:
    """Return how far the requested poles move under random relative errors of a millionth."""
    loop = verification.loop
    model = verification.model
    term_sizes = abs(model.A) + abs(model.B) @ abs(verification.K) @ abs(model.C)
    errors = _SIXTH_DIGIT * term_sizes * np.random.default_rng(0).standard_normal((5, *term_sizes.shape))
    poles = loop.poles[verification.placed]
    shifts = [abs(drawn[match(poles, drawn)[1]] - poles).max() for drawn in np.linalg.eigvals(loop.matrix + errors)]
    return float(np.median(shifts))
