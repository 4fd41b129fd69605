"""read_log: tell a file's format from its content, and read it."""

from __future__ import annotations

import codecs
import os
import stat
from pathlib import Path
from typing import Any, BinaryIO
from zipfile import ZipFile

from .._errors import DataError, DdplaceError, check_choice
from .._progress import Progress
from ..data._arrays import check_dt
from ..data._plant import PlantData, from_table
from ..tables._columns import Request, measured_signals
from ..tables._table import Table
from ._hdf5 import hdf5_variables
from ._limits import check_size
from ._mat import mat_variables
from ._numpy import npy_variables, npz_variables
from ._options import Options
from ._sheets import read_workbook
from ._text import read_text
from ._variables import variables_table

_HDF5 = b"\x89HDF\r\n\x1a\n"
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "This is an old or password-protected Excel file. Save it as plain xlsx or as CSV.",
    b"\x1f\x8b": "The file is compressed with gzip. Unpack it first.",
    b"PAR1": "This is a Parquet file. Read it with pandas, and pass that to PlantData.from_frame.",
    b"Octave-1-": "This is Octave's own binary format. Save the file with save -v7.",
}


def read_log(
    path: str | os.PathLike[str],
    *,
    states: Any = None,
    outputs: Any = None,
    inputs: Any,
    time: str | int | None = None,
    dt: float | bool | None = None,
    offset: bool | str = "auto",
    hold: str = "auto",
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
    progress: bool | None = None,
) -> PlantData:
    """Read states and inputs from a text table, or an xlsx, npz, npy, MAT or HDF5 file.

    A gap, a clock reset, an empty cell, a stray line or a cut-off last line splits the log into runs.

    Parameters
    ----------
    path : str or path
    states, inputs : column or list of columns
        Each by name, in any letter case, or by position from 0. In a MAT-file a name is MATLAB's own
        expression, such as ``run.Y(1).Data`` or ``x(:,2)``. The name of a matrix stands for all its signals.
    time : column, optional
        Numbers or date-time stamps. They give the period, and show gaps and resets. Numbers count in seconds
        unless the header gives another unit, as in "time (ms)".
    dt : float, optional
        The sampling period, in place of the one that `time` gives.
    offset, hold
        As for `PlantData`.
    decimal : {".", ","}, optional
    encoding : str, optional
    sheet : str or int, optional
        These three are found from the file unless they are given.
    progress : bool, optional
        Whether to show progress on stderr. By default a long read shows it on a terminal.

    Returns
    -------
    PlantData

    Raises
    ------
    DataError
        If a column is not there, or the file is damaged, ambiguous or beyond the limits.
    OSError
        If the file cannot be opened.

    Warns
    -----
    DataWarning
        Where the log is split.

    Examples
    --------
    >>> from pathlib import Path
    >>> from tempfile import TemporaryDirectory
    >>> from ddplace import read_log
    >>> with TemporaryDirectory() as folder:
    ...     _ = Path(folder, "log.csv").write_text("t;Level;Valve\\n0;0;1\\n0,1;1;-1\\n0,2;-0,5;2\\n")
    ...     read_log(Path(folder, "log.csv"), states="level", inputs="valve", time="t")
    <PlantData: 1 state, 1 input, 2 samples in 1 run, dt=0.1>
    """
    request, dt = Request.of(measured_signals(states, outputs), inputs, time), None if dt is None else check_dt(dt)
    _check_options(path, decimal, encoding)
    path = Path(path).expanduser()
    status = path.stat()
    if not stat.S_ISREG(status.st_mode) or not status.st_size:
        raise DataError(f"{path} is {'empty' if stat.S_ISREG(status.st_mode) else 'not a file'}. Pass a log file.")
    check_size(status.st_size, "The file")
    with path.open("rb") as file, Progress("Reading the log", progress) as display:
        try:
            table = _read(path, file, Options(request, dt is not None, decimal, encoding, sheet, display))
        except DdplaceError as error:
            raise DataError(f"{path.name}: {error}") from None
        except ImportError as error:
            raise DataError(
                f"Reading {path.name} needs the package {error.name}. Install it, or ddplace with its logs extra."
            ) from None
        except MemoryError:
            raise DataError(f"{path.name} does not fit in memory. Save only the signals that you need.") from None
        except Warning:
            raise
        except Exception as error:  # each library has errors of its own for a damaged file
            cause = " ".join(str(error).split())[:200] or type(error).__name__
            raise DataError(f"{path.name} seems to be damaged ({cause}). Save or copy it again.") from error
    return from_table(table, dt, offset, hold)


def _check_options(path: Any, decimal: Any, encoding: Any) -> None:
    if not isinstance(path, (str, os.PathLike)):
        raise DataError(f"path is a {type(path).__name__}. Pass a file's name, or a DataFrame to PlantData.from_frame.")
    if decimal is not None:
        check_choice("decimal", decimal, (".", ","))
    try:
        codecs.lookup(encoding or "utf-8")
    except (LookupError, TypeError):
        raise DdplaceError(f'encoding={encoding!r} is not known. Pass a name such as "utf-8" or "cp1252".') from None


def _read(path: Path, file: BinaryIO, options: Options) -> Table:
    start, request = file.read(520), options.request
    file.seek(0)
    for signature, advice in _OTHER_FORMATS.items():
        if start.startswith(signature):
            raise DataError(advice)
    if start.startswith(b"PK\x03\x04"):
        return _read_archive(file, options)
    if start.startswith(b"\x93NUMPY"):
        return variables_table(npy_variables(path.stem, lambda: path.open("rb")), request, matlab=False)
    if _HDF5 in (start[:8], start[512:]):
        import h5py

        with h5py.File(file, "r") as root:
            matlab = start.startswith(b"MATLAB")
            return variables_table(hdf5_variables(root, matlab), request, matlab)
    if start[124:128] in (b"\x00\x01IM", b"\x01\x00MI") or (path.suffix.lower() == ".mat" and b"\0\0" in start[:4]):
        return variables_table(mat_variables(file), request, matlab=True)
    return read_text(file, options)


def _read_archive(file: BinaryIO, options: Options) -> Table:
    with ZipFile(file) as archive:
        check_size(sum(member.file_size for member in archive.infolist()), "The unpacked file")
        names = archive.namelist()
        if "xl/workbook.xml" in names:
            return read_workbook(file, options)
        if any(name.endswith(".npy") for name in names):
            return variables_table(npz_variables(archive), options.request, matlab=False)
    raise DataError("This archive is neither xlsx nor npz. Unpack it, or save the log as xlsx or CSV.")
