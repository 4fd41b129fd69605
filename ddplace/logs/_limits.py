"""Bounds on what a log file may hold, so that a damaged one is refused before it fills the memory."""

from __future__ import annotations

from .._errors import DataError

# A design needs a few times the memory of its samples, which a laptop then still has.
MOST_BYTES = 2**31
# These three are far beyond any log with time down its rows.
MOST_COLUMNS = 20_000
MOST_LINE_CHARACTERS = 1_000_000
MOST_DEPTH = 32
# Cells, structs and groups cost memory and time even when they hold nothing.
MOST_ELEMENTS = 1_000_000


class BeyondLimit(DataError):
    """A file, or a variable in it, is beyond one of the limits."""


def check_size(size: float, what: str) -> None:
    if size > MOST_BYTES:
        raise BeyondLimit(
            f"{what} takes {size / 2**30:.3g} GiB or more, and the size limit is {MOST_BYTES // 2**30} GiB. "
            "Save only the signals that you need, or split the log and add the summaries (see PlantData.compress)."
        )


def check_columns(columns: int) -> None:
    if columns > MOST_COLUMNS:
        raise BeyondLimit(
            f"The file has more than {MOST_COLUMNS} columns or variables, which is the limit. "
            "Save a column for each signal that you need, with time down the rows."
        )


def check_elements(elements: int) -> None:
    if elements > MOST_ELEMENTS:
        raise BeyondLimit(
            f"The file has more than {MOST_ELEMENTS} cells, structs or groups, which is the limit. "
            "Save each signal as one array."
        )


def check_line(number: int, length: int) -> None:
    if length > MOST_LINE_CHARACTERS:
        raise BeyondLimit(
            f"Line {number} has more than {MOST_LINE_CHARACTERS} characters, which is the limit. "
            "Save a column for each signal that you need, with time down the rows."
        )


def check_depth(depth: int) -> None:
    if depth > MOST_DEPTH:
        raise BeyondLimit(
            f"The file is nested more than {MOST_DEPTH} levels deep, which is the limit. Save the signals as arrays."
        )
