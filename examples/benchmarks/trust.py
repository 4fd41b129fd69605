"""How often dd_assess is right on simulated logs: its error bars, its certificate and its notes."""

from __future__ import annotations

import warnings
from itertools import product

import numpy as np
from common import Array, misses, parser, random_plant, respond, table
from scenarios import NOISES, POLES, scenario

import ddplace as dd

SLOW_POLES = np.array([0.97, 0.8 + 0.5j, 0.8 - 0.5j, -0.9])


def assessed(noise: str, closed: bool, level: float, steps: int, poles: Array, seed: int) -> tuple[dd.Report, Array]:
    """Return the report on dd_place's gain for a new plant and log, and the true poles."""
    case = scenario(seed, noise, closed, level)
    data = dd.PlantData(*case.log(np.random.default_rng([seed, 1]), steps))
    K = dd.dd_place(data, poles)
    return dd.dd_assess(data, K), np.linalg.eigvals(case.A - case.B @ K)


def error_bars(trials: int) -> None:
    rows = []
    for noise, closed in product(NOISES, (False, True)):
        row = [noise, "closed" if closed else "open"]
        for poles in (POLES, np.zeros(4)):
            results = [assessed(noise, closed, 0.5, 500, poles, seed) for seed in range(trials)]
            distances = np.array([misses(truth, report.poles) for report, truth in results])
            row.append(100 * np.mean(distances <= [report.pole_radius for report, _ in results]))
            row.append(np.sqrt(np.mean((distances / [report.pole_std for report, _ in results]) ** 2)))
            if poles is POLES:
                certified = 100 * np.mean([report.certified for report, _ in results])
        rows.append([*row, certified])
    header = [
        "noise",
        "loop",
        "covered (%)",
        "error / pole_std",
        "deadbeat: covered (%)",
        "error / pole_std",
        "certified (%)",
    ]
    table(f"Low noise: {trials} plants, 500 samples, 95 % radii", header, rows)


def certificate(trials: int) -> None:
    rows = []
    for noise in NOISES:
        results = [assessed(noise, seed % 2 == 1, 1 + seed % 5, 200, SLOW_POLES, seed) for seed in range(2 * trials)]
        radii = np.array([abs(truth).max() for _, truth in results])
        certified = np.array([report.certified for report, _ in results])
        beyond = radii > [report.certified_radius for report, _ in results]
        rows.append([noise, len(radii), sum(radii >= 1), sum(certified), sum(certified & (radii >= 1)), sum(beyond)])
    header = ["noise", "designs", "unstable", "certified", "certified and unstable", "beyond certified_radius"]
    table("High noise, 200 samples, poles near the unit circle", header, rows)


def faulty_log(fault: str, rng: np.random.Generator) -> tuple[Array, Array]:
    """500 samples with process and sensor noise of 0.02, and one fault."""
    (A, B), u = random_plant(rng, 4 if fault == "missing states" else 3, 2), rng.standard_normal((2, 500))
    applied = {"delay": np.roll(u, 2, axis=1), "nonlinearity": np.clip(u, -1.5, 1.5)}.get(fault, u)
    x = respond(A, np.zeros(len(A)), B @ applied + 0.02 * rng.standard_normal((len(A), 500)))
    return x[:3] + 0.02 * rng.standard_normal((3, 501)), u


def notes(trials: int) -> None:
    phrases = {
        "missing states": "more than the log has signals",
        "delay": "2 samples late",
        "nonlinearity": "saturation",
    }
    rows = []
    for fault in ["none", *phrases]:
        logs = [faulty_log(fault, np.random.default_rng(seed)) for seed in range(trials)]
        reports = [dd.dd_assess(log, np.zeros((2, 3))) for log in logs]
        first_notes = ["".join(report.notes[:1]) for report in reports]
        shares = [100 * np.mean([phrase in note for note in first_notes]) for phrase in phrases.values()]
        rows.append([fault, *shares, 100 * np.mean([report.certified for report in reports])])
    table(f"Per cent of {trials} reports whose first note names each fault", ["fault", *phrases, "certified"], rows)


if __name__ == "__main__":
    options = parser(__doc__)
    options.add_argument("--trials", type=int, default=200, help="how many logs of each kind")
    arguments = options.parse_args()
    trials = 1 if arguments.quick else arguments.trials
    warnings.simplefilter("ignore", dd.AccuracyWarning)
    error_bars(trials)
    certificate(trials)
    notes(max(trials // 5, 1))
