"""The one entry point to the repairs."""

from __future__ import annotations

from .._errors import position
from .._findings import Finding, Severity
from ..data._excitation import require_excitation
from ..data._record import Record
from ._glitches import find_glitches

# More places than this would bury the remedy.
_MOST_PLACES = 6


def repair_log(record: Record) -> tuple[Record, list[Finding]]:
    """Return the log to estimate from, and a finding for each fault, whether it was put right or not."""
    require_excitation(record)
    wild = [] if record.raw is None else find_glitches(record.raw, record.regression).tolist()
    if not wild:
        return record, []
    places = [str(position(index)) for index in sorted(set(wild) - {index + 1 for index in wild})]
    listed = ", ".join(places[:_MOST_PLACES]) + ", ..." * (len(places) > _MOST_PLACES)
    text = (
        f"The log is far out of line near sample {listed}, and that distorts the fit. If it is a glitch the gain is "
        "wrong: cut the log into runs around it, or empty those cells in the file."
    )
    return record, [Finding("glitch", Severity.OBJECTION, text, warns=True)]
