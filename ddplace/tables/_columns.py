"""Find the columns that a user names."""

from __future__ import annotations

import numbers
import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._errors import DataError

_MOST_LISTED = 60
_UNIT = re.compile(r"\s*(\(.*\)|\[.*\])$")
_COMMA_OUTSIDE_BRACKETS = re.compile(r",(?![^(\[]*[)\]])")


class UnknownColumn(DataError):
    """A name or position is not there, though it may be in another header row or sheet."""


@dataclass(frozen=True)
class Request:
    """The columns to read: by name or position as the user gave them, or by position once they are found."""

    states: list[Any]
    inputs: list[Any]
    time: list[Any]

    @classmethod
    def of(cls, states: Any, inputs: Any, time: Any) -> Request:
        request = cls(_keys("states", states), _keys("inputs", inputs), [] if time is None else _keys("time", time))
        if len(request.time) > 1:
            raise DataError(f"time={time!r} lists several columns. Pass one.")
        return request

    @property
    def keys(self) -> list[Any]:
        return self.states + self.inputs + self.time

    @property
    def by_name(self) -> bool:
        return any(isinstance(key, str) and not re.fullmatch(r"[-\d, ]+", key) for key in self.keys)

    def locate(self, names: Sequence[str], groups: Mapping[str, list[int]] | None = None) -> Request:
        """Return the positions. `groups` are further names, each for several columns."""
        known = [(name, [index]) for index, name in enumerate(names) if name] + list((groups or {}).items())
        found = Request(
            *([i for key in keys for i in _find(key, names, known)] for keys in (self.states, self.inputs, self.time))
        )
        if len(found.time) > 1:
            raise DataError(f"time={self.time[0]!r} stands for several columns. Pass one.")
        signals = found.states + found.inputs
        if len(set(signals)) < len(signals):
            twice = next(index for index in signals if signals.count(index) > 1)
            raise DataError(f"'{label(names, twice)}' is chosen twice. List each column once, as a state or an input.")
        return found


def measured_signals(states: Any, outputs: Any) -> Any:
    """Return whichever was given of the two names for the measured signals."""
    if states is not None and outputs is not None:
        raise DataError("states and outputs are two names for the measured signals. Pass only one of them.")
    if states is None and outputs is None:
        raise DataError("The measured signals are not chosen. Pass their columns as states or as outputs.")
    return outputs if states is None else states


def label(names: Sequence[str], index: int) -> str:
    """Return a name for the column that no other has."""
    name = names[index]
    return name if name and names.count(name) == 1 else f"{name or 'column'} {index}"


def _keys(option: str, value: Any) -> list[Any]:
    keys = list(value) if isinstance(value, Iterable) and not isinstance(value, (str, bytes)) else [value]
    if not keys or not all(isinstance(key, (str, numbers.Integral)) and not isinstance(key, bool) for key in keys):
        raise DataError(f"{option}={value!r} is not a choice of columns. Pass names, or positions counted from 0.")
    return [key if isinstance(key, str) else int(key) for key in keys]


def _plain(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


_SPELLINGS: list[tuple[Callable[[str], str], Callable[[str], str]]] = [
    (str.strip, str.strip),
    (_plain, _plain),
    (lambda key: _plain(key).replace(" ", ""), lambda name: _plain(name).replace(" ", "")),
    (_plain, lambda name: _UNIT.sub("", _plain(name))),
    # MATLAB users may write s(1).x for a struct that is not an array.
    (lambda key: _plain(key).replace("(1).", "."), _plain),
]


def _find(key: Any, names: Sequence[str], known: list[tuple[str, list[int]]]) -> list[int]:
    if isinstance(key, str):
        for spell_key, spell_name in _SPELLINGS:
            wanted = spell_key(key)
            hits = [columns for name, columns in known if spell_name(name) == wanted]
            if len(hits) > 1:
                places = ", ".join(str(columns[0]) for columns in hits)
                raise DataError(f"'{key}' fits several columns, at the positions {places}. Pass the position.")
            if hits:
                return hits[0]
        parts = _COMMA_OUTSIDE_BRACKETS.split(key)
        if len(parts) > 1:
            return [index for part in parts for index in _find(part, names, known)]
    if re.fullmatch(r"\s*-?[0-9]{1,9}\s*", str(key)) and -len(names) <= int(key) < len(names):
        return [int(key) % len(names)]
    listed = [f"{index} '{names[index]}'" for index in np.flatnonzero([bool(name) for name in names]).tolist()]
    choices = ", ".join(listed[:_MOST_LISTED]) + ", ..." * (len(listed) > _MOST_LISTED)
    there = (
        f"The columns are: {choices}" if listed else f"There is no header: pass positions from 0 to {len(names) - 1}"
    )
    raise UnknownColumn(f"There is no column {key!r}. {there}.")
