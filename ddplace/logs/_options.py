"""What the readers of all formats are asked."""

from __future__ import annotations

from dataclasses import dataclass

from .._progress import Progress
from ..tables._columns import Request


@dataclass(frozen=True)
class Options:
    request: Request
    period_known: bool
    decimal: str | None
    encoding: str | None
    sheet: str | int | None
    progress: Progress
