"""Which of two structures the log favours.

A structure with more parameters wins if it lowers the cost, twice the negative log-likelihood, by more than the price
of those parameters. As in Schwarz's criterion the price grows with log N, so that the choice is consistent. That theory
is for errors that are independent and of one size. Those of a nonlinear rig are not, so the decrease is first divided
by a sandwich estimate of how much more it scatters (Kent, "Robust properties of likelihood ratio tests", Biometrika 69,
1982).
"""

from __future__ import annotations

import numpy as np

from ._predictor import Fit, Predictor
from ._signals import Signals

# A group of k parameters that do nothing lowers the cost by a chi-square variable, which exceeds 2.2 k + log N in
# fewer than one log of a hundred.
_PARAMETER_PRICE = 2.2
# A further state also has a pole that may be anywhere, and so has this many times log N more to pay.
_POLE_PRICE = 0.8
# A delay is the best of many, and pays this much times its logarithm.
_DELAY_PRICE = 3.0
# A second tap of an input costs a state for each sample between the two. It must explain this share of the errors.
_SECOND_TAP_SHARE = 0.02
# The scatter is estimated from this many stretches of the log, which gives it to about 25 %. It is taken to be that of
# the theory up to this factor.
_STRETCHES = 30
_CHANCE_SCATTER = 1.4
# Errors this many samples apart are compared in size. Closer ones may come from one outlier.
_BURST_LAGS = (3, 4, 5, 6)
# A model that lacks a state also errs in bursts, after each step of the input. So bursts must not outweigh everything.
_MOST_BURSTINESS = 10.0


def price(predictor: Predictor, signals: Signals) -> float:
    """Return what the structure of a predictor adds to its cost."""
    p, m = len(signals.y), len(signals.u)
    # Each measured signal is expected to have a state that the inputs drive, so that needs no evidence.
    unexpected = max(predictor.order - p, 0)
    total = len(predictor.A) * (group_price(2 * p, signals) + (_POLE_PRICE - 1) * np.log(signals.count))
    total += unexpected * group_price(len(predictor.taps), signals)
    total += (len(predictor.taps) - m) * (2 * group_price(p, signals) + _SECOND_TAP_SHARE * signals.count)
    for tap in predictor.taps:
        total += _DELAY_PRICE * np.log1p(tap.lag)
        if tap.direct:
            # Feedthrough is rare, and much else can look like it.
            total += group_price(p, signals) * (1 if tap.lag else 2)
    return float(total)


def group_price(parameters: int, signals: Signals) -> float:
    """Return the price of so many parameters that enter a model together."""
    return _PARAMETER_PRICE * parameters + float(np.log(signals.count))


def advantage(challenger: Fit, holder: Fit) -> float:
    """Return by how much the log favours the challenger. Both must have been run on the same samples."""
    signals = holder.frame.signals
    better, worse = sorted([challenger, holder], key=lambda fit: fit.cost)
    decrease = (holder.cost - challenger.cost) / excess_scatter(better, worse)
    return decrease - price(challenger.predictor, signals) + price(holder.predictor, signals)


def excess_scatter(better: Fit, worse: Fit) -> float:
    """Return the variance of the difference of two costs as the log shows it, over that in theory. It is at least 1."""
    errors = better.whiten @ better.errors
    difference = better.whiten @ (worse.errors - better.errors)
    products = np.sum(errors * difference, axis=0)
    stretches = np.arange(len(products)) * _STRETCHES // len(products)
    # Long stretches show errors that are correlated, and single samples show uneven ones more precisely.
    variance = max(np.sum(np.bincount(stretches, products) ** 2), np.sum(products**2))
    sandwich = float(variance / (np.sum(difference**2) + 1e-300))
    return max(sandwich / _CHANCE_SCATTER, min(_burstiness(better) / _CHANCE_SCATTER, _MOST_BURSTINESS), 1.0)


def _burstiness(fit: Fit) -> float:
    """Return the factor by which errors that come in bursts make their variance harder to estimate.

    A nonlinearity makes such errors in each large swing, and any further state can fit a few swings. The factor is
    (kurtosis - 1) / 2, for the part of the kurtosis that nearby samples share. Heavy tails alone leave it at 1.
    """
    squares = (np.linalg.eigh(fit.covariance)[1].T @ fit.errors) ** 2
    squares /= squares.mean(axis=1, keepdims=True) + 1e-300
    lags = [lag for lag in _BURST_LAGS if lag < squares.shape[1]]
    shared = np.mean([np.mean(squares[:, lag:] * squares[:, :-lag], axis=1) for lag in lags], axis=0)
    return float(3 * shared.max() - 1) / 2
