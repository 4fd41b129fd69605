"""dd_place on random simulated plants with a lag, a sensor filter or a delay, judged on the true plant."""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np
from common import Array, misses, parser, table, timed
from hidden_plants import KINDS, HiddenPlant, hidden_plant, reachable_poles

import ddplace as dd

NOISE = {"process": 0.02, "sensor": 0.05}
LENGTHS = (500, 2000, 8000)


def problem(seed: int, kind: str) -> tuple[np.random.Generator, HiddenPlant, Array]:
    rng = np.random.default_rng([seed, 12])
    plant = hidden_plant(rng, kind)
    return rng, plant, reachable_poles(rng, plant)[1]


def geometric_mean(values: Any) -> float:
    return float(np.exp(np.mean(np.log(values))))


def exact_data(plants: int) -> None:
    rows = []
    for kind in KINDS:
        errors = []
        for seed in range(plants):
            rng, plant, poles = problem(seed, kind)
            errors.append(plant.pole_error(dd.dd_place(plant.log(rng, 500), poles), poles))
        rows.append([kind, float(np.median(errors)), max(errors)])
    table(f"Exact data, 500 samples, {plants} plants of each kind", ["kind", "median pole error", "largest"], rows)


def noisy_trial(seed: int, kind: str, samples: int) -> tuple[float, float, float, bool]:
    """Return the pole error, that with the true structure given, the share of bars that cover, and if it was found."""
    rng, plant, poles = problem(seed, kind)
    data = dd.PlantData(*plant.log(rng, samples, **NOISE))
    K = dd.dd_place(data, poles)
    informed = dd.dd_place(data, poles, order=plant.order, delay=plant.delay)
    report = dd.dd_assess(data, K, poles=poles)
    covered = misses(plant.loop_poles(K), report.poles) <= report.pole_radius
    found = (report.order, tuple(report.delay)) == (plant.order, plant.delay)
    return plant.pole_error(K, poles), plant.pole_error(informed, poles), covered.mean(), found


def noisy_data(plants: int, lengths: tuple[int, ...] = LENGTHS) -> None:
    rows = []
    for kind in KINDS:
        for samples in lengths:
            errors, informed, covered, found = np.transpose([noisy_trial(one, kind, samples) for one in range(plants)])
            figures = [geometric_mean(errors), geometric_mean(errors / informed)]
            rows.append([kind, samples, *figures, 100 * covered.mean(), 100 * found.mean()])
    header = ["kind", "samples", "pole error", "over that with the structure given", "bars cover, %", "structure, %"]
    table(f"Noise {NOISE}, {plants} plants of each kind, geometric means", header, rows)


def nothing_hidden(plants: int) -> None:
    rows = []
    for name, noise in (("process", {"process": 0.05}), ("sensor", {"sensor": 0.05}), ("both", NOISE)):
        extra = {"auto": 0, "pem": 0}
        for seed in range(plants):
            rng, plant, _ = problem(seed, "none")
            data = dd.PlantData(*plant.log(rng, 1000, **noise))
            for estimator in extra:
                report = dd.dd_assess(data, np.zeros(plant.D.T.shape), estimator=estimator)
                extra[estimator] += int(report.model.nstates > plant.order)
        rows.append([name, *extra.values()])
    table(f"Logs that get extra states, of {plants} with nothing hidden", ["noise", "auto", "pem"], rows)


def speed(lengths: tuple[int, ...]) -> None:
    """Two measured states behind two actuator lags, with a delay of three samples."""
    A = [[0.9, 0.05, 0.2, 0.0], [-0.1, 0.8, 0.05, 0.3], [0, 0, 0.6, 0], [0, 0, 0, 0.5]]
    plant = HiddenPlant.of(A, [[0, 0], [0, 0], [0.4, 0], [0, 0.5]], np.eye(2, 4), delay=3)
    poles = np.array([0.85 + 0.1j, 0.85 - 0.1j])
    rows = []
    for samples in lengths:
        K, seconds = timed(dd.dd_place, plant.log(np.random.default_rng(0), samples, **NOISE), poles, patience=3)
        rows.append([samples, seconds, plant.pole_error(K, poles)])
    table("The whole call, for two signals and two inputs", ["samples", "seconds", "pole error"], rows)


if __name__ == "__main__":
    options = parser(__doc__)
    options.add_argument("--only", choices=["exact", "noise", "none", "speed"], help="one table")
    options.add_argument("--plants", type=int, default=40, help="the plants of each kind")
    arguments = options.parse_args()
    plants = 1 if arguments.quick else arguments.plants
    parts = {
        "exact": lambda: exact_data(plants),
        "noise": lambda: noisy_data(plants, LENGTHS[:1] if arguments.quick else LENGTHS),
        "none": lambda: nothing_hidden(plants),
        "speed": lambda: speed((1000,) if arguments.quick else (10**3, 10**4, 10**5, 10**6)),
    }
    warnings.simplefilter("ignore")
    for name in [arguments.only] if arguments.only else parts:
        parts[name]()
