"""dd_controller, judged on the true plants: the two rigs, exact data, and process plants beside a SIMC-tuned PI.

All logs are simulated. The rigs need ddplace's `rigs` extra.
"""

from __future__ import annotations

import time
import warnings
from functools import cache
from typing import Any, NamedTuple

import control
import numpy as np
from common import Array, misses, parser, random_plant, respond, table
from simulators import HEATER_OBSERVER_POLES, PENDULUM_POLES, Heaters, Pendulum, miss, run

import ddplace as dd

Rows = list[list[Any]]

KINDS = ("lags", "dead time", "integrator", "inverse response", "resonance")


def feedback_part(controller: dd.Controller) -> Any:
    """Return C of u = -C y."""
    return -controller.sys[:, len(controller.track) :]


def sensitivity(plant: Any, law: Any) -> Any:
    """Return inv(I + C P), which has all poles of the loop."""
    return control.feedback(control.ss([], [], [], np.eye(plant.ninputs), plant.dt), law * plant)


def peak_sensitivity(plant: Any, law: Any) -> float:
    loop = sensitivity(plant, law)
    return float(control.linfnorm(loop, 1e-4)[0]) if abs(loop.poles()).max() < 1 else np.inf


def load_error(plant: Any, law: Any, steps: int = 6000) -> float:
    """Return the summed absolute error after a unit step at the input."""
    loop = control.feedback(plant, law)
    if abs(loop.poles()).max() >= 1:
        return np.inf
    return float(abs(loop.C @ respond(loop.A, np.zeros(loop.nstates), np.tile(loop.B, steps))).sum())


@cache
def logged(rig: Heaters | Pendulum, seed: int) -> dd.PlantData:
    """Several tables use each log, and a PlantData keeps its model."""
    y, u, dt = rig.log(seed)
    return dd.PlantData(y, u, dt=dt)


def design(data: Any, *arguments: Any, **options: Any) -> dd.Controller:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", dd.AccuracyWarning)
        warnings.simplefilter("ignore", dd.DataWarning)
        return dd.dd_controller(data, *arguments, **options)


def placed_poles(logs: int) -> Rows:
    rows = []
    for name, rig, poles, track in (
        ("Heaters, both tracked", Heaters(), HEATER_OBSERVER_POLES, [0, 1]),
        ("Pendulum, positions only, late input", Pendulum(None, late=True), PENDULUM_POLES, None),
    ):
        plant = control.ss(*rig.model)
        laws = [feedback_part(design(logged(rig, seed), poles, domain="s", track=track)) for seed in range(logs)]
        errors = [miss(sensitivity(plant, law).poles(), poles, rig.dt) for law in laws]
        peaks = [peak_sensitivity(plant, law) for law in laws]
        rows.append([name, np.median(errors), max(errors), np.median(peaks), int(np.isinf(peaks).sum())])
    table(f"Requested poles, {logs} logs", ["Rig", "Median miss", "Worst", "Median peak", "Unstable"], rows)
    return rows


def exact_data(plants: int) -> None:
    errors, slower = [], 0
    for seed in range(plants):
        rng = np.random.default_rng(seed)
        n, m, p = rng.integers(2, 7), rng.integers(1, 4), rng.integers(1, 3)
        A, B = random_plant(rng, n, m, rng.uniform(0.6, 0.98))
        C = rng.standard_normal((p, n))
        u = rng.standard_normal((m, 400))
        y = C @ respond(A, np.zeros(n), B @ u)[:, :-1]
        pair = rng.uniform(0.5, 0.85) * np.exp(1j * rng.uniform(0.1, 0.5))
        poles = [pair, pair.conjugate()]
        controller = design(dd.PlantData(y, u, dt=1.0), poles, track=0 if seed % 2 else None)
        found = sensitivity(control.ss(A, B, C, 0, 1.0), feedback_part(controller)).poles()
        errors.append(misses(found, poles).max())
        slower += abs(found).max() > abs(pair) + 1e-6
    header = ["Median pole error", "Worst", "Loops with a slower pole"]
    table(f"Exact data, {plants} random plants", header, [[np.median(errors), max(errors), slower]])


def self_tuned_heaters(logs: int) -> Rows:
    rig = Heaters()
    plant = control.ss(*rig.model)
    target = np.array([55.0, 45.0])
    rows = []
    for name, options in (("Self-tuned", {}), ("settling_time=300", {"settling_time": 300})):
        figures = []
        for seed in range(logs):
            controller = design(logged(rig, seed), track=[0, 1], limits=(0, 100), **options)
            law = feedback_part(controller)
            simulation = rig.start(1000 + seed)
            running = controller.start(simulation.y, [0, 0])
            y, u, _ = run(simulation, lambda y, running=running: running.step(y, target), 400)
            slowest = np.log(abs(sensitivity(plant, law).poles()).max()) / rig.dt
            steady_error = abs(y[:, 200:].mean(axis=1) - target).max()
            overshoot = (y.max(axis=1) - target).max()
            figures.append(
                [peak_sensitivity(plant, law), slowest, overshoot, steady_error, u[:, 200:].std(axis=1).max()]
            )
        rows.append([name, *np.max(figures, axis=0)])
    header = ["Design", "Peak", "Slowest pole, 1/s", "Overshoot, K", "Steady error, K", "Input noise, %"]
    table(f"Heaters from cold to 55 and 45 degrees, the worst of {logs} logs", header, rows)
    return rows


def self_tuned_pendulum(logs: int) -> Rows:
    rig = Pendulum(None, late=True)
    plant = control.ss(*rig.model)
    peaks, angles = [], []
    for seed in range(logs):
        controller = design(logged(rig, seed), limits=(-3, 3))
        simulation = rig.start(1000 + seed)
        y = run(simulation, controller.start(simulation.y, [0]).step, 500).y
        peaks.append(peak_sensitivity(plant, feedback_part(controller)))
        angles.append(abs(y[1]).max())
    header = ["Median peak", "Unstable", "Largest angle in 20 s, rad"]
    rows = [[np.median(peaks), int(np.isinf(peaks).sum()), max(angles)]]
    table(f"Pendulum, self-tuned, {logs} logs", header, rows)
    return rows


class Process(NamedTuple):
    """A plant sampled at 1 s, and the PI controller that Skogestad's SIMC rules give for it."""

    plant: Any
    pi: Any
    hold: int


def process_plant(rng: np.random.Generator, kind: str) -> Process:
    """The half rule reduces the plant to one lag or an integrator with a delay, and the loop's time constant is that.

    Source: Skogestad, "Simple analytic rules for model reduction and PID controller tuning", 2003.
    """
    s = control.tf("s")
    gain = rng.choice([-1, 1]) * 10 ** rng.uniform(-1, 1)
    lag = rng.uniform(10, 40)
    second = lag * rng.uniform(0.1, 0.6)
    delay = int(rng.integers(8, 26) if kind == "dead time" else rng.integers(0, 4))
    shape = 1 / ((lag * s + 1) * (second * s + 1))
    dead_time = delay + 0.5 + second / 2
    dominant = lag + second / 2
    if kind == "lags":
        third = second * rng.uniform(0.2, 0.8)
        shape /= third * s + 1
        dead_time += third
    elif kind == "inverse response":
        inverse = lag * rng.uniform(0.15, 0.6)
        shape *= 1 - inverse * s
        dead_time += inverse
    elif kind == "resonance":
        period, damping = second / 2, rng.uniform(0.15, 0.5)
        shape = 1 / ((lag * s + 1) * (period**2 * s**2 + 2 * damping * period * s + 1))
        # The rules leave out resonances. The pair counts as two equal lags, which keeps the PI's loop stable.
        dead_time = delay + 0.5 + 1.5 * period
        dominant = lag + period / 2
    proportional, integral_time = dominant / (gain * 2 * dead_time), min(dominant, 8 * dead_time)
    if kind == "integrator":
        shape = 1 / (lag * s * (second * s + 1))
        dead_time = delay + 0.5 + second
        proportional, integral_time = lag / (gain * 2 * dead_time), 8 * dead_time
    plant = control.ss(gain * shape).sample(1.0) * control.ss(control.tf(1, [1] + [0] * delay, 1.0))
    pi = control.ss(control.tf(proportional * np.array([1 + 1 / integral_time, -1]), [1, -1], 1.0))
    return Process(plant, pi, round(lag / 2))


def process_log(rng: np.random.Generator, process: Process, samples: int = 1000) -> tuple[Array, Array]:
    """The input switches at random between two values. The sensor's noise is 1 to 5 % of the signal's deviation."""
    plant = process.plant
    u = np.repeat(rng.choice([-1.0, 1.0], samples // process.hold + 1), process.hold)[None, :samples]
    y = plant.C @ respond(plant.A, np.zeros(plant.nstates), plant.B @ u)[:, :-1]
    return y + rng.uniform(0.01, 0.05) * y.std() * rng.standard_normal(y.shape), u


def process_plants(logs: int) -> None:
    figures = []
    for seed in range(logs):
        rng = np.random.default_rng(seed)
        process = process_plant(rng, KINDS[seed % len(KINDS)])
        y, u = process_log(rng, process)
        started = time.process_time()
        law = feedback_part(design(dd.PlantData(y, u, dt=1.0), track=0))
        seconds = time.process_time() - started
        ratio = load_error(process.plant, law) / load_error(process.plant, process.pi)
        figures.append([*(peak_sensitivity(process.plant, one) for one in (law, process.pi)), ratio, seconds])

    def summary(name: str, chosen: list[list[float]]) -> list[Any]:
        peaks, pi_peaks, ratios, seconds = np.transpose(chosen)
        counts = [len(peaks), int(np.isinf(peaks).sum()), int(np.sum(peaks <= 2))]
        return [name, *counts, np.median(peaks), np.median(pi_peaks), np.exp(np.log(ratios).mean()), np.median(seconds)]

    rows = [summary(kind, figures[index :: len(KINDS)]) for index, kind in enumerate(KINDS[:logs])]
    header = ["Plants", "Logs", "Unstable", "Peak at most 2", "Median peak", "PI's", "Load error over PI's", "Seconds"]
    table("Process plants, self-tuned, beside SIMC on the true plant", header, [*rows, summary("all", figures)])


PARTS = {
    "poles": (placed_poles, 20),
    "exact": (exact_data, 40),
    "heaters": (self_tuned_heaters, 20),
    "pendulum": (self_tuned_pendulum, 20),
    "process": (process_plants, 100),
}


def main(arguments: list[str] | None = None) -> None:
    options = parser(__doc__)
    options.add_argument("--only", choices=PARTS, nargs="+", default=list(PARTS), help="the tables to make")
    options.add_argument("--logs", type=int, help="the logs for each table")
    chosen = options.parse_args(arguments)
    for name in chosen.only:
        part, logs = PARTS[name]
        part(chosen.logs or (1 if chosen.quick else logs))


if __name__ == "__main__":
    main()
