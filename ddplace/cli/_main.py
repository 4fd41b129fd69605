"""Run one command, and turn its result, warnings and errors into output and an exit status."""

from __future__ import annotations

import sys
import warnings
from collections.abc import Sequence

from .._errors import AccuracyWarning, DataWarning, DdplaceError
from ._output import print_message, print_result, to_json
from ._parser import parse
from ._wording import in_flags

_FAILED = 1
# The shells' convention for a program that Ctrl-C ended: 128 plus the number of SIGINT.
_INTERRUPTED = 130


def main(argv: Sequence[str] | None = None) -> int:
    """Run the ddplace command.

    Parameters
    ----------
    argv : sequence of str, optional
        The words after the program's name. By default they are those of the process.

    Returns
    -------
    int
        0, or 1 for an error or an unusable log.

    Notes
    -----
    Wrong usage, ``--help`` and ``--version`` raise SystemExit, the first with the status 2.

    See Also
    --------
    ddplace.read_log, ddplace.dd_place, ddplace.dd_assess : What the commands call.
    """
    options = parse(sys.argv[1:] if argv is None else argv)
    with warnings.catch_warnings(record=True) as caught:
        for category in (AccuracyWarning, DataWarning):
            warnings.simplefilter("always", category)
        try:
            result = options.run(options)
        except (DdplaceError, OSError, MemoryError) as error:
            print_message(in_flags(_cause(error)))
            return _FAILED
        except KeyboardInterrupt:
            return _INTERRUPTED

    notices = list(dict.fromkeys(in_flags(str(item.message)) for item in caught))
    for notice in notices:
        print_message(f"warning: {notice}")
    text = to_json({**result.fields, "warnings": notices}) if options.json else result.text
    return result.status if print_result(text) else _FAILED


def _cause(error: Exception) -> str:
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {error.strerror}."
    if isinstance(error, MemoryError):
        return "Out of memory. Use a shorter log."
    return str(error)
