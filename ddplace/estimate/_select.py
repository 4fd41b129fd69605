"""The one entry point to the estimators, and the choice that "auto" makes."""

from __future__ import annotations

import numpy as np

from .._errors import check_choice
from ..data._record import Record
from ..model._model import Model
from ._fit import free_run_fit
from ._interface import ModelSpec
from ._ls import least_squares
from ._memory import model_with_memory
from ._noise import unbiased_estimator
from ._table import ESTIMATORS, run_estimator

ESTIMATOR_NAMES = ("auto", *ESTIMATORS)
# Where no estimator is right, another replaces least squares only if least squares simulates this much worse.
_CLEARLY_WORSE = 1.25


def estimate_model(record: Record, spec: ModelSpec) -> Model:
    """Return the model that the user's options ask for."""
    check_choice("estimator", spec.estimator, ESTIMATOR_NAMES)
    return _measured_state_model(record) if spec.estimator == "auto" else run_estimator(record, spec)


def _measured_state_model(record: Record) -> Model:
    """Return the best model whose state is the measured signals."""
    plain = least_squares(record)
    model = run_estimator(record, ModelSpec(unbiased_estimator(record)))
    if model is plain or record.raw is None or model_with_memory(record, model) is None:
        return model
    # None of these estimators is right for a plant with unlogged states. The plainest stays unless it simulates worse.
    plain_fit, plain_restart = free_run_fit(record.raw, plain)
    fit, restart = free_run_fit(record.raw, model)
    as_good = not (plain_restart or restart) and np.all(100 - plain_fit < _CLEARLY_WORSE * (100 - fit))
    return plain if as_good else model
