"""Instrumental variables: earlier samples stand in for the noisy state, so sensor noise leaves no bias.

_instruments.py has the method, and _experiment.py decides what part of the present input is an instrument too.
"""

from __future__ import annotations

from dataclasses import replace

from ..data._record import Record
from ..model._model import Model
from ._experiment import identify_experiment
from ._instruments import TwoStage
from ._interface import Estimator, ModelSpec
from ._series import Series, model_without_correction


def instrumental_variables(record: Record, spec: ModelSpec) -> Model:
    if uncorrected := model_without_correction(record, spec.estimator):
        return uncorrected
    series = Series(record, record.require_raw(f'estimator="{spec.estimator}"', ""))
    estimate = TwoStage(series, identify_experiment(record).seen)
    model = series.model(estimate.D, estimate.covariance(), spec.estimator)
    return replace(model, noise=series.noise(*estimate.noise_roots()))


INSTRUMENTAL_VARIABLES = Estimator(
    "iv",
    "instrumental variables",
    instrumental_variables,
    needs_runs=True,
    most_unknowns=3000,  # the covariance of [A B] then takes 72 MB
)
