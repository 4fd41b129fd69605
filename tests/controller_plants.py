"""Simulated logs, and loops on the true plant, for the tests of dd_controller."""

from functools import cache

import control
import numpy as np
from common import respond
from controllers import feedback_part, sensitivity

import ddplace as dd

s = control.tf("s")


def sampled(system, dt=1.0, delay=0):
    return control.ss(system).sample(dt) * control.ss(control.tf(1, [1] + [0] * delay, dt))


def log_of(plant, samples=300, noise=0.0, hold=1, seed=0, y_rest=0.0, u_rest=0.0, u_size=1.0, **options):
    """Drive the plant from rest by random steps. `noise` counts in each signal's own deviation."""
    rng = np.random.default_rng(seed)
    u = np.repeat(rng.uniform(-1, 1, (plant.ninputs, samples)), hold, axis=1)[:, :samples] * np.reshape(u_size, (-1, 1))
    y = plant.C @ respond(plant.A, np.zeros(plant.nstates), plant.B @ u)[:, :-1] + plant.D @ u
    y += noise * y.std(axis=1, keepdims=True) * rng.standard_normal(y.shape)
    return dd.PlantData(y + np.reshape(y_rest, (-1, 1)), u + np.reshape(u_rest, (-1, 1)), dt=plant.dt, **options)


def true_poles(plant, controller):
    return sensitivity(plant, feedback_part(controller)).poles()


def run_loop(plant, running, steps, setpoint=None, load=0.0, y_rest=0.0, u_rest=0.0, missing=()):
    """Return y and u, as samples x signals, of a plant without feedthrough that starts at rest."""
    x, signals, inputs = np.zeros(plant.nstates), [], []
    for k in range(steps):
        signals.append(plant.C @ x + y_rest)
        inputs.append(running.step(signals[-1] * np.nan if k in missing else signals[-1], setpoint))
        x = plant.A @ x + plant.B @ (inputs[-1] - u_rest + load)
    return np.array(signals), np.array(inputs)


# An oven with two lags and a delay, which rests at 50 degrees under 40 % of power.
OVEN = sampled(2 / ((20 * s + 1) * (5 * s + 1)), 1.0, 2)
OVEN_REST = {"y_rest": 50.0, "u_rest": 40.0}
# Two inputs and three measured states, of which the first is tracked.
TANKS = control.ss([[0.9, 0.05, 0], [0, 0.8, 0.1], [0.02, 0, 0.7]], [[0.1, 0.1], [0, 0.2], [0.3, 0]], np.eye(3), 0, 0.5)


@cache
def oven_controller():
    data = log_of(OVEN, u_size=20, state_labels=["oven.T"], input_labels=["power (%)"], **OVEN_REST)
    return dd.dd_controller(data, settling_time=30, track="oven.T", limits=(0, 100))


@cache
def tanks_controller():
    return dd.dd_controller(log_of(TANKS), [0.85], track=0, limits=([-1, -np.inf], [0.5, 9]))
