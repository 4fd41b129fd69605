"""The report that follows a design."""

from __future__ import annotations

import argparse
from typing import Any

from ..analysis._assess import dd_assess
from ..analysis._report import Report
from ..bridge._results import report_fields, respelled_report
from ..data._plant import PlantData
from ._files import save_picture
from ._log import model_options
from ._wording import in_flags


def assess(data: PlantData, design: Any, options: argparse.Namespace, **request: Any) -> Report:
    """Assess a gain or a controller, and save the pictures that were asked for. `request` goes to `dd_assess`."""
    report = dd_assess(data, design, confidence=options.confidence, **model_options(options), **request)
    save_picture(report.plot, options.plot)
    return respelled_report(report, in_flags)


def report_json(report: Report) -> dict[str, Any]:
    """Return the report's members. The model is its four matrices, as the period has a field of its own."""
    fields = report_fields(report)
    return {**fields, "model": {name: fields["model"][name] for name in "ABCD"}}
