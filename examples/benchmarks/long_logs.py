"""Time and extra memory of the default dd_place on long simulated logs, beside lstsq + control.place."""

from __future__ import annotations

import tracemalloc

import numpy as np
from common import Array, long_log, lstsq_place, parser, pole_error, random_poles, table, timed

import ddplace as dd

PROCESS_NOISE = 0.02
SENSOR_NOISE = 0.1


def default(x: Array, u: Array, poles: Array) -> Array:
    return dd.dd_place((x, u), poles)


def measure(samples: int, n: int, m: int, sensor: float) -> list:
    rng = np.random.default_rng(0)
    A, B, x, u = long_log(rng, n, m, samples, process=PROCESS_NOISE)
    poles = random_poles(rng, n)
    if sensor:
        x += sensor * rng.standard_normal(x.shape)
    K, seconds = timed(default, x, u, poles, patience=5)
    baseline_K, baseline_seconds = timed(lstsq_place, x, u, poles, patience=5)
    tracemalloc.start()
    default(x, u, poles)
    extra = tracemalloc.get_traced_memory()[1] / (x.nbytes + u.nbytes)
    tracemalloc.stop()
    errors = [pole_error(A, B, gain, poles) for gain in (K, baseline_K)]
    return [samples, seconds, baseline_seconds, baseline_seconds / seconds, 100 * extra, *errors, f"{n}, {m}", sensor]


if __name__ == "__main__":
    cases = [(10**5, 10, 3, 0.0), (10**6, 10, 3, 0.0), (10**6, 10, 3, SENSOR_NOISE), (10**6, 4, 2, SENSOR_NOISE)]
    if parser(__doc__).parse_args().quick:
        cases = [(10_000, 10, 3, 0.0), (5000, 2, 1, SENSOR_NOISE)]
    header = ["samples", "seconds", "baseline", "times faster", "extra memory (%)", "pole error", "baseline"]
    table(f"Process noise {PROCESS_NOISE}", [*header, "n, m", "sensor noise"], [measure(*case) for case in cases])
