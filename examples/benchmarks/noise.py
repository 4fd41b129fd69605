"""Pole errors on simulated noisy logs: against baselines, for each estimator, and against the Cramér-Rao bound."""

from __future__ import annotations

import warnings
from itertools import product

import numpy as np
from baselines import instruments_place
from common import (
    Array,
    lstsq_place,
    misses,
    parser,
    pole_error,
    random_plant,
    random_poles,
    rounded_log,
    simulate,
    table,
)
from published import QUEUE, QUEUE_POLES
from scenarios import (
    NOISES,
    PENDULUM,
    PENDULUM_POLES,
    POLES,
    balanced_pendulum,
    covariance_bound,
    pole_bound,
    scenario,
)

import ddplace as dd

ESTIMATORS = ["auto", "ls", "tls", "iv", "ml"]
Pair = tuple[Array, Array]


def default(x: Array, u: Array, poles: Array) -> Array:
    return dd.dd_place((x, u), poles)


def geometric_mean(values: Array) -> Array:
    return np.exp(np.mean(np.log(values), axis=0))


def comparison(name: str, cases: list[tuple[Pair, Pair, Array]]) -> list:
    """Return a row of the table for cases of a plant, a log and poles."""
    designs = (default, lstsq_place, instruments_place)
    errors = np.array(
        [[pole_error(*plant, design(*log, poles), poles) for design in designs] for plant, log, poles in cases]
    )
    ours, least_squares, instruments = np.median(errors, axis=0)
    ratios = geometric_mean(errors / errors[:, :1])
    return [name, len(cases), ours, least_squares, ratios[1], instruments, ratios[2]]


def baselines(trials: int) -> None:
    rng = np.random.default_rng(0)
    rows = []
    for n, m in (4, 2), (8, 3):
        plants = [random_plant(rng, n, m) for _ in range(trials)]
        cases = [(plant, simulate(rng, *plant, 300, process=0.02), random_poles(rng, n)) for plant in plants]
        rows.append(comparison(f"process 0.02, 300 samples, n, m = {n}, {m}", cases))
    plants = [random_plant(rng, 4, 2) for _ in range(trials)]
    cases = [(plant, simulate(rng, *plant, 1000, sensor=0.1), random_poles(rng, 4)) for plant in plants]
    rows.append(comparison("sensor 0.1, 1000 samples, n, m = 4, 2", cases))
    cases = [(QUEUE, rounded_log(rng, *QUEUE, 2000, 0.1), QUEUE_POLES) for _ in range(trials)]
    rows.append(comparison("queue, sensor 0.1, 2000 samples", cases))
    header = ["log", "logs", "dd_place", "lstsq + place", "ratio", "instruments + place", "ratio"]
    table("Median pole errors, and the geometric mean of their ratio to that of dd_place", header, rows)


def yamamoto(repeats: int) -> None:
    rng = np.random.default_rng(0)
    sets = [[rounded_log(rng, *QUEUE, 100, 0.02) for _ in range(50)] for _ in range(repeats)]
    rows = []
    for name, design in ("dd_place", default), ("lstsq + place", lstsq_place):
        worst = [max(pole_error(*QUEUE, design(*log, QUEUE_POLES), QUEUE_POLES) for log in logs) for logs in sets]
        rows.append([name, np.median(worst), max(worst)])
    title = f"Yamamoto's section 6: the worst of 50 logs (the paper has 0.105), in {repeats} repeats"
    table(title, ["method", "median", "largest"], rows)


def judge_pendulum(log: Pair) -> list[float]:
    """Return the pole errors of dd_place and the baselines, whether the loop is unstable, and whether unwarned."""
    with warnings.catch_warnings(record=True) as warned:
        warnings.simplefilter("always")
        K = dd.dd_place(log, PENDULUM_POLES)
    gains = [K, lstsq_place(*log, PENDULUM_POLES), instruments_place(*log, PENDULUM_POLES)]
    A, B = PENDULUM
    unstable = abs(np.linalg.eigvals(A - B @ K)).max() >= 1
    return [*(pole_error(A, B, gain, PENDULUM_POLES) for gain in gains), unstable, unstable and not warned]


def feedback(trials: int, steps: int) -> None:
    rows = []
    for saw_noise, dither, hold in product((False, True), (0.05, 0.15), (1, 5)):
        rng = np.random.default_rng(0)
        logs = [balanced_pendulum(rng, steps, dither, hold=hold, saw_noise=saw_noise) for _ in range(trials)]
        results = np.array([judge_pendulum(log) for log in logs])
        seen = "logged state" if saw_noise else "true state"
        rows.append([seen, dither, hold, *np.median(results[:, :3], axis=0), *results[:, 3:].sum(axis=0).astype(int)])
    header = ["controller saw", "dither", "held for", "dd_place", "lstsq", "instruments", "unstable", "unwarned"]
    table(f"The pendulum under feedback: median pole errors of {trials} logs of {steps} samples", header, rows)


def errors_and_bound(seed: int, noise: str, closed: bool, trials: int, steps: int) -> Array:
    """Return the root-mean-square pole error of each estimator, of "auto" on four times the samples, and its bound."""
    case = scenario(seed, noise, closed)
    rng = np.random.default_rng(seed)
    covariance = covariance_bound(case, 10 * steps) / steps
    squares = []
    for _ in range(trials):
        data = dd.PlantData(*case.log(rng, steps))
        gains = [dd.dd_place(data, POLES, estimator=estimator) for estimator in ESTIMATORS]
        gains.append(dd.dd_place(case.log(rng, 4 * steps), POLES))
        errors = [np.sum(misses(np.linalg.eigvals(case.A - case.B @ K), POLES) ** 2) for K in gains]
        squares.append([*errors, pole_bound(case, covariance, gains[0])])
    return np.sqrt(np.mean(squares, axis=0))


def efficiency(plants: int, trials: int, steps: int) -> None:
    rows = []
    for noise, closed in product(NOISES, (False, True)):
        figures = [errors_and_bound(seed, noise, closed, trials, steps) for seed in range(plants)]
        *errors, longer, bound = geometric_mean(np.array(figures))
        rows.append([noise, "closed" if closed else "open", *errors, errors[0] / bound, errors[0] / longer])
    title = f"Root-mean-square pole error: {plants} plants, {trials} logs of {steps} samples each"
    table(title, ["noise", "loop", *ESTIMATORS, "auto / bound", "auto / auto on 4 x samples"], rows)


if __name__ == "__main__":
    # Each part, with its sizes for --quick and in full.
    parts = {
        baselines: ((2,), (100,)),
        yamamoto: ((1,), (10,)),
        feedback: ((1, 1000), (20, 4000)),
        efficiency: ((1, 1, 100), (5, 30, 1000)),
    }
    arguments = parser(__doc__)
    arguments.add_argument("--only", choices=[part.__name__ for part in parts], help="print this table alone")
    options = arguments.parse_args()
    warnings.simplefilter("ignore", dd.AccuracyWarning)
    warnings.simplefilter("ignore", dd.DataWarning)
    for part, (quick, full) in parts.items():
        if options.only in (None, part.__name__):
            part(*(quick if options.quick else full))
