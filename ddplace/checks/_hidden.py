"""Say what a model with hidden states has found in the log, and which of its delays the logger could have made."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._errors import count
from .._findings import Finding, Severity
from ..data._record import Record
from ..model._model import Model, Rival


def hidden_findings(record: Record, model: Model) -> list[Finding]:
    """Name the delay and the states that the model has beyond the measured signals."""
    findings = []
    late = [
        f"{record.input_name(index)} acts {count(delay, 'sample')} late"
        for index, delay in enumerate(model.delay)
        if delay
    ]
    extra = model.order - record.nstates
    lag = f"{count(extra, 'state')} more than were logged, as an actuator's lag or a sensor's filter would add"
    if late:
        besides = f" The plant also has {lag}." if extra > 0 else ""
        text = (
            f"The log shows a delay: {', and '.join(late)}.{besides} The model includes this. If the logger wrote "
            "the input too early, and the plant has no such delay, shift that column."
        )
        findings.append(Finding("delay", Severity.REMARK, text))
    elif extra > 0:
        findings.append(
            Finding("lag", Severity.REMARK, f"The plant has {lag}. The model includes these hidden states.")
        )
    return findings


def without_one_sample_of_delay(model: Model) -> list[Rival]:
    """Return the plant that a log with an input column one row early would have come from, if it could have."""
    if not all(model.delay):
        return []
    # z C inv(z I - A) B = C inv(z I - A) A B + C B, and C B is zero behind a delay.
    earlier = replace(model, B=model.A @ model.B, D=np.zeros_like(model.D) + model.C @ model.B)
    reason = "one sample of the delay may be the logger's, from an input column that is one row early"
    return [Rival(earlier, reason, "Check the log's timing, and pass delay= if the delay is the plant's.")]
