"""Read poles as people type them, or paste them from MATLAB and Python."""

from __future__ import annotations

import re

from .._errors import PoleError


def parse_poles(words: list[str]) -> list[complex]:
    """Return the numbers in words such as ``0.9 -0.5+0.2i`` or ``"[-.5 + .2i, -.5 - .2i]"``."""
    text = " ".join(words).replace("\N{MINUS SIGN}", "-")
    # A sign with a space after it joins two parts of one number. Without that space it opens the next number.
    text = re.sub(r"(?<=\d) *([-+]) +(?=[\d.])", r"\1", text)
    return [_parse_pole(word) for word in re.findall(r"[^\s,;\[\]()]+", text)]


def _parse_pole(word: str) -> complex:
    try:
        return complex(re.sub(r"\*?[iI]$", "j", word))
    except ValueError:
        raise PoleError(f"The pole '{word}' is not a number. Write poles as 0.9, -0.5+0.2i or 0.3-0.1j.") from None
