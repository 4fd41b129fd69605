"""Read the log that a command names, and describe it."""

from __future__ import annotations

import argparse
from typing import Any

from .._errors import count
from ..data._plant import PlantData
from ..logs._read import read_log

_OFFSETS: dict[str, bool | str] = {"auto": "auto", "true": True, "false": False}


def file_options(options: argparse.Namespace) -> dict[str, Any]:
    """Return the keywords of `read_log` that do not choose signals."""
    return {name: getattr(options, name) for name in ("time", "dt", "decimal", "encoding", "sheet")}


def load_log(options: argparse.Namespace) -> PlantData:
    """Read the chosen columns."""
    return read_log(
        options.log,
        states=options.states,
        inputs=options.inputs,
        offset=_OFFSETS[options.offset],
        hold=options.hold,
        **file_options(options),
    )


def model_options(options: argparse.Namespace) -> dict[str, Any]:
    """Return the keywords that choose the model of the plant."""
    return {"estimator": options.estimator}


def log_summary(data: PlantData) -> str:
    """Return, for example, "299 samples in 1 run, dt = 0.1"."""
    size = f"{count(data.nsamples, 'sample')} in {count(data.nruns, 'run')}"
    return size if data.dt is True else f"{size}, dt = {data.dt:.6g}"


def log_fields(data: PlantData) -> dict[str, Any]:
    """Return what the JSON of every command says of the log."""
    return {
        "states": data.state_labels,
        "inputs": data.input_labels,
        "dt": None if data.dt is True else data.dt,
        "nsamples": data.nsamples,
        "nruns": data.nruns,
    }
