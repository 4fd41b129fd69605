"""Split each input into feedback, an excitation of its own, and jitter that may be noise.

With u = -K0 y + r, the dither r is all that shows how the plant responds to its input apart from the controller.
In open loop K0 is about zero and r is the input. Most dithers hold their value for a while, or take few values, so
that many of the steps r(k) - r(k - 1) are zero. White noise on r leaves no step at zero. The smallest steps
therefore bound that noise.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._statistics import normal_limit
from .._types import Array
from ..data._factor import nonzero
from ._excerpt import Excerpt

# A binary signal that is drawn anew at each sample stands still in half of them, so a fifth are safely among those.
_QUIET_SHARE = 0.2
# White noise of deviation 1 has that share of its steps below this size.
_QUIET_STEP = np.sqrt(2) * normal_limit((1 - _QUIET_SHARE) / 2)
# Fitting the feedback again to the smaller steps removes the dither's jumps from it. Twice is enough.
_TRIMMING_PASSES = 2
# Keeps the normal equations solvable for signals that depend on one another.
_RIDGE = 1e-10


@dataclass(frozen=True, eq=False)
class Dither:
    """The gain `feedback` that ran, the `signal` r about its mean, its `steps`, and each input's bound on `jitter`."""

    feedback: Array
    signal: Array
    steps: Array
    jitter: Array

    @classmethod
    def of(cls, excerpt: Excerpt) -> Dither:
        outputs = _centred(excerpt.outputs)
        inputs = _centred(excerpt.inputs)
        earlier_outputs = excerpt.earlier(outputs, 1)
        earlier_inputs = excerpt.earlier(inputs, 1)
        # The earlier samples take up what a slow dither has in common with the outputs that it moves.
        feedback = -regress(inputs, np.vstack([outputs, earlier_outputs, earlier_inputs]))[:, : len(outputs)]

        inside = excerpt.ages > 0
        if np.count_nonzero(inside) < len(inside) / 2:
            signal = inputs + feedback @ outputs
            return cls(feedback, signal, np.zeros_like(signal), signal.std(axis=1))
        input_steps = inputs - earlier_inputs
        output_steps = outputs - earlier_outputs
        for index, input_step in enumerate(input_steps):
            feedback[index] = _trimmed_feedback(input_step[inside], output_steps[:, inside], feedback[index])
        steps = input_steps + feedback @ output_steps
        jitter = _quantile(abs(steps[:, inside]), _QUIET_SHARE) / _QUIET_STEP
        return cls(feedback, inputs + feedback @ outputs, steps, jitter)


def _trimmed_feedback(input_steps: Array, output_steps: Array, gain: Array) -> Array:
    """Improve one row of K0 by least trimmed squares, if the dither has quiet steps to fit it to."""
    misses = abs(input_steps + gain @ output_steps)
    start = _quantile(misses, _QUIET_SHARE)
    trimmed = gain
    for _ in range(_TRIMMING_PASSES):
        quiet = misses <= _quantile(misses, 2 * _QUIET_SHARE)
        trimmed = -regress(input_steps[None, quiet], output_steps[:, quiet])[0]
        misses = abs(input_steps + trimmed @ output_steps)
    return trimmed if _quantile(misses, _QUIET_SHARE) < start / 2 else gain


def regress(targets: Array, regressors: Array) -> Array:
    """Return the least-squares coefficients, a row for each target."""
    gram = regressors @ regressors.T
    sizes = nonzero(np.sqrt(gram.diagonal()))
    gram = gram / np.outer(sizes, sizes) + _RIDGE * np.eye(len(gram))
    return np.linalg.solve(gram, (regressors @ targets.T) / sizes[:, None]).T / sizes


def _centred(signals: Array) -> Array:
    return signals - signals.mean(axis=1, keepdims=True)


def _quantile(values: Array, share: float) -> Array:
    """Return a quantile along the last axis, ten times as quickly as `np.quantile` does on a short log."""
    rank = int(share * values.shape[-1])
    return np.partition(values, rank, axis=-1)[..., rank]
