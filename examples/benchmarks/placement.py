"""dd_place beside lstsq + control.place and lstsq + place_varga, on the same exact simulated logs."""

from __future__ import annotations

import json
import tracemalloc
import warnings
from pathlib import Path

import control
import numpy as np
from common import (
    Array,
    fit,
    kappa,
    lstsq_place,
    lstsq_varga,
    misses,
    parser,
    pole_error,
    random_plant,
    random_poles,
    simulate,
    snapshots,
    table,
    timed,
)

import ddplace as dd

SIZES = [(2, 1, 100), (3, 1, 100), (4, 1, 100), (4, 2, 100), (10, 3, 40), (20, 5, 15), (50, 10, 3), (200, 50, 3)]


def from_arrays(x: Array, u: Array, poles: Array) -> Array:
    return dd.dd_place((x, u), poles)


def random_plants(sizes: list[tuple[int, int, int]], real_poles: bool = False) -> None:
    rows, ratios = [], []
    for n, m, plants in sizes:
        methods = {"dd_place": from_arrays, "control.place": lstsq_place, "place_varga": lstsq_varga}
        if n > 50:
            del methods["control.place"]  # It would take hours.
        results = np.empty((len(methods), plants, 4))
        for seed in range(plants):
            rng = np.random.default_rng(seed)
            A, B = random_plant(rng, n, m)
            poles = rng.uniform(-0.8, 0.8, n) if real_poles else random_poles(rng, n)
            x, u = simulate(rng, A, B, 5 * (n + m))
            for result, method in zip(results, methods.values(), strict=True):
                K, seconds = timed(method, x, u, poles, patience=1.0)
                result[seed] = 1e3 * seconds, pole_error(A, B, K, poles), kappa(A, B, K), np.linalg.norm(K)
        rows += [[f"{n}, {m}", name, *np.median(result, axis=0)] for name, result in zip(methods, results, strict=True)]
        tracemalloc.start()
        from_arrays(x, u, poles)
        megabytes = tracemalloc.get_traced_memory()[1] / 1e6
        tracemalloc.stop()
        ours, other = results[:2]
        speed = np.median(other[:, 0]) / np.median(ours[:, 0])
        worst = ours[:, 1].max(), (ours[:, 2] / other[:, 2]).max()
        ratios.append([f"{n}, {m}", plants, list(methods)[1], speed, *worst, megabytes])
    kind = "real poles" if real_poles else "half of the poles complex"
    table(f"Medians over plants, {kind}", ["n, m", "method", "time (ms)", "pole error", "kappa", "gain norm"], rows)
    header = ["n, m", "plants", "against", "times faster", "worst pole error", "worst kappa ratio", "memory (MB)"]
    table(f"dd_place against the baseline, {kind}", header, ratios)


def problem_file(path: Path) -> None:
    rows = []
    rng = np.random.default_rng(0)
    for problem in json.loads(path.read_text(encoding="utf-8")):
        A = np.array(problem["A"], float)
        B = np.array(problem["B"], float)
        discrete = problem["domain"] == "discrete"
        poles = np.array(problem["poles"]) @ [1, 1j]
        # place_varga needs conjugates side by side.
        poles = np.array(sorted(poles, key=lambda pole: (abs(pole.imag), pole.real, -pole.imag)))
        data = snapshots(rng, A, B)
        for name in ("dd_place", "control.place", "place_varga"):
            row = [problem["name"], name]
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always")
                try:
                    K, seconds = timed(solve, name, data, poles, discrete, patience=0.5)
                except (ValueError, ArithmeticError) as error:
                    rows.append([*row, "", "", "", "", type(error).__name__])
                    continue
            miss = np.max(misses(np.linalg.eigvals(A - B @ K), poles) / np.where(poles, abs(poles), 1))
            note = "warned" if caught else ""
            rows.append([*row, 1e3 * seconds, miss, f"{kappa(A, B, K):.5g}", np.linalg.norm(K), note])
    table(path.name, ["problem", "method", "time (ms)", "relative pole error", "kappa", "gain norm", "note"], rows)


def solve(name: str, data: tuple[Array, Array, Array], poles: Array, discrete: bool) -> Array:
    if name == "dd_place":
        return dd.dd_place(dd.PlantData.from_snapshots(*data, dt=discrete or 0), poles)
    if name == "control.place":
        return control.place(*fit(*data), poles)
    return control.place_varga(*fit(*data), poles, dtime=discrete)


if __name__ == "__main__":
    options = parser(__doc__)
    options.add_argument("problems", nargs="?", type=Path, help="a JSON list of problems: name, A, B, poles, domain")
    arguments = options.parse_args()
    if arguments.problems:
        problem_file(arguments.problems)
    else:
        random_plants([(2, 1, 3), (4, 2, 3), (10, 3, 2)] if arguments.quick else SIZES)
        random_plants([(4, 2, 2 if arguments.quick else 100)], real_poles=True)
