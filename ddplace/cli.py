"""The ddplace command."""

from __future__ import annotations

import argparse
import dataclasses
import json
import os
import re
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NoReturn

import numpy as np

from ._errors import AccuracyWarning, DataWarning, DdplaceError, PoleError, count, numbers
from ._version import __version__
from .analysis._assess import dd_assess
from .analysis._log_report import report_on_log
from .analysis._text import bullets, text_table
from .bridge._functions import public_fields
from .data._plant import PlantData, record_of
from .design.placement._place import dd_place
from .estimate._select import ESTIMATOR_NAMES
from .logs._read import read_log
from .tables._columns import Request

__all__ = ["main"]

_VERDICTS = {
    "good": "The log is good enough to design from.",
    "doubtful": "The log gives a gain, but one to use with caution. For the next experiment, see the notes.",
    "unusable": "The log is not good enough to design from.",
}
_FLAGS = "dt|domain|offset|hold|decimal|encoding|estimator|confidence"


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"ddplace: {_printable(message)}. See {self.prog} --help.\n")


def _parser() -> argparse.ArgumentParser:
    log = _Parser(add_help=False)
    log.add_argument("log", metavar="LOG", help="a text table, or an xlsx, npz, MAT or HDF5 file")
    for name in ("states", "inputs"):
        log.add_argument(f"--{name}", nargs="+", required=True, metavar="COLUMN", help="names, or positions from 0")
    log.add_argument("--time", metavar="COLUMN", help="gives the period, and shows gaps and clock resets")
    log.add_argument("--dt", type=float, help="the sampling period, in place of that of --time")
    log.add_argument("--offset", choices=["auto", "true", "false"], default="auto", help="allow an operating point")
    log.add_argument("--hold", choices=["auto", "zoh", "foh"], default="auto", help="held or interpolated input")
    log.add_argument("--decimal", choices=[".", ","], metavar="MARK", help="the decimal mark, if it is ambiguous")
    log.add_argument("--encoding", help="of a text file")
    log.add_argument("--sheet", help="of a workbook")
    log.add_argument("--estimator", choices=ESTIMATOR_NAMES, default="auto")
    log.add_argument("--json", action="store_true", help="print JSON instead of text")
    log.add_argument("--plot", metavar="FILE", type=Path, help="save a picture, such as report.png")
    log.add_argument("--force", action="store_true", help="let --plot replace an existing picture")

    parser = _Parser(prog="ddplace", description="Pole placement straight from logged data.", allow_abbrev=False)
    parser.add_argument("--version", action="version", version=f"ddplace {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    def command(name: str, run: Any, summary: str, *parents: _Parser) -> argparse.ArgumentParser:
        added = commands.add_parser(name, parents=parents, help=summary, description=summary, allow_abbrev=False)
        added.set_defaults(run=run)
        return added

    place = command("place", _place, "print the gain K of u = -K x, and how far to trust it", log)
    place.add_argument("--poles", nargs="+", required=True, metavar="POLE", help="such as 0.9 -0.5+0.2i -0.5-0.2i")
    place.add_argument("--domain", choices=["z", "s"], help="s maps the poles by exp(s dt)")
    place.add_argument("--integrate", nargs="+", metavar="STATE", help="states to integrate, each with a further pole")
    place.add_argument("--confidence", type=float, default=0.95, help="of the report (default 0.95)")
    command("check", _check, "say whether the log is good enough, and what to change", log)
    command("matlab-path", _matlab_path, "print the folder to add to MATLAB's or Octave's path")
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return 0, or 1 for an error or an unusable log. Wrong usage exits with 2."""
    words = sys.argv[1:] if argv is None else argv
    # A leading space keeps argparse from taking a negative pole for an option.
    options = _parser().parse_args([" " + word if re.match(r"-([\d.]|[ij]$)", word) else word for word in words])
    with warnings.catch_warnings(record=True) as caught:
        for category in (AccuracyWarning, DataWarning):
            warnings.simplefilter("always", category)
        try:
            status, text, fields = options.run(options)
        except (DdplaceError, OSError, MemoryError) as error:
            cause = f"{error.filename}: {error.strerror}." if isinstance(error, OSError) and error.filename else error
            return _fail(str(cause) or "Out of memory. Use a shorter log.")
        except KeyboardInterrupt:
            return 130
    notices = list(dict.fromkeys(_in_flags(str(item.message)) for item in caught))
    for notice in notices:
        print(f"ddplace: warning: {_printable(notice)}", file=sys.stderr)
    if getattr(options, "json", False):
        text = json.dumps(_plain({**fields, "warnings": notices}), indent=2, allow_nan=False)
    return status if _print(text) else 1


def _print(text: str) -> bool:
    encoding = sys.stdout.encoding or "utf-8"
    try:
        print(
            "\n".join(map(_printable, text.split("\n"))).encode(encoding, "backslashreplace").decode(encoding),
            flush=True,
        )
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or Python complains once more as it exits
        return False
    return True


def _fail(message: str) -> int:
    print(f"ddplace: {_printable(_in_flags(message))}", file=sys.stderr)
    return 1


def _printable(text: str) -> str:
    """Keep names from a file from steering the terminal."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", lambda found: repr(found[0])[1:-1], text)


def _in_flags(message: str) -> str:
    """Respell the Python in a remedy as the command's options."""
    message = message.replace("dt= to PlantData", "--time or --dt").replace(" to PlantData", "")
    message = message.replace("dd_assess(data, K) gives", "The report gives").replace("pass sheet", "pass --sheet")
    return re.sub(rf'\b({_FLAGS})="?(\w+|[.,](?="))"?', lambda found: f"--{found[1]} {found[2].lower()}", message)


def _plain(value: Any) -> Any:
    """Return JSON's values: a complex number as [real, imaginary], and null for what is not finite."""
    if dataclasses.is_dataclass(value):
        value = public_fields(value)
    if isinstance(value, dict):
        return {name: _plain(item) for name, item in value.items()}
    if isinstance(value, (np.ndarray, np.generic)):
        value = value.tolist()
    if isinstance(value, (list, complex)):
        return [_plain(item) for item in ([value.real, value.imag] if isinstance(value, complex) else value)]
    return None if isinstance(value, float) and not np.isfinite(value) else value


def _load(options: argparse.Namespace) -> PlantData:
    if options.plot:
        _check_picture(options.plot, options.force)
    names = ("states", "inputs", "time", "dt", "hold", "decimal", "encoding", "sheet")
    offset = {"true": True, "false": False}.get(options.offset, "auto")
    return read_log(options.log, offset=offset, **{name: getattr(options, name) for name in names})


def _describe(data: PlantData) -> tuple[str, dict[str, Any]]:
    dt = None if data.dt is True else data.dt
    text = f"{count(data.nsamples, 'sample')} in {count(data.nruns, 'run')}" + (f", dt = {dt:.6g}" if dt else "")
    return text, {
        "states": data.state_labels,
        "inputs": data.input_labels,
        "dt": dt,
        "nsamples": data.nsamples,
        "nruns": data.nruns,
    }


def _place(options: argparse.Namespace) -> tuple[int, str, dict[str, Any]]:
    poles, data = _read_poles(options.poles), _load(options)
    integrated = Request(options.integrate or [], [], []).locate(data.state_labels).states
    shared = {
        "estimator": options.estimator,
        "integral_action": np.eye(data.nstates)[integrated] if integrated else None,
    }
    K = dd_place(data, poles, domain=options.domain, **shared)
    report = dd_assess(data, K, confidence=options.confidence, **shared)
    if options.plot:
        _save(report, options.plot)
    header = ["", *data.state_labels, *(f"sum of {data.state_labels[index]}" for index in integrated)]
    rows = [[name, *(f"{entry:.10g}" for entry in row)] for name, row in zip(data.input_labels, K, strict=True)]
    summary, fields = _describe(data)
    text = f"Gain K for u = -K x, from {summary}\n\n{text_table([header, *rows])}\n\n{report}"
    return 0, text, {"K": K, **fields, **public_fields(report)}


def _read_poles(words: list[str]) -> list[complex]:
    poles = []
    text = re.sub(r"(?<=\d) *([-+]) +(?=[\d.])", r"\1", " ".join(words).replace("\u2212", "-"))
    for word in re.findall(r"[^\s,;\[\]()]+", text):
        try:
            poles.append(complex(re.sub(r"\*?[iI]$", "j", word)))
        except ValueError:
            raise PoleError(f"The pole '{word}' is not a number. Write poles as 0.9, -0.5+0.2i or 0.3-0.1j.") from None
    return poles


def _check(options: argparse.Namespace) -> tuple[int, str, dict[str, Any]]:
    data = _load(options)
    found, (summary, fields) = report_on_log(record_of(data), options.estimator), _describe(data)
    if options.plot:
        _save(data, options.plot)
    lines = [summary, *str(found.excitation).splitlines()[1:-1]]
    if found.estimator:
        fits = ", ".join(f"{name} {fit:.0f} %" for name, fit in zip(data.state_labels, found.fit, strict=True))
        poles = numbers(found.open_loop_poles, data.nstates, digits=5)
        lines += [f"Estimator: {found.estimator}", f"Open-loop poles: {poles}", f"Free-run fit: {fits}"]
    text = "\n\n".join(
        filter(None, [_VERDICTS[found.verdict], "\n".join(lines), bullets(list(map(_in_flags, found.notes)))])
    )
    return int(found.verdict == "unusable"), text, {**public_fields(found), **fields}


def _matlab_path(options: argparse.Namespace) -> tuple[int, str, dict[str, Any]]:
    package = Path(__file__).resolve().parent
    # A wheel has the folder inside the package, and a checkout beside it.
    return 0, str(package / "matlab" if (package / "matlab").is_dir() else package.parent / "matlab"), {}


def _check_picture(path: Path, force: bool) -> None:
    if path.suffix.lower() not in (".png", ".svg", ".pdf", ".jpg", ".jpeg"):
        raise DdplaceError(f"--plot {path} is not the name of a picture. End it in .png, .svg, .pdf or .jpg.")
    if not path.parent.is_dir():
        raise DdplaceError(f"The folder {path.parent} of --plot does not exist. Create it, or choose another.")
    if os.path.lexists(path) and not force:
        raise DdplaceError(f"{path} exists. Choose another name for --plot, or pass --force to replace it.")


def _save(subject: Any, path: Path) -> None:
    import matplotlib

    matplotlib.use("Agg")
    subject.plot()[0].figure.savefig(path, dpi=120)
