"""Answer one request from MATLAB: run it, and put its outputs, warnings and error in the reply."""

from __future__ import annotations

import array
import warnings
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._errors import AccuracyWarning, DataWarning, DdplaceError, counting_from
from .._types import Array
from .._version import __version__
from ._functions import run
from ._streams import complete_streams
from ._wire import WireError, pack, unpack
from ._wording import in_matlab_terms

# Python hides these from users too.
_FOR_DEVELOPERS = (DeprecationWarning, PendingDeprecationWarning, ImportWarning, ResourceWarning)


def call(request: ArrayLike) -> array.array[float]:
    """Answer a request that the MATLAB toolbox has packed into a real vector.

    A row of doubles in and an ``array.array('d')`` out are the two conversions that every MATLAB release
    makes alike. Errors and warnings travel in the reply, as MATLAB would give them all one identifier.
    The content of the vectors is private to ddplace.
    """
    with complete_streams():
        reply = answer(np.array(request, float).ravel())
    return array.array("d", reply.tobytes())


def answer(request: Array) -> Array:
    """Return the message with the outputs, the warnings and the error of the call in `request`."""
    outputs: list[Any] = []
    error = None
    with warnings.catch_warnings(record=True) as caught, counting_from(1):
        warnings.simplefilter("always")
        try:
            outputs = run(**unpack(request))
        except Exception as failure:
            error = _describe_error(failure)
    notices = [_describe_warning(item) for item in caught if not issubclass(item.category, _FOR_DEVELOPERS)]
    return pack({"outputs": outputs, "warnings": list(dict.fromkeys(notices)), "error": error})


def _describe_error(error: Exception) -> tuple[str, str]:
    name = type(error).__name__
    if isinstance(error, DdplaceError):
        return f"ddplace:{name}", in_matlab_terms(str(error))
    if isinstance(error, WireError):
        return "ddplace:SetupError", f"ddplace {__version__} cannot read the request: {error}. Run dd_setup."
    return ("ddplace:PythonError", f"Python failed with {name}: {error}. Run dd_setup to check the installation.")


def _describe_warning(item: warnings.WarningMessage) -> tuple[str, str]:
    name = item.category.__name__
    if issubclass(item.category, (AccuracyWarning, DataWarning)):
        return f"ddplace:{name}", in_matlab_terms(str(item.message))
    return "ddplace:PythonWarning", f"{name}: {item.message}"
