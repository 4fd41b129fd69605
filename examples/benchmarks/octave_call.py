"""What a call from Octave costs over the same call in Python, and what a controller's step costs. On simulated logs."""

from __future__ import annotations

import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from common import Array, long_log, parser, table
from scipy.io import savemat

from ddplace import dd_place

TOOLBOX = Path(__file__).resolve().parents[2] / "matlab"
POLES = [0.1, 0.2, 0.3, 0.4]
REPEATS = {100: 201, 10_000: 21, 100_000: 7, 1_000_000: 5}

STEPS = 2000

# Each script prints a time in seconds for each repeat, and one more for the first call.
PLACING = """
for k = 0:repeats
    started = tic(); K = dd_place(x, u, p); fprintf('%.9f\\n', toc(started));
end
"""
STEPPING = """
running = dd_start(dd_controller(x, u, 0.5, 'track', 1, 'limits', [-1 1]), x(:, 1), u(:, 1));
for k = 0:repeats
    y = x(:, 1 + mod(k, 100));
    started = tic(); [next, running] = dd_step(running, y, 1); fprintf('%.9f\\n', toc(started));
end
"""


def python_times(x: Array, u: Array, repeats: int) -> list[float]:
    times = []
    for _ in range(repeats + 1):
        started = time.perf_counter()
        dd_place((x, u), POLES)
        times.append(time.perf_counter() - started)
    return times


def octave_times(octave: str, script: str, x: Array, u: Array, repeats: int) -> list[float]:
    with tempfile.TemporaryDirectory() as folder:
        log = os.path.join(folder, "log.mat")
        savemat(log, {"x": x, "u": u, "p": POLES, "repeats": float(repeats)})
        settings = {**os.environ, "DDPLACE_PYTHON": sys.executable, "TOOLBOX": str(TOOLBOX), "LOG": log}
        code = f"addpath(getenv('TOOLBOX')); load(getenv('LOG')); {script}"
        command = [octave, "--quiet", "--norc", "--no-history", "--eval", code]
        printed = subprocess.check_output(command, env=settings, text=True)
    return [float(line) for line in printed.split()]


if __name__ == "__main__":
    lengths = {100: 3} if parser(__doc__).parse_args().quick else REPEATS
    octave = shutil.which("octave-cli") or shutil.which("octave")
    if octave is None:
        sys.exit("Octave is not on the PATH. Install it to run this benchmark.")
    rows = []
    for samples, repeats in lengths.items():
        x, u = long_log(np.random.default_rng(0), 4, 2, samples)[2:]
        direct = np.median(python_times(x, u, repeats)[1:])
        first, *warm = octave_times(octave, PLACING, x, u, repeats)
        rows.append([samples, *1e3 * np.array([direct, np.median(warm), np.median(warm) - direct, first])])
    table(
        "dd_place with n = 4, m = 2: median times in ms", ["samples", "Python", "Octave", "extra", "first call"], rows
    )
    x, u = long_log(np.random.default_rng(0), 4, 2, 200)[2:]
    print(f"dd_step on the same plant: {1e3 * np.median(octave_times(octave, STEPPING, x, u, STEPS)):.2g} ms")
