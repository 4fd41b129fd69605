"""Write MATLAB values as one vector of doubles, and read them back.

A message is FORMAT followed by one value. A value is its tag, rows and columns, then its content:

    REAL, LOGICAL   the entries, column by column
    COMPLEX         the real parts, then the imaginary parts
    TEXT            the bytes in UTF-8
    CELL            rows * columns values
    STRUCT          `columns` pairs of a name and a value

matlab/private/pack_message.m and unpack_message.m are the other half.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from .._types import Array

FORMAT = 1
REAL, COMPLEX, LOGICAL, TEXT, CELL, STRUCT = range(1, 7)


class WireError(Exception):
    """The vector is not a message in this format."""


def pack(value: Any) -> Array:
    """Return the message for `value`. None becomes [], a 1-D array a column, and a list a row of cells."""
    return np.concatenate([[FORMAT], *_pieces(value)], dtype=float)


def _pieces(value: Any) -> Iterator[Any]:
    """Yield the parts of the message in order, so that a long log is copied only once, when they are joined."""
    if isinstance(value, str):
        codes = np.frombuffer(value.encode(errors="replace"), np.uint8)
        yield from ([TEXT, 1, len(codes)], codes)
    elif isinstance(value, dict):
        yield [STRUCT, 1, len(value)]
        for name, item in value.items():
            yield from _pieces(name)
            yield from _pieces(item)
    elif isinstance(value, (list, tuple)):
        yield [CELL, 1, len(value)]
        for item in value:
            yield from _pieces(item)
    else:
        matrix = np.zeros((0, 0)) if value is None else np.asarray(value)
        if matrix.ndim > 2 or matrix.dtype.kind not in "fiubc":
            raise TypeError(f"A {type(value).__name__} of shape {matrix.shape} cannot be sent to MATLAB.")
        tag = {"c": COMPLEX, "b": LOGICAL}.get(matrix.dtype.kind, REAL)
        yield [tag, *(matrix.shape if matrix.ndim == 2 else (matrix.size, 1))]
        yield matrix.real.ravel("F")
        if tag == COMPLEX:
            yield matrix.imag.ravel("F")


def unpack(message: Array) -> Any:
    """Return the value in a message. Numbers come as 2-D arrays of their own, and cells as flat lists."""
    reader = _Reader(message)
    found = reader.take(1)[0]
    if found != FORMAT:
        raise WireError(f"it has format {found:g}, and this ddplace reads format {FORMAT}")
    value = reader.value()
    if reader.at != len(message):
        raise WireError("it goes on after its end")
    return value


class _Reader:
    """Reads a message from front to back. `at` is the index of the next entry."""

    def __init__(self, message: Array) -> None:
        self._message = message
        self.at = 0

    def take(self, size: int) -> Array:
        if self.at + size > len(self._message):
            raise WireError("it is cut short")
        self.at += size
        return self._message[self.at - size : self.at]

    def _matrix(self, rows: int, columns: int) -> Array:
        # NumPy's own order makes every sum round as it does for the same call in Python.
        return self.take(rows * columns).reshape(columns, rows).T.copy()

    def value(self) -> Any:
        header = self.take(3).tolist()
        if not all(entry >= 0 and entry.is_integer() for entry in header):
            raise WireError(f"{header} is not a tag and a size")
        tag, rows, columns = map(int, header)
        if tag == REAL:
            return self._matrix(rows, columns)
        if tag == LOGICAL:
            return self._matrix(rows, columns) != 0
        if tag == COMPLEX:
            matrix = self._matrix(rows, columns).astype(complex)
            matrix.imag = self._matrix(rows, columns)
            return matrix
        if tag == TEXT:
            return self.take(rows * columns).astype(np.uint8).tobytes().decode(errors="replace")
        if tag == CELL:
            return [self.value() for _ in range(rows * columns)]
        if tag == STRUCT:
            return {self.value(): self.value() for _ in range(columns)}
        raise WireError(f"the tag {tag} is not known")
