"""Notes on how the experiment drove the plant."""

from __future__ import annotations

import numpy as np

from .._errors import numbers
from .._types import Array
from ..data._excitation import own_shares
from ..data._factor import column_norms
from ..data._record import Record
from ..estimate._ls import noise_levels
from ..model._controllability import doubtful_modes
from ..model._model import Model

# An input is weak if its effect is known no better than this, or five times better but far worse than another's.
_WEAK = 0.1
_DEPENDENT = 0.05
_FEWEST_LEVELS = 10


def saturated_inputs(record: Record) -> list[str]:
    return [
        f"The log shows {record.input_name(index)} saturated at {numbers(limits)} in "
        f"{100 * np.isin(signal, limits).mean():.0f} % of the samples. The poles hold only while the controller "
        "stays within such limits."
        for index, signal in enumerate([] if record.raw is None else record.raw.samples.U0)
        if (limits := _limits(signal))
    ]


def weak_inputs(record: Record, estimate: Model) -> list[str]:
    if estimate.exact:
        return []
    n, error, units = record.nstates, estimate.uncertainty, noise_levels(estimate)[:, None]
    effects = column_norms(estimate.B / units) + 1e-300
    relative = np.linalg.norm(error.left / units) * column_norms(error.right[:, n:]) / effects
    notes = []
    for index, (doubt, share) in enumerate(zip(relative, own_shares(record.regression), strict=True)):
        if doubt > _WEAK or (doubt > _WEAK / 5 and (doubt > 10 * relative.min() or share < _DEPENDENT)):
            known = f"is known only to about {100 * doubt:.0f} %" if doubt < 1 else "is lost in the noise"
            remedy = "Drive it harder or for longer."
            if share < _DEPENDENT:
                remedy = "It mostly follows the states or other inputs: add an independent random signal to it."
            notes.append(f"Weak excitation of {record.input_name(index)}: its effect {known}. {remedy}")
    if len(modes := doubtful_modes(estimate.in_units(estimate.sizes))):
        notes.append(f"The inputs show no clear effect on the modes {numbers(modes)}: they may be uncontrollable.")
    return notes


def _limits(signal: Array) -> list[float]:
    """Return the extremes at which an input that otherwise varies freely keeps getting stuck."""
    levels, counts = np.unique(signal, return_counts=True)
    if len(levels) < _FEWEST_LEVELS:
        return []
    limits = []
    for level, often, nearby in ((levels[0], counts[0], counts[1:4]), (levels[-1], counts[-1], counts[-4:-1])):
        visits = np.count_nonzero((signal[1:] == level) & (signal[:-1] != level))
        if visits > 2 and often > max(0.01 * len(signal), 5 * nearby.mean()):
            limits.append(float(level))
    return limits
