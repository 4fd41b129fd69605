"""Test whether least squares has left something that the previous sample explains."""

from __future__ import annotations

import numpy as np

from .._statistics import chi_square_limit, normal_limit
from ..data._compress import Compressed
from ..data._factor import nonzero, ones, triangular_factor
from ..model._model import Model
from ._ls import noise_levels

_FALSE_ALARMS = 0.015


def residuals_are_white(raw: Compressed, start: Model) -> bool:
    """Run score tests against any effect of the previous sample, and against sensor noise in particular."""
    samples, n = raw.samples, start.nstates
    p = n + start.ninputs
    weights = np.ones(samples.count) if raw.weights is None else raw.weights.copy()
    weights[samples.starts] = 0
    now = [signal[:, 1:] for signal in (ones(samples.count), raw.steps, samples.X0, samples.U0)]
    before = [samples.X0[:, :-1], samples.U0[:, :-1]]
    R = triangular_factor([*now, *before, samples.X1[:, 1:]], weights[1:])[-p - n : -n, -p - n :]

    units = noise_levels(start)
    root = start.uncertainty.left / units[:, None]
    whiten = np.linalg.inv(np.linalg.cholesky(root @ root.T + 1e-6 * np.eye(n))) / units
    explained = R[:, p:] @ whiten.T
    if np.sum(explained**2) > chi_square_limit(n * p, _FALSE_ALARMS):
        return False

    # Noise on sensor i makes the next residual follow -A e_i e_i' inv(Q) times the last.
    last = -R[:, :p] @ np.hstack([start.A, start.B]).T @ whiten.T @ whiten
    patterns = np.einsum("pi,ni->ipn", last, -whiten @ start.A).reshape(n, -1)
    patterns /= nonzero(np.linalg.norm(patterns, axis=1))[:, None]
    scores = patterns @ explained.ravel()
    together = scores.sum() / (np.linalg.norm(patterns.sum(axis=0)) or 1.0)
    return bool(together < normal_limit(_FALSE_ALARMS) and scores.max() < normal_limit(_FALSE_ALARMS / n))
