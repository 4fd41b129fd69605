"""Models and loops of plants that are known exactly, for tests of what comes after the estimators."""

import control
import numpy as np

from ddplace.loop._feedback import Feedback
from ddplace.loop._loop import Loop
from ddplace.model._model import Model, Noise
from ddplace.model._uncertainty import Uncertainty


def model_of(plant, sizes=None):
    """Return a python-control system as an exact Model with hidden states."""
    plant = control.ss(plant)
    n, m, p = plant.nstates, plant.ninputs, plant.noutputs
    return Model(
        A=plant.A,
        B=plant.B,
        C=plant.C,
        D=plant.D,
        c=np.zeros(n),
        d=np.zeros(p),
        noise=Noise(np.zeros((n, 1)), np.zeros((p, 1))),
        uncertainty=Uncertainty.none(n, m),
        sizes=np.ones(p + m) if sizes is None else np.array(sizes, float),
        continuous=plant.dt == 0,
        exact=True,
        estimator="ls",
        hidden=True,
        order=n,
        delay=(0,) * m,
    )


def loop_of(plant, controller, sizes=None):
    """Return the loop of two python-control systems, for u = -controller y."""
    law = control.ss(controller)
    return Loop(model_of(plant, sizes), Feedback(law.A, law.B, law.C, law.D))
