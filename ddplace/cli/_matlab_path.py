"""ddplace matlab-path: where the MATLAB toolbox is."""

from __future__ import annotations

import argparse
from pathlib import Path

from ._output import Result


def matlab_path(options: argparse.Namespace) -> Result:
    """Return the toolbox's folder. A wheel has it inside the package, and a checkout beside it."""
    package = Path(__file__).resolve().parents[1]
    parent = package if (package / "matlab").is_dir() else package.parent
    return Result(str(parent / "matlab"), {})
