"""What a command returns, and how that is printed as text or JSON."""

from __future__ import annotations

import dataclasses
import json
import os
import re
import sys
from typing import Any

import numpy as np

from ..bridge._results import public_fields

_CONTROL_CHARACTER = re.compile(r"[\x00-\x1f\x7f-\x9f]")


@dataclasses.dataclass(frozen=True)
class Result:
    """`text` is for people, `fields` is the same for --json, and `status` is the exit status."""

    text: str
    fields: dict[str, Any]
    status: int = 0


def print_result(text: str) -> bool:
    """Print to stdout in whatever encoding it has. Return False if its reader has gone, as `head` does."""
    if sys.stdout is None:
        return True
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    lines = [printable(line) for line in text.split("\n")]
    try:
        print("\n".join(lines).encode(encoding, "backslashreplace").decode(encoding))
        if hasattr(sys.stdout, "flush"):
            sys.stdout.flush()
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or Python complains once more as it exits
        return False
    return True


def print_message(message: str) -> None:
    """Print an error or a warning to stderr, as one line."""
    if sys.stderr is not None:
        print(f"ddplace: {printable(message)}", file=sys.stderr)


def printable(text: str) -> str:
    """Escape control characters, so that names from a file cannot steer the terminal."""
    return _CONTROL_CHARACTER.sub(lambda found: repr(found[0])[1:-1], text)


def to_json(fields: dict[str, Any]) -> str:
    """Return strict JSON, with a complex number as [real, imaginary], and null for what is not finite."""
    return json.dumps(_json_value(fields), indent=2, allow_nan=False)


def json_period(dt: float | bool) -> float | None:
    """Return None for a period that is unknown."""
    return None if dt is True else dt


def _json_value(value: Any) -> Any:
    if dataclasses.is_dataclass(value):
        value = public_fields(value)
    if isinstance(value, (np.ndarray, np.generic)):
        value = value.tolist()
    if isinstance(value, complex):
        value = [value.real, value.imag]
    if isinstance(value, dict):
        return {name: _json_value(item) for name, item in value.items()}
    if isinstance(value, (list, tuple)):
        return [_json_value(item) for item in value]
    if isinstance(value, float) and not np.isfinite(value):
        return None
    return value
