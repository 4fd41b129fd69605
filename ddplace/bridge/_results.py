"""The library's results as plain fields: numbers, text, lists and dicts. MATLAB's structs and JSON are made of them."""

from __future__ import annotations

import dataclasses
from typing import Any


def public_fields(result: Any) -> dict[str, Any]:
    """Return the fields of a dataclass whose names do not start with an underscore."""
    names = (field.name for field in dataclasses.fields(result))
    return {name: getattr(result, name) for name in names if not name.startswith("_")}
