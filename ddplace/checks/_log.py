"""The one place that checks a log against its model, whichever estimator made that."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import numpy as np

from .._errors import DataWarning, count, warn
from .._findings import Finding, Severity
from .._types import Array
from ..data._record import Record
from ..estimate._fit import free_run_fit
from ..estimate._interface import ModelSpec
from ..estimate._memory import model_with_memory
from ..estimate._noise import residuals_correlated, unbiased_estimator
from ..estimate._select import estimate_model
from ..estimate._table import ESTIMATORS
from ..model._model import Model, Rival
from ..repair._repair import repair_log
from ._estimator import estimator_findings
from ._inputs import saturated_inputs, weak_inputs
from ._residuals import ResidualTests, examine

# Below this free-run fit in per cent, what was not logged moves a signal about as much as the inputs do.
_POOR_FIT = 50
# Beyond this many samples, a user who asked for a quick estimator is not made to wait for the likelihood.
_LONG_LOG = 100_000


def check_log(record: Record, spec: ModelSpec) -> CheckedLog:
    """Return the log with its model and its findings. Each is computed once for each record."""
    if spec not in record.cache:
        record.cache[spec] = CheckedLog(record, spec)
    return record.cache[spec]


class CheckedLog:
    """A log after any repairs (`record`), its `model`, and what can be said of both before a gain is chosen."""

    def __init__(self, record: Record, spec: ModelSpec) -> None:
        self.spec = spec
        self.record, self._faults = repair_log(record)
        self.model = estimate_model(self.record, spec)

    @cached_property
    def quick_findings(self) -> list[Finding]:
        """The findings that cost little beside the model, and that every design reads."""
        assumed = [Finding("assumption", Severity.OBJECTION, text, warns=True) for text in self.record.cautions]
        return [*assumed, *self._faults]

    def warn(self) -> None:
        """Issue the warnings that every design gives of this log."""
        for finding in self.quick_findings:
            if finding.warns:
                warn(finding.text, DataWarning)

    @cached_property
    def findings(self) -> list[Finding]:
        """All findings, the gravest first."""
        found = [
            *self.quick_findings,
            *estimator_findings(self.record, self.spec, self.model),
            *(Finding("misfit", Severity.OBJECTION, text) for text in self._residual_tests.misfits),
            *(Finding("weak input", Severity.WEAKNESS, text) for text in weak_inputs(self.record, self._unbiased)),
            *(Finding("saturation", Severity.REMARK, text) for text in saturated_inputs(self.record)),
            *(Finding("fit", Severity.REMARK, text) for text in self._fit_notes()),
        ]
        return sorted(found, key=lambda finding: finding.severity)

    def has(self, severity: Severity) -> bool:
        return any(finding.severity == severity for finding in self.findings)

    @cached_property
    def rivals(self) -> list[Rival]:
        """Other models that the log does not rule out."""
        with_memory = None if self.model.hidden else model_with_memory(self.record, self.model)
        if with_memory is None:
            return []
        reason = "earlier samples help to predict the log, as with a delay or unmeasured states"
        return [Rival(with_memory, reason, "Choose slower poles, or add the missing states or past inputs.")]

    @property
    def blind(self) -> bool:
        """Whether sensor noise could have gone unnoticed."""
        return not self.model.hidden and residuals_correlated(self.record) is None

    @cached_property
    def reference(self) -> Model:
        """The model to take error bars and the certificate from: unbiased, and with an honest uncertainty."""
        error = self._unbiased.uncertainty
        return replace(self._unbiased, uncertainty=replace(error, right=self._residual_tests.spread * error.right))

    @cached_property
    def _unbiased(self) -> Model:
        used = ESTIMATORS[self.model.estimator]
        if used.process_noise and used.sensor_noise:
            return self.model
        name = unbiased_estimator(self.record)
        if name == "ml" and self.spec.estimator != "auto" and self.record.count > _LONG_LOG:
            name = "iv"
        return estimate_model(self.record, ModelSpec(name))

    @cached_property
    def _residual_tests(self) -> ResidualTests:
        if self.model.exact or self.record.raw is None:
            return ResidualTests()
        return examine(self.record, self.record.raw, self._unbiased)

    @cached_property
    def _free_run(self) -> tuple[Array, int | None]:
        if self.record.raw is None:
            return np.full(self.record.nstates, np.nan), None
        return free_run_fit(self.record.raw, self.model)

    @property
    def fit(self) -> Array:
        """The free-run fit of each measured signal, in per cent. NaN for a summary."""
        return self._free_run[0]

    def _fit_notes(self) -> list[str]:
        fit, restart = self._free_run
        notes = []
        if restart:
            interval = count(restart, "step")
            notes.append(f"The model is unstable, so for the fit it restarts from the log every {interval}.")
        if fit.min() < _POOR_FIT:
            worst = int(fit.argmin())
            notes.append(
                f"The model follows {self.record.state_name(worst)} poorly in free run (fit {fit[worst]:.0f} %): "
                "noise or something that was not logged moves it as much as the inputs do."
            )
        return notes
