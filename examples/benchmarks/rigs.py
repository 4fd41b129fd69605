"""dd_place on the simulated heaters and pendulum, beside least squares + place and N4SID, judged on the true plant.

N4SID comes from the package sippy_unipi, and is left out if that is missing. It is given what ddplace has to find:
the true order, the ambient temperature, and that the speeds are differences. Its model gets ddplace's static gain.
"""

from __future__ import annotations

import importlib.util
import time
import warnings
from typing import NamedTuple

import control
import numpy as np
from common import Array, least_squares, parser, table
from simulators import (
    HEATER_INTEGRAL_POLES,
    HEATER_POLES,
    PENDULUM_POLES,
    Heaters,
    Log,
    Pendulum,
    loop_poles,
    miss,
)

import ddplace as dd
from ddplace.design._request import Request
from ddplace.design._task import make_task, scaled_plant
from ddplace.design.placement._place import place
from ddplace.model._model import Model

LOGS = 20


class Case(NamedTuple):
    rig: Heaters | Pendulum
    poles: Array
    integral_action: Array | None = None


CASES = {
    "Heaters": Case(Heaters(), HEATER_POLES),
    "Heaters, both integrated": Case(Heaters(), HEATER_INTEGRAL_POLES, np.eye(2)),
    "Pendulum, differenced speeds": Case(Pendulum("differenced"), PENDULUM_POLES),
    "Pendulum, late input": Case(Pendulum(late=True), PENDULUM_POLES),
    "Pendulum, both": Case(Pendulum("differenced", late=True), PENDULUM_POLES),
}


def ddplace_gain(case: Case, log: Log) -> Array:
    data = dd.PlantData(log.y, log.u, dt=log.dt)
    return dd.dd_place(data, case.poles, domain="s", integral_action=case.integral_action)


def least_squares_gain(case: Case, log: Log) -> Array:
    A, B = least_squares(log.y, log.u, constant=True)
    if case.integral_action is not None:
        count = len(case.integral_action)
        A = np.block([[A, np.zeros((len(A), count))], [case.integral_action, np.eye(count)]])
        B = np.vstack([B, np.zeros((count, B.shape[1]))])
    return control.place(A, B, np.exp(case.poles * log.dt))


def n4sid_gain(case: Case, log: Log) -> Array:
    from sippy_unipi import system_identification

    rig = case.rig
    differenced = isinstance(rig, Pendulum) and rig.speeds == "differenced"
    y = log.y[:2] if differenced else log.y
    # The heaters start at rest. On the pendulum, N4SID's defaults miss by up to ten times as much as these.
    settings = {} if isinstance(rig, Heaters) else {"centering": "MeanVal", "SS_f": 10, "SS_p": 10}
    if isinstance(rig, Heaters):
        y = y - y[:, :1]
    order = len(rig.model.A) - (2 if differenced else 0)
    fit = system_identification(y, log.u, "N4SID", SS_fixed_order=order, **settings)
    A, B, C = fit.A, fit.B, fit.C
    if differenced:
        A = np.block([[A, np.zeros((order, 2))], [C, np.zeros((2, 2))]])
        B = np.vstack([B, np.zeros((2, 1))])
        C = np.block([[C, np.zeros((2, 2))], [C / log.dt, -np.eye(2) / log.dt]])
    plant = scaled_plant(Model.known(A, B, C, np.zeros((len(C), B.shape[1]))), [], case.integral_action)
    return place(make_task(plant, Request.read(case.poles, log.dt, "s"))).K


def judge(method: str, case: Case, logs: list[Log]) -> list:
    """Return the median and the largest miss, the unstable loops, the logs that warned, and the median seconds."""
    misses, seconds = [], []
    unstable = warned = 0
    for log in logs:
        start = time.process_time()
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            K = METHODS[method](case, log)
        seconds.append(time.process_time() - start)
        poles = loop_poles(case.rig.model, K, case.integral_action)
        misses.append(miss(poles, case.poles, log.dt))
        unstable += int(abs(poles).max() >= 1)
        warned += any(item.category in (dd.AccuracyWarning, dd.DataWarning) for item in caught)
    return [float(np.median(misses)), max(misses), unstable, warned, float(np.median(seconds))]


METHODS = {"dd_place": ddplace_gain, "least squares + place": least_squares_gain}
if importlib.util.find_spec("sippy_unipi"):
    METHODS["N4SID"] = n4sid_gain

if __name__ == "__main__":
    quick = parser(__doc__).parse_args().quick
    rows = []
    for name in ["Heaters", "Pendulum, both"] if quick else CASES:
        logs = [CASES[name].rig.log(seed) for seed in range(1 if quick else LOGS)]
        rows += [[name, method, *judge(method, CASES[name], logs)] for method in METHODS]
    header = ["rig", "method", "median miss", "largest", "unstable loops", "warned", "CPU seconds"]
    table(f"The miss |s - true s| / |s| of the worst pole, over {len(logs)} logs", header, rows)
