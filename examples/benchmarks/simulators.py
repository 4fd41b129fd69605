"""Two rigs with more states than are logged, on simulators that others wrote.

`Heaters` is the model of the Temperature Control Lab in the package tclab. `Pendulum` is Gymnasium's
InvertedPendulum-v5, which MuJoCo simulates. Both come with ddplace's `rigs` extra. Each rig has

- ``log(seed)``, the measured signals and the inputs of one experiment;
- ``model``, its true linear model from the inputs to the logged signals;
- ``start(seed)``, the simulator itself, to run a controller on.
"""

from __future__ import annotations

import contextlib
import io
import random
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple

import control
import numpy as np
from numpy.typing import NDArray
from scipy.optimize import linear_sum_assignment

Array = NDArray[Any]

HEATER_POLES = np.array([-0.02 + 0.015j, -0.02 - 0.015j])
HEATER_INTEGRAL_POLES = np.array([-0.012 + 0.006j, -0.012 - 0.006j, -0.015 + 0.008j, -0.015 - 0.008j])
HEATER_OBSERVER_POLES = np.array([-0.015 + 0.01j, -0.015 - 0.01j, -0.02 + 0.012j, -0.02 - 0.012j])
PENDULUM_POLES = np.array([-2 + 1.5j, -2 - 1.5j, -5 + 3j, -5 - 3j])

# The resolution of a 12-bit encoder.
ENCODER_STEP = 2 * np.pi / 4096


class Log(NamedTuple):
    """Signals in rows and samples in columns. The input u[:, k] was sent just after y[:, k] was read."""

    y: Array
    u: Array
    dt: float


class LinearModel(NamedTuple):
    """x+ = A x + B u, y = C x + D u. ``control.ss(*model)`` makes a python-control system of it."""

    A: Array
    B: Array
    C: Array
    D: Array
    dt: float


def loop_poles(model: LinearModel, K: Array, integral_action: Array | None = None) -> Array:
    """Return the z-plane poles under u = -K y, or under u = -K [y; z] with z+ = z + integral_action @ y."""
    A, B, C, D = model[:4]
    if integral_action is not None:
        count = len(integral_action)
        A = np.block([[A, np.zeros((len(A), count))], [integral_action @ C, np.eye(count)]])
        B = np.vstack([B, integral_action @ D])
        C = np.block([[C, np.zeros((len(C), count))], [np.zeros((count, C.shape[1])), np.eye(count)]])
        D = np.vstack([D, np.zeros((count, D.shape[1]))])
    return np.linalg.eigvals(A - B @ np.linalg.solve(np.eye(len(K)) + K @ D, K @ C))


def miss(found: Array, wanted: Array, dt: float) -> float:
    """Return the largest |s - s_true| / |s| over the wanted s-plane poles, each matched to a found z-plane pole."""
    found = np.asarray(found, complex)
    found_in_s = np.log(np.where(found == 0, 1e-300, found)) / dt
    wanted = np.asarray(wanted, complex)[:, None]
    distances = abs(wanted - found_in_s) / abs(wanted)
    return float(distances[linear_sum_assignment(distances)].max())


def run(simulation: HeaterSimulation | PendulumSimulation, law: Callable[[Array], Any], steps: int) -> Log:
    """Close the loop u = law(y) on a simulator, and return what was measured and sent."""
    outputs, inputs = [], []
    for _ in range(steps):
        outputs.append(simulation.y)
        inputs.append(np.array(law(simulation.y), float).ravel())
        simulation.step(inputs[-1])
    return Log(np.transpose(outputs), np.transpose(inputs), simulation.dt)


@dataclass(frozen=True)
class Heaters:
    """Two coupled heaters (0 to 100 %), each with a lagging sensor that reads in steps of 0.32 K."""

    dt: float = 5.0

    def start(self, seed: int = 0) -> HeaterSimulation:
        """Return the simulator, cold at 21 degrees."""
        return HeaterSimulation(self.dt, seed)

    def log(self, seed: int, samples: int = 720) -> Log:
        """Start cold, and set each heater to 20 or 70 % at random every 60 s."""
        hold = round(60 / self.dt)
        levels = np.random.default_rng(seed).choice([20.0, 70.0], (samples // hold + 1, 2))
        inputs = iter(np.repeat(levels, hold, axis=0))
        return run(self.start(seed), lambda y: next(inputs), samples)

    @property
    def model(self) -> LinearModel:
        """The states are the temperatures of the two heaters and then of the two sensors, above the ambient one."""
        loss, coupling, sensor = 1 / 20, 1 / 100, 1 / 140  # tclab's rates, per second
        rates = np.zeros((6, 6))
        rates[:2, :2] = [[-loss - coupling, coupling], [coupling, -loss - coupling]]
        rates[:2, 4:] = np.diag([200, 100]) / 5720
        rates[2:4, :4] = sensor * np.hstack([np.eye(2), -np.eye(2)])
        euler_step = 0.2  # tclab integrates by Euler's method
        transition = np.linalg.matrix_power(np.eye(6) + euler_step * rates, round(self.dt / euler_step))
        return LinearModel(transition[:4, :4], transition[:4, 4:], np.eye(2, 4, 2), np.zeros((2, 2)), self.dt)


class HeaterSimulation:
    """`y` is the latest measurement, and ``step(u)`` holds u for one period and returns the next."""

    def __init__(self, dt: float, seed: int) -> None:
        import tclab

        with contextlib.redirect_stdout(io.StringIO()):
            self._lab = tclab.TCLabModel(synced=False)
        self._lab.tlast = 0.0  # it starts at the wall clock's time
        self._random_state = random.Random(seed).getstate()
        self.dt = dt
        self.y = self._measure()

    def step(self, u: Array) -> Array:
        self._lab.Q1(float(u[0]))
        self._lab.Q2(float(u[1]))
        self._lab.update(self._lab.tlast + self.dt)
        self.y = self._measure()
        return self.y

    def _measure(self) -> Array:
        # tclab draws its sensor noise from Python's global generator, which is borrowed and put back.
        borrowed = random.getstate()
        random.setstate(self._random_state)
        temperatures = np.array([self._lab.T1, self._lab.T2])
        self._random_state = random.getstate()
        random.setstate(borrowed)
        return temperatures


@dataclass(frozen=True)
class Pendulum:
    """A pole on a cart. The signals are the cart's position and the pole's angle, both rounded, and their speeds.

    `speeds` is "measured", "differenced" (from the rounded positions) or None (only the positions are logged).
    With `late`, the input acts one step after it was sent.
    """

    speeds: str | None = "measured"
    late: bool = False
    dt = 0.04

    def start(self, seed: int = 0) -> PendulumSimulation:
        """Return the simulator, within 0.01 of upright and at rest."""
        return PendulumSimulation(self, seed)

    def log(self, seed: int, samples: int = 750) -> Log:
        """Balance by an LQR gain on the measured signals, and add +0.15 or -0.15 at random every 3 steps."""
        A, B = _linearised_pendulum()
        K = control.dlqr(A, B, np.eye(4), 30)[0]
        levels = np.random.default_rng(seed).choice([-0.15, 0.15], samples // 3 + 1)
        dither = iter(np.repeat(levels, 3))
        simulation = Pendulum(self.speeds or "differenced", self.late).start(seed)

        def balance(y: Array) -> Array:
            predicted = A @ y + B @ simulation.waiting if self.late else y
            return next(dither) - K @ predicted

        y, u, dt = run(simulation, balance, samples)
        return Log(y if self.speeds else y[:2], u, dt)

    @property
    def model(self) -> LinearModel:
        """The states are the positions and speeds, then any previous positions, then any waiting input."""
        A, B = _linearised_pendulum()
        positions = np.eye(2, 4)
        C = np.eye(4) if self.speeds else positions
        if self.speeds == "differenced":
            A = np.block([[A, np.zeros((4, 2))], [positions, np.zeros((2, 2))]])
            B = np.vstack([B, np.zeros((2, 1))])
            C = np.block([[positions, np.zeros((2, 2))], [positions / self.dt, -np.eye(2) / self.dt]])
        if self.late:
            A = np.block([[A, B], [np.zeros((1, len(A) + 1))]])
            B = np.eye(len(A))[:, -1:]
            C = np.hstack([C, np.zeros((len(C), 1))])
        return LinearModel(A, B, C, np.zeros((len(C), 1)), self.dt)


class PendulumSimulation:
    """`y` is the latest measurement, and ``step(u)`` sends u, waits one period and returns the next.

    `state` is the true state, and `waiting` the input that was sent last. The motor limits the input to +-3.
    """

    def __init__(self, rig: Pendulum, seed: int) -> None:
        self._rig = rig
        self._environment = _pendulum_environment()
        self.dt = rig.dt
        self.state = self._environment.reset(seed=seed)[0]
        self.waiting = np.zeros(1)
        self.y = self._measure(previous=self.state)

    def step(self, u: Array) -> Array:
        sent = np.array(u, float).reshape(1)
        previous = self.state
        self.state = self._environment.step(self.waiting if self._rig.late else sent)[0]
        self.waiting = sent
        self.y = self._measure(previous)
        return self.y

    def _measure(self, previous: Array) -> Array:
        positions = _rounded(self.state[:2])
        if self._rig.speeds is None:
            return positions
        if self._rig.speeds == "measured":
            return np.concatenate([positions, self.state[2:]])
        return np.concatenate([positions, (positions - _rounded(previous[:2])) / self.dt])


def _rounded(positions: Array) -> Array:
    return ENCODER_STEP * np.round(positions / ENCODER_STEP)


def _pendulum_environment() -> Any:
    import gymnasium

    return gymnasium.make("InvertedPendulum-v5").unwrapped


@cache
def _linearised_pendulum() -> tuple[Array, Array]:
    """Return A and B at the upright position, by central differences of the simulator."""
    environment = _pendulum_environment()
    environment.reset(seed=0)

    def next_state(point: Array) -> Array:
        environment.set_state(point[:2], point[2:4])
        return environment.step(point[4:])[0]

    step = 1e-5
    jacobian = np.transpose([(next_state(change) - next_state(-change)) / (2 * step) for change in step * np.eye(5)])
    return jacobian[:, :4], jacobian[:, 4:]
