"""Run MATLAB code in Octave. Values cross in MAT-files, so that ddplace's own format is not its own judge."""

import atexit
import functools
import os
import shutil
import subprocess
import sys
import tempfile
import threading
from pathlib import Path
from types import SimpleNamespace

import pytest
from scipy.io import loadmat, savemat

HERE = Path(__file__).resolve().parent
ROOT = HERE.parents[1]
TOOLBOX = ROOT / "matlab"
# Octave's own route, and MATLAB's with standard streams that can only write, and with none.
ROUTES = ["worker", "py", "py without streams"]
PATIENCE = 120


class MatlabError(Exception):
    def __init__(self, identifier, message):
        super().__init__(f"{identifier}: {message}")
        self.identifier, self.message = identifier, message


@functools.cache
def _command():
    program = shutil.which("octave-cli") or shutil.which("octave")
    if program is None:
        return None
    command = [program, "--quiet", "--norc", "--no-history", "--no-window-system"]
    loads = subprocess.run([*command, "--eval", "pkg load control"], capture_output=True).returncode == 0
    return command if loads else None


def require_octave():
    if _command() is None:
        pytest.skip("Octave or its control package is not installed")


def start(code, *, toolbox=TOOLBOX, cwd=None, **environment):
    """Start Octave on `code`, with the toolbox on its path and its output in one pipe."""
    require_octave()
    environment = {
        **os.environ,
        "DDPLACE_PYTHON": sys.executable,
        "STANDIN_PYTHON_VERSION": "{}.{}".format(*sys.version_info),
        "TOOLBOX": str(toolbox),
        **{name: str(value) for name, value in environment.items()},
    }
    return subprocess.Popen(
        [*_command(), "--eval", f"crash_dumps_octave_core(false); addpath(getenv('TOOLBOX')); {code}"],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        cwd=cwd,
        env=environment,
        encoding="utf-8",
        errors="replace",
    )


class Session:
    """One Octave process, in which each call of `run` has a workspace of its own."""

    def __init__(self, route="worker", **settings):
        self._scratch = tempfile.TemporaryDirectory()
        self._folder = Path(self._scratch.name)
        paths = [HERE, HERE / "tables"]
        if route != "worker":
            paths.append(HERE / "py_route")
        self.process = start(
            "pkg load control; addpath(getenv('HELPERS')); serve_tests(getenv('SCRATCH'))",
            HELPERS=os.pathsep.join(map(str, paths)),
            SCRATCH=self._folder,
            STANDIN_STREAMS="none" if route == "py without streams" else "write",
            **{"cwd": self._folder, **settings},
        )

    def run(self, code, **variables):
        """Return the code's variables, with `printed` and the last `warning`, or raise its error."""
        savemat(self._folder / "in.mat", {"code_": code, **variables})
        timer = threading.Timer(PATIENCE, self.process.kill)
        timer.start()
        try:
            self.process.stdin.write(".")
            self.process.stdin.flush()
            printed = ""
            while (line := self.process.stdout.readline()) != "<done>\n":
                assert line, f"Octave ended:\n{printed}"
                printed += line
        finally:
            timer.cancel()
        found = {name: _plain(value) for name, value in loadmat(self._folder / "out.mat").items() if name[0] != "_"}
        assert "Traceback" not in printed
        if any(found["error_"]):
            raise MatlabError(*found["error_"])
        return SimpleNamespace(**found, printed=printed.strip(), warning=tuple(found["warning_"]))

    def fails(self, code, **variables):
        with pytest.raises(MatlabError) as caught:
            self.run(code, **variables)
        return caught.value

    def close(self):
        self.process.stdin.close()
        self.process.wait(PATIENCE)
        self.process.stdout.close()
        self._scratch.cleanup()

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self.close()


def _plain(value):
    """Text becomes str, cells lists and structs dicts. Numbers keep both their dimensions."""
    if value.dtype.names:
        items = [{name: _plain(item[name]) for name in value.dtype.names} for item in value.ravel()]
        return items[0] if len(items) == 1 else items
    if value.dtype == object:
        return [_plain(item) for item in value.ravel()]
    return "".join(value.ravel()) if value.dtype.kind == "U" else value


@functools.cache
def shared(route="worker"):
    """The session for tests that leave Octave as they found it."""
    session = Session(route)
    atexit.register(session.close)
    return session
