"""Random simulated logs with planted flaws, and a judge of a gain on the loop that made them.

    case = random_case(seed)                  # or random_case(seed, ["input late"], feedback=True)
    K = dd.dd_place(case.data(), case.poles)
    unstable = case.radius(K) >= 1

Only the public API is used, so any release can be measured on the same logs.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from common import Array, misses, random_plant, respond
from scipy.linalg import expm, solve_discrete_are

import ddplace as dd

LOGGER_FLAWS = (
    "logger noise",  # the controller saw the true state, and only the log is noisy
    "logger rounding",  # the same, with a log that is rounded
    "input early",  # row k holds the input of row k + 1
    "input late",  # row k holds the input of row k - 1
    "slow sensor",
    "wrapped angle",
    "input spike",
    "state spike",
    "input noise",  # on the logged input alone
)
PLANT_FLAWS = ("lag", "delay", "saturation", "friction", "drift")
FLAWS = LOGGER_FLAWS + PLANT_FLAWS
_NEED_FEEDBACK = {"logger noise", "logger rounding"}
# These pairs cancel, or say the same twice.
_EXCLUSIVE = ({"input early", "input late"}, {"input late", "delay"}, {"logger noise", "logger rounding"})
# A log that grows to this many times its expected size has left the range of any rig.
_RUNAWAY = 30.0


@dataclass(frozen=True)
class Plant:
    """x+ = A x + B v. The force v follows the input after `delay` rows, through a lag with the pole `lag`.

    The sensors refresh each `refresh` rows, which need not be a whole number.
    """

    name: str
    A: Array
    B: Array
    dt: float
    lag: float = 0.0
    delay: int = 0
    refresh: float = 1.0

    def extended(self) -> tuple[Array, Array]:
        """Return A and B over one refresh of the sensors, with the states of the lag and the delay after x."""
        A, B = self.A, self.B
        m = B.shape[1]
        for pole in [self.lag] * (self.lag > 0) + [0.0] * self.delay:
            A = np.block([[A, B], [np.zeros((m, len(A))), pole * np.eye(m)]])
            B = np.vstack([np.zeros_like(B), (1 - pole) * np.eye(m)])
        held = np.block([[A, B], [np.zeros((m, len(A))), np.eye(m)]])
        held = np.linalg.matrix_power(held, round(self.refresh))
        return held[:-m, :-m], held[:-m, -m:]

    def loop_poles(self, K: Array) -> Array:
        """Return the poles of u = -K x, for a controller that runs whenever the sensors refresh."""
        A, B = self.extended()
        return np.linalg.eigvals(A - B @ K @ np.eye(len(self.A), len(A)))


@dataclass(frozen=True)
class Case:
    """A log, the z-plane `poles` to ask for at the period of its rows, and the truth.

    `dither` is the size of the excitation over that of the whole input, which is 1 in open loop. `noise` is the size
    of the ordinary process and sensor noise over that of the signals. `plant` is the plant at the end of the log.
    """

    seed: int
    flaws: tuple[str, ...]
    feedback: bool
    dither: float
    noise: float
    plant: Plant
    states: Array
    inputs: Array
    poles: Array

    @property
    def well_excited(self) -> bool:
        """Whether the excitation is a third of the input or more, and 20 times the noise."""
        return self.dither > max(1 / 3, 20 * self.noise)

    def data(self) -> dd.PlantData:
        return dd.PlantData(self.states, self.inputs, dt=self.plant.dt)

    def radius(self, K: Array) -> float:
        """Return the largest modulus among the poles of the true loop, without saturation and friction."""
        return float(abs(self.plant.loop_poles(K)).max())

    def miss(self, K: Array) -> float:
        """Return the largest distance of a wanted pole from a true one, over its distance from z = 1."""
        wanted = self.poles ** round(self.plant.refresh)
        return float(np.max(misses(self.plant.loop_poles(K), wanted) / abs(1 - wanted)))


def random_case(seed: int, flaws: Sequence[str] | None = None, *, feedback: bool | None = None) -> Case:
    """Return a random case. By default 25 % have no flaw, 50 % one and 25 % two, and about 60 % are under feedback."""
    rng = np.random.default_rng([seed, 14])
    planted = _random_flaws(rng) if flaws is None else tuple(flaws)
    if unknown := set(planted) - set(FLAWS):
        raise ValueError(f"{unknown} is not among {FLAWS}")
    if feedback is None:
        feedback = bool(rng.random() < 0.55 or _NEED_FEEDBACK & set(planted))
    while True:
        case = _attempt(rng, seed, planted, feedback)
        if case is not None:
            return case


def _random_flaws(rng: np.random.Generator) -> tuple[str, ...]:
    amount = rng.choice([0, 1, 1, 2])
    while True:
        flaws = tuple(FLAWS[index] for index in sorted(rng.choice(len(FLAWS), amount, replace=False)))
        if set(flaws) not in _EXCLUSIVE:
            return flaws


def _log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def _physical_plant(rng: np.random.Generator) -> tuple[str, Array, Array]:
    """Return the name, A and B of a continuous plant whose rates are near 1."""
    a, b, c = (_log_uniform(rng, 0.5, 2) for _ in range(3))
    damping = _log_uniform(rng, 0.1, 1.4)
    masses = [[0, 1, 0, 0], [-a - b, -damping, b, 0], [0, 0, 0, 1], [c, 0, -c, -damping / 2]]
    plants = {
        "motor speed": ([[-a]], [[b]]),
        "tank level": ([[0]], [[b]]),
        "runaway reaction": ([[a]], [[b]]),
        "motor current and speed": ([[-3 * a, -b], [c, -damping / 3]], [[3], [0]]),
        "servo": ([[0, 1], [0, -a]], [[0], [b]]),
        "mass and spring": ([[0, 1], [-a, -damping]], [[0], [b]]),
        "inverted pendulum": ([[0, 1], [a, -damping / 10]], [[0], [b]]),
        "two heaters": ([[-a - 0.3, 0.3], [0.3, -b - 0.3]], [[c, 0], [0, 1]]),
        "servo with current": ([[0, 1, 0], [0, -damping / 3, a], [0, -b, -3 * c]], [[0], [0], [3]]),
        "three tanks": ([[-a - 0.2, a, 0], [a, -a - b, b], [0, b, -b - c]], [[1, 0], [0, 0], [0, 1]]),
        "cart and pendulum": ([[0, 1, 0, 0], [0, -0.1, -0.3, 0], [0, 0, 0, 1], [0, 0.1, a, 0]], [[0], [b], [0], [-b]]),
        "two masses": (masses, [[0], [1], [0], [0]]),
        "two driven masses": (masses, [[0, 0], [1, 0], [0, 0], [0, 1]]),
    }
    name = list(plants)[rng.integers(len(plants))]
    return name, np.array(plants[name][0], float), np.array(plants[name][1], float)


def _random_plant(rng: np.random.Generator, flaws: tuple[str, ...]) -> Plant:
    refresh = 1.0
    if "slow sensor" in flaws:
        refresh = rng.integers(2, 11) + rng.choice([0, rng.uniform(0, 0.4)])
    dt = float(rng.choice([0.002, 0.01, 0.05, 1.0]))
    if refresh == 1 and rng.random() < 0.25:
        n = rng.integers(1, 5)
        plant = Plant("random", *random_plant(rng, n, rng.integers(1, min(n, 2) + 1), rng.uniform(0.5, 1.1)), dt)
        step = 0.5
    else:
        name, A, B = _physical_plant(rng)
        n, m = B.shape
        step = _log_uniform(rng, 0.05, 0.5) / max(1, abs(np.linalg.eigvals(A)).max())
        held = expm(np.block([[A, B], [np.zeros((m, n + m))]]) * step / refresh)
        plant = Plant(name, held[:n, :n], held[:n, n:], dt, refresh=float(refresh))
    if "lag" in flaws:
        plant = replace(plant, lag=float(np.exp(-step / refresh / _log_uniform(rng, 0.1, 0.6))))
    if "delay" in flaws:
        plant = replace(plant, delay=int(rng.integers(1, max(2, min(6, 0.5 * refresh / step)))))
    return plant


def _regulator(plant: Plant, input_weight: float) -> Array:
    """Return the LQR gain of the plant without its lag and delay, at the rate of its sensors."""
    A, B = replace(plant, lag=0.0, delay=0).extended()
    R = input_weight * np.eye(B.shape[1])
    P = solve_discrete_are(A, B, np.eye(len(A)), R)
    return np.linalg.solve(R + B.T @ P @ B, B.T @ P @ A)


def _excitation(rng: np.random.Generator, m: int, rows: int, refresh: float, may_be_binary: bool) -> Array:
    """Return a random binary or normal signal of size 1, each level of which is held for some rows."""
    hold = int(rng.choice([1, 1, 2, 3, 5, 10]) * rng.choice([1, round(refresh)]))
    hold = min(hold, rows // 30)
    levels = rng.standard_normal((m, rows // hold + 1))
    if rng.random() < 0.5 and may_be_binary:
        levels = np.sign(levels)
    return np.repeat(levels, hold, axis=1)[:, :rows]


def _attempt(rng: np.random.Generator, seed: int, flaws: tuple[str, ...], feedback: bool) -> Case | None:
    """Return a case, or None if the experiment that was drawn could not have been run."""
    plant = _random_plant(rng, flaws)
    n, m = plant.B.shape
    running = _regulator(plant, _log_uniform(rng, 0.1, 10)) if feedback else np.zeros((m, n))
    if abs(plant.loop_poles(running)).max() > (0.999 if feedback else 1 + 1e-9):
        return None
    wanted = replace(plant, lag=0.0, delay=0).loop_poles(_regulator(plant, _log_uniform(rng, 0.03, 3)))
    if plant.refresh > 1 and np.any(wanted.real <= 0):
        return None
    poles = wanted ** (1 / round(plant.refresh))

    rows = int(rng.integers(300, 1001) * min(2.0, np.sqrt(plant.refresh)))
    # Clipping a binary signal only rescales it, which no log can show.
    excitation = _excitation(rng, m, rows + 2, plant.refresh, may_be_binary="saturation" not in flaws)
    # Under feedback a dither is weak where disturbances move the input more than it does.
    noise = _log_uniform(rng, 0.002, 0.05)
    process = noise * rng.choice([0.1, 1.0])
    if feedback and rng.random() < 0.5:
        process = _log_uniform(rng, 0.3, 30)
    sensor = 0.0 if _NEED_FEEDBACK & set(flaws) else noise * rng.choice([0.0, 1.0])
    log = _run(rng, plant, flaws, running, excitation, process, sensor)
    if log is None:
        return None
    states, inputs, plant = log
    dither = float(np.min(excitation.std(axis=1) / inputs.std(axis=1)))
    states, inputs, units = _record(rng, flaws, states, inputs)
    plant = replace(plant, A=units[:, None] * plant.A / units, B=units[:, None] * plant.B)
    return Case(seed, flaws, feedback, min(dither, 1.0), max(process, sensor), plant, states, inputs, poles)


def _run(
    rng: np.random.Generator,
    plant: Plant,
    flaws: tuple[str, ...],
    K: Array,
    excitation: Array,
    process: float,
    sensor: float,
) -> tuple[Array, Array, Plant] | None:
    """Return the measured states, the commanded inputs and the plant at the end, or None if the loop ran away."""
    A, B = plant.A, plant.B
    n, m = B.shape
    rows = excitation.shape[1]
    # Disturbances enter with the inputs, and a little on every state.
    disturbance = B @ rng.standard_normal((m, rows)) + 0.3 * np.linalg.norm(B) / n * rng.standard_normal((n, rows))
    disturbance *= process
    ideal = respond(A - B @ K, np.zeros(n), B @ excitation + disturbance)[:, :-1]
    state_sizes = ideal.std(axis=1)
    input_sizes = (excitation - K @ ideal).std(axis=1)
    errors = sensor * state_sizes * rng.standard_normal((rows, n))

    limit = input_sizes * rng.uniform(0.7, 1.5)
    friction = input_sizes * rng.uniform(0.05, 0.3)
    gains = np.ones(rows)
    if "drift" in flaws and rng.random() < 0.5:
        gains = np.linspace(1, _log_uniform(rng, 1.2, 1.8) ** rng.choice([-1, 1]), rows)
    elif "drift" in flaws:
        disturbance += np.outer(B @ input_sizes, np.linspace(0, rng.uniform(0.3, 1.5), rows))
    instants = plant.refresh * (np.arange(rows) + rng.random())
    instants += rng.choice([0, 0.1]) * (plant.refresh - 1) * rng.uniform(-1, 1, rows)
    fresh = np.isin(np.arange(rows), np.append(0, instants.astype(int)))

    states, inputs = np.zeros((rows, n)), np.zeros((rows, m))
    state, lagged = np.zeros(n), np.zeros(m)
    for k in range(rows):
        states[k] = state + errors[k] if fresh[k] else states[k - 1]
        inputs[k] = excitation[:, k] - K.dot(states[k])
        force = inputs[k - plant.delay] if k >= plant.delay else np.zeros(m)
        if "saturation" in flaws:
            force = np.minimum(np.maximum(force, -limit), limit)
        if plant.lag:
            force, lagged = lagged, plant.lag * lagged + (1 - plant.lag) * force
        if "friction" in flaws:
            force = force - friction * np.sign(state.dot(B))
        state = A.dot(state) + B.dot(gains[k] * force) + disturbance[:, k]
    if np.any(abs(states).max(axis=0) > _RUNAWAY * abs(ideal).max(axis=1)):
        return None
    return states.T, inputs.T, replace(plant, B=gains[-1] * B)


def _record(
    rng: np.random.Generator, flaws: tuple[str, ...], states: Array, inputs: Array
) -> tuple[Array, Array, Array]:
    """Return the states and inputs as a faulty logger writes them, and the factor in each state's unit."""
    shift = ("input early" in flaws) - ("input late" in flaws)
    rows = states.shape[1] - 2
    states = states[:, 1:-1]
    inputs = inputs[:, 1 + shift : 1 + shift + rows].copy()
    sizes = states.std(axis=1, keepdims=True)
    if "logger noise" in flaws:
        # A slow sensor's noise is held with its value.
        reading = np.cumsum(np.any(np.diff(states, prepend=0) != 0, axis=0)) - 1
        states = states + _log_uniform(rng, 0.02, 0.2) * sizes * rng.standard_normal(states.shape)[:, reading]
    if "logger rounding" in flaws:
        step = _log_uniform(rng, 0.05, 0.5) * sizes
        states = step * np.round(states / step)
    if "input noise" in flaws:
        inputs += _log_uniform(rng, 0.05, 0.5) * inputs.std(axis=1, keepdims=True) * rng.standard_normal(inputs.shape)

    units = np.array([_log_uniform(rng, 0.1, 10) for _ in states])
    turn = rng.choice([2 * np.pi, 360.0])
    if "wrapped angle" in flaws:
        # The angle swings over up to a few turns, and by less than a quarter turn from row to row.
        units[0] = turn * min(_log_uniform(rng, 0.01, 1) / sizes[0, 0], 0.25 / abs(np.diff(states[0])).max())
    states = units[:, None] * states
    if "wrapped angle" in flaws:
        lowest = rng.choice([0, -turn / 2])
        states[0] = lowest + (states[0] - np.quantile(states[0], rng.uniform(0.2, 0.8))) % turn

    for flaw, signals in (("input spike", inputs), ("state spike", states)):
        if flaw in flaws:
            signal = signals[rng.integers(len(signals))]
            start = rng.integers(10, rows - 10)
            size = _log_uniform(rng, 8, 100) if rng.random() < 0.7 else _log_uniform(rng, 100, 1e30)
            signal[start : start + rng.choice([1, 1, 1, 3])] = signal.mean() + rng.choice([-1, 1]) * size * signal.std()
    return states, inputs, units
