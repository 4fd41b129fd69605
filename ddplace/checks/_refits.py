"""Fit the model again: to each half of the log, or with an effect that it left out as a further input."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._errors import DataError
from ..data._record import Record
from ..estimate._interface import ModelSpec
from ..estimate._table import run_estimator
from ..estimate.hidden._pem import refit
from ..model._model import Model, Rival
from ._candidates import Candidate, felt
from ._excerpt import Excerpt

_SLOWER = "Ask for a slower loop, or log smaller motions around the set point."


def models_of_halves(excerpt: Excerpt, model: Model) -> list[Rival]:
    """Return the model of each half of the log that determines one."""
    rivals = []
    for name, half in zip(("first", "second"), excerpt.halves(), strict=True):
        if refitted := _refit(half.as_record(), model):
            reason = f"the plant is not the same throughout the log, so that its {name} half may be the better guide"
            rivals.append(Rival(refitted, reason, _SLOWER))
    return rivals


def model_without(excerpt: Excerpt, model: Model, candidate: Candidate) -> list[Rival]:
    """Return the linear part of the plant that has the candidate as one more input."""
    refitted = _refit(excerpt.as_record(felt(excerpt, candidate, model.delay)), model)
    if refitted is None:
        return []
    error = refitted.uncertainty
    linear = replace(
        refitted,
        B=refitted.B[:, :-1],
        D=refitted.D[:, :-1],
        uncertainty=replace(error, right=error.right[:, :-1]),
        sizes=refitted.sizes[:-1],
        delay=refitted.delay[:-1],
    )
    cause = "noise on a logged input" if candidate.cause == "input noise" else candidate.cause
    return [Rival(linear, f"the log shows {cause}", "dd_assess(data, K) gives the details.")]


def _refit(record: Record, model: Model) -> Model | None:
    """Return a model of the same kind for another log, or None if that log does not determine one."""
    try:
        return refit(record, model) if model.hidden else run_estimator(record, ModelSpec(model.estimator))
    except (DataError, np.linalg.LinAlgError):
        return None
