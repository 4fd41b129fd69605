"""ddplace place: a static gain, and the report on it."""

from __future__ import annotations

import argparse

import numpy as np

from .._types import Array
from ..analysis._text import text_table
from ..data._plant import PlantData
from ..design.placement._place import dd_place
from ._files import check_output_files
from ._log import find_signals, load_log, log_fields, log_summary, model_options
from ._output import Result
from ._poles import parse_poles
from ._report import assess, report_json


def place(options: argparse.Namespace) -> Result:
    """Design the gain for --poles, and assess it on the same log."""
    poles = parse_poles(options.poles)
    check_output_files(options)
    data = load_log(options)
    integrated = find_signals("--integrate", options.integrate, data)
    integral_action = np.eye(data.nstates)[integrated] if integrated else None
    request = {"poles": poles, "domain": options.domain, "integral_action": integral_action}

    K = dd_place(data, **request, **model_options(options))
    report = assess(data, K, options, **request)

    text = f"Gain K for u = -K x, from {log_summary(data)}\n\n{_gain_table(K, data, integrated)}\n\n{report}"
    return Result(text, {"K": K, **log_fields(data), **report_json(report)})


def _gain_table(K: Array, data: PlantData, integrated: list[int]) -> str:
    header = ["", *data.state_labels, *(f"sum of {data.state_labels[index]}" for index in integrated)]
    # People copy these numbers into their code, and sensitive poles need many digits.
    rows = [[name, *(f"{entry:.10g}" for entry in row)] for name, row in zip(data.input_labels, K, strict=True)]
    return text_table([header, *rows])
