"""Whether a log is good enough to design from, before any poles are chosen."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._findings import Severity
from .._types import Array
from ..checks._log import check_log
from ..data._excitation import Excitation, measure_excitation
from ..data._record import Record
from ..estimate._interface import ModelSpec


@dataclass(frozen=True, eq=False)
class LogReport:
    """`verdict` is "good", "doubtful" or "unusable". The estimate's figures are empty for an unusable log."""

    verdict: str
    excitation: Excitation
    estimator: str | None
    open_loop_poles: Array
    fit: Array
    notes: list[str]


def report_on_log(record: Record, estimator: str) -> LogReport:
    excitation = measure_excitation(record)
    if not excitation.sufficient:
        return LogReport("unusable", excitation, None, np.zeros(0, complex), np.zeros(0), [excitation.message])
    log = check_log(record, ModelSpec.read(record, estimator))
    poles = np.array(sorted(np.linalg.eigvals(log.model.A), key=abs, reverse=True), complex)
    verdict = "doubtful" if log.has(Severity.OBJECTION) or log.has(Severity.WEAKNESS) else "good"
    return LogReport(
        verdict, excitation, log.model.estimator, poles, log.fit, [finding.text for finding in log.findings]
    )
