"""The commands and their options."""

from __future__ import annotations

import argparse
import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NoReturn

from .._version import __version__
from ..estimate._select import ESTIMATOR_NAMES
from ._check import check
from ._matlab_path import matlab_path
from ._output import Result, printable
from ._place import place

_WRONG_USAGE = 2
# argparse knows -0.5 for a number, but takes -0.5+0.2i, -1e-3, -j and -inf for options.
_NEGATIVE_NUMBER = re.compile(r"-([\d.]|[ij]$|inf$)", re.IGNORECASE)


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        """Report wrong usage in one line, without the list of all options."""
        self.exit(_WRONG_USAGE, f"ddplace: {printable(message)}. See {self.prog} --help.\n")


def parse(words: Sequence[str]) -> argparse.Namespace:
    """Return the options. Their attribute `run` is the command, which takes them and returns a Result."""
    # A leading space makes argparse take a word for a value.
    words = [" " + word if _NEGATIVE_NUMBER.match(word) else word for word in words]
    return _build_parser().parse_args(words)


def _build_parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="ddplace", description="Pole placement straight from logged data.", allow_abbrev=False)
    parser.add_argument("--version", action="version", version=f"ddplace {__version__}")
    parser.set_defaults(json=False)
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    def add_command(name: str, run: Callable[[argparse.Namespace], Result], summary: str) -> argparse.ArgumentParser:
        command = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        command.set_defaults(run=run)
        return command

    _check_options(add_command("check", check, "say whether the log is good enough, and what to change"))
    _place_options(add_command("place", place, "print the gain K of u = -K x, and how far to trust it"))
    add_command("matlab-path", matlab_path, "print the folder to add to MATLAB's or Octave's path")
    return parser


def _check_options(command: argparse.ArgumentParser) -> None:
    _log_options(command)
    _model_options(command)
    _output_options(command, plot="the log")


def _place_options(command: argparse.ArgumentParser) -> None:
    _log_options(command)
    design = command.add_argument_group("the design")
    design.add_argument("--poles", nargs="+", required=True, metavar="POLE", help="such as 0.9 -0.5+0.2i -0.5-0.2i")
    design.add_argument("--domain", choices=["z", "s"], help="s takes the poles in rad/s, and maps them by exp(s dt)")
    design.add_argument("--integrate", nargs="+", metavar="SIGNAL", help="integrate these, each with a further pole")
    design.add_argument("--confidence", type=float, default=0.95, help="of the report (default 0.95)")
    _model_options(command)
    _output_options(command, plot="the report")


def _log_options(command: argparse.ArgumentParser) -> None:
    command.add_argument("log", metavar="LOG", help="a text table, a workbook, a MAT-file or another log file")
    group = command.add_argument_group("the log", "A column is a name, or a position counted from 0.")
    columns: dict[str, Any] = {"nargs": "+", "required": True, "metavar": "COLUMN"}
    group.add_argument("--outputs", "--states", dest="states", help="the measured signals", **columns)
    group.add_argument("--inputs", help="the plant's inputs", **columns)
    group.add_argument("--time", metavar="COLUMN", help="gives the period, and shows gaps and clock resets")
    group.add_argument("--dt", type=float, help="the sampling period, in place of that of --time")
    group.add_argument("--offset", choices=["auto", "true", "false"], default="auto", help="allow an operating point")
    group.add_argument("--hold", choices=["auto", "zoh", "foh"], default="auto", help="held or interpolated input")
    group.add_argument("--decimal", choices=[".", ","], metavar="MARK", help="the decimal mark, if it is ambiguous")
    group.add_argument("--encoding", help="of a text file")
    group.add_argument("--sheet", help="of a workbook")


def _model_options(command: argparse.ArgumentParser) -> None:
    group = command.add_argument_group("the model", "By default the data decide.")
    group.add_argument("--estimator", choices=ESTIMATOR_NAMES, default="auto", help="how the model is fitted")


def _output_options(command: argparse.ArgumentParser, *, plot: str) -> None:
    group = command.add_argument_group("the output")
    group.add_argument("--json", action="store_true", help="print JSON instead of text")
    group.add_argument("--plot", metavar="FILE", type=Path, help=f"save a picture of {plot}, as png, svg, pdf or jpg")
    group.add_argument("--force", action="store_true", help="replace files that exist")
