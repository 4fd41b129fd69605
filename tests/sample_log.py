"""One exact simulated log, for the tests of files, frames and the command."""

import numpy as np
from benchmarks.common import pole_error, random_plant, simulate

import ddplace as dd

PLANT = random_plant(np.random.default_rng(0), 2, 1)
POLES = [0.2, 0.3]
NAMES = ["Time", "Level", "Temp °C", "Valve"]
COLUMNS = {"states": ["level", "temp °c"], "inputs": "valve", "time": "time"}
X, U = simulate(np.random.default_rng(1), *PLANT, 60)
X = X[:, :-1]
TIME = 0.5 * np.arange(60)
VALUES = np.vstack([TIME, X, U]).T

# The columns of the outside logs from hardware.
HARDWARE_LOGS = {
    "tclab_mimo_1s.txt": {"states": "Temperature 1, Temperature 2", "inputs": "Heater 1, Heater 2", "time": "Time"},
    "tclab_step.xlsx": {"states": 2, "inputs": 1, "time": 0},
    "bldc_dspace.mat": {
        "states": "cigan.Y(1).Data, cigan.Y(2).Data",
        "inputs": "cigan.Y(3).Data",
        "time": "cigan.X.Data",
    },
    "double_pendulum_a.csv": {"states": "pos1, pos2, vel1, vel2", "inputs": "tau1, tau2", "time": "time"},
}


def lines(separator=",", cell="{:.10f}".format, time=None):
    """The header, and a line for each sample."""
    rows = [[cell(value) for value in row] for row in VALUES]
    for row, stamp in zip(rows, time or [], strict=False):
        row[0] = stamp
    return [separator.join(row) for row in (NAMES, *rows)]


def text(rows, end="\n"):
    return end.join(rows) + end


def assert_true_gain(data, samples=59, runs=1, dt=0.5):
    assert (data.nsamples, data.nruns) == (samples, runs)
    assert data.dt is True if dt is True else abs(data.dt / dt - 1) < 0.01
    assert pole_error(*PLANT, dd.dd_place(data, POLES), POLES) < 1e-7


def first_order(samples=300, hold=5, seed=0):
    """The states and inputs of x+ = 0.9 x + 0.2 u, exact to ten decimals, under a random binary input."""
    u = np.repeat(np.random.default_rng(seed).choice([-1.0, 1.0], samples // hold + 1), hold)[:samples]
    x = np.zeros(samples)
    for k in range(samples - 1):
        x[k + 1] = 0.9 * x[k] + 0.2 * u[k]
    return x.round(10), u


def samples_of(data):
    """The states and the inputs of all transitions."""
    samples = data._record.samples
    return samples.X0, samples.U0, samples.X1


def assert_first_order(data, transitions=299, runs=1, dt=0.01, tolerance=1e-7):
    """Every transition is one of the plant of `first_order`, so no sample is misread or paired wrongly."""
    assert (data.nsamples, data.nruns) == (transitions, runs)
    assert data.dt is True if dt is True else abs(data.dt / dt - 1) < 1e-4
    X0, U0, X1 = samples_of(data)
    assert abs(X1 - 0.9 * X0 - 0.2 * U0).max() < tolerance and np.ptp(U0) > 1
