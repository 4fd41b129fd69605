"""What a check of a log has found. The designs' warnings, the report and the command all read a list of these."""

from __future__ import annotations

from dataclasses import dataclass
from enum import IntEnum


class Severity(IntEnum):
    """How much a finding matters. Findings are listed in this order."""

    OBJECTION = 0  # an assumption behind the error bars and the certificate fails
    CORRECTION = 1  # the log had a fault, which was put right
    WEAKNESS = 2  # the assumptions hold, but a better experiment is called for
    REMARK = 3  # worth knowing, and no fault


@dataclass(frozen=True)
class Finding:
    """`cause` is a short name for programs, such as "glitch". `text` gives the user the cause and the remedy.

    A design repeats the text as a `DataWarning` if `warns` is set.
    """

    cause: str
    severity: Severity
    text: str
    warns: bool = False
