"""Whether the error bars from the two halves of each log recorded on hardware agree with each other.

One gain is designed on the whole log, and assessed on each half. The figure is the largest distance between the two
reports' poles over the sum of their radii. Below 1 the bars overlap.
"""

from __future__ import annotations

import warnings
from pathlib import Path

import numpy as np
from common import parser, table
from real_logs import DRONE, DRONE_EXPERIMENT, HEATERS, MOTOR, PENDULUM
from scipy.optimize import linear_sum_assignment

import ddplace as dd
from ddplace.data._plant import record_of

# Each log's columns, the transitions that hold the experiment, and poles a few times faster than the plant's own.
CASES = {
    "tclab_mimo_1s.txt": (HEATERS, slice(None), [0.98, 0.985]),
    "bldc_dspace.mat": (MOTOR, slice(None), [0.98, 0.99]),
    "double_pendulum_a.csv": (PENDULUM, slice(None), [0.9, 0.92, 0.94, 0.96]),
    "drone_multisine.csv": (DRONE, DRONE_EXPERIMENT, [0.98]),
}


def whole_and_halves(data: dd.PlantData, experiment: slice) -> list[dd.PlantData]:
    # Users have no need of the samples, so this reaches inside.
    samples = record_of(data).samples
    whole = np.arange(samples.count)[experiment]
    parts = [whole, *np.array_split(whole, 2)]
    return [dd.PlantData.from_snapshots(samples.X0[:, k], samples.U0[:, k], samples.X1[:, k]) for k in parts]


def disagreement(first: dd.Report, second: dd.Report) -> float:
    ratios = abs(first.poles[:, None] - second.poles) / (first.pole_radius[:, None] + second.pole_radius)
    return float(ratios[linear_sum_assignment(abs(first.poles[:, None] - second.poles) ** 2)].max())


def compare_halves(path: Path) -> list[object]:
    columns, experiment, poles = CASES[path.name]
    whole, *halves = whole_and_halves(dd.read_log(path, **columns), experiment)
    K = dd.dd_place(whole, poles)
    verdict = getattr(dd.dd_assess(whole, K), "verdict", "")
    try:
        reports = [dd.dd_assess(half, K) for half in halves]
    except dd.ExcitationError:
        return [path.name, verdict, "one half does not determine the plant", ""]
    return [path.name, verdict, disagreement(*reports), max(report.pole_radius.max() for report in reports)]


if __name__ == "__main__":
    options = parser(__doc__)
    options.add_argument("folder", type=Path, help="holds the logs")
    arguments = options.parse_args()
    warnings.simplefilter("ignore")
    names = list(CASES)[:1] if arguments.quick else list(CASES)
    rows = [compare_halves(arguments.folder / name) for name in names]
    table(
        "The two halves of each log", ["log", "verdict on the whole", "distance / sum of radii", "largest radius"], rows
    )
