"""The estimators on simulated noisy logs, judged on the true plant."""

import control
import numpy as np
import pytest
from benchmarks.common import least_squares, lstsq_place, pole_error, random_plant, random_poles, rounded_log, simulate
from benchmarks.published import QUEUE, QUEUE_POLES
from benchmarks.scenarios import NOISES, POLES, scenario
from scipy.stats import multivariate_normal

import ddplace as dd
from ddplace.data._plant import record_of
from ddplace.estimate._interface import ModelSpec
from ddplace.estimate._likelihood import Likelihood
from ddplace.estimate._pieces import make_batches
from ddplace.estimate._select import estimate_model

ESTIMATORS = ["auto", "ls", "tls", "iv", "ml"]


def identified(data, estimator):
    model = estimate_model(record_of(data), ModelSpec(estimator))
    return np.hstack([model.A, model.B])


def test_ls_is_numpys():
    log = scenario(0, "mixed", False).log(np.random.default_rng(0), 5000)
    assert np.allclose(identified(dd.PlantData(*log, offset=False), "ls"), np.hstack(least_squares(*log)), atol=1e-12)


def test_likelihood_and_its_gradient_are_those_of_the_dense_gaussian():
    rng = np.random.default_rng(0)
    residuals, regressors, D = rng.standard_normal((2, 12)), rng.standard_normal((3, 12)), rng.standard_normal((2, 3))
    ages, G0, G1 = np.r_[0:7, 0:5], np.array([[3, 0.5], [0.5, 2]]), np.array([[0.4, -0.3], [0.2, 0.5]])
    below = np.diag(ages[1:] > 0, -1)

    def dense(D, G0, G1):
        S = np.kron(np.eye(12), G0) + np.kron(below, G1) + np.kron(below, G1).T
        return -multivariate_normal(cov=S).logpdf((residuals - D @ regressors).T.ravel()) - 12 * np.log(2 * np.pi)

    likelihood = Likelihood(make_batches(residuals, regressors, ages), D, G0, G1)
    assert likelihood.value == pytest.approx(dense(D, G0, G1), rel=1e-12)
    steps = 1e-7 * rng.standard_normal((2, 3)), 1e-7 * G0, 1e-7 * rng.standard_normal((2, 2))
    predicted = sum(np.sum(slope * step) for slope, step in zip(likelihood.gradients(), steps, strict=True))
    assert dense(D + steps[0], G0 + steps[1], G1 + steps[2]) - dense(D, G0, G1) == pytest.approx(predicted, rel=1e-4)


@pytest.mark.parametrize("closed", [False, True])
@pytest.mark.parametrize(("noise", "choice"), [("process", "ls"), ("sensor", "ml"), ("mixed", "ml")])
def test_auto_says_what_it_chose(noise, choice, closed):
    data = dd.PlantData(*scenario(1, noise, closed).log(np.random.default_rng(1), 1000))
    K = dd.dd_place(data, POLES)
    assert dd.dd_assess(data, K).estimator == choice
    assert np.array_equal(K, dd.dd_place(data, POLES, estimator=choice))


@pytest.mark.parametrize("closed", [False, True])
@pytest.mark.parametrize("estimator", ["iv", "ml"])
def test_sensor_noise_leaves_no_bias(estimator, closed):
    case = scenario(2, "mixed", closed, level=4)
    data, truth = dd.PlantData(*case.log(np.random.default_rng(2), 20_000)), np.hstack([case.A, case.B])
    assert np.linalg.norm(identified(data, estimator) - truth) < np.linalg.norm(identified(data, "ls") - truth) / 4


def test_tls_beats_ls_on_noisy_snapshots():
    rng = np.random.default_rng(3)
    (A, B), X0, U0 = random_plant(rng, 4, 2), rng.standard_normal((4, 200_000)), rng.standard_normal((2, 200_000))
    noise = 0.3 * rng.standard_normal((2, *X0.shape))
    data = dd.PlantData.from_snapshots(X0 + noise[0], U0, A @ X0 + B @ U0 + noise[1])
    tls, ls = (pole_error(A, B, dd.dd_place(data, POLES, estimator=name), POLES) for name in ("tls", "ls"))
    assert tls < ls / 3


@pytest.mark.parametrize("estimator", ESTIMATORS)
@pytest.mark.parametrize("noise", NOISES)
def test_runs_at_an_operating_point_in_odd_units(estimator, noise):
    case, rng, units = scenario(4, noise, False, 0.1), np.random.default_rng(4), np.array([1e-5, 1, 1e3, 1e6])
    runs = [case.log(rng, steps) for steps in (300, 40, 5, 200)]
    data = dd.PlantData.from_runs([(units[:, None] * (x + 50), u - 20) for x, u in runs])
    assert pole_error(case.A, case.B, dd.dd_place(data, POLES, estimator=estimator) * units, POLES) < 0.005


@pytest.mark.parametrize("estimator", ESTIMATORS)
@pytest.mark.parametrize("noise", NOISES)
def test_exploding_open_loop_states(estimator, noise):
    rng, (process, sensor) = np.random.default_rng(5), np.multiply(NOISES[noise], 0.1)
    A, B = random_plant(rng, 4, 2, radius=1.3)
    log = simulate(rng, A, B, 300, process=process, sensor=sensor)
    assert abs(log[0]).max() > 1e30
    assert pole_error(A, B, dd.dd_place(log, POLES, estimator=estimator), POLES) < 0.03


@pytest.mark.parametrize("A", [[[1.5]], [[1, 1], [-1, 1]], [[1.5, 0], [0, 0.5]]], ids=["scalar", "spiral", "apart"])
@pytest.mark.parametrize("steps", [60, 400])
@pytest.mark.parametrize(("sensor", "limit"), [(0, 1e-10), (1e-3, 0.02)])
def test_states_that_explode_and_stay_independent(A, steps, sensor, limit):
    A, B, poles = np.array(A), np.ones((len(A), 1)), [0.1, 0.4][: len(A)]
    for seed in range(5):
        log = simulate(np.random.default_rng(seed), A, B, steps, sensor=sensor)
        assert pole_error(A, B, dd.dd_place(log, poles), poles) < limit


def test_forced_response_of_an_unstable_system():
    sys = control.ss([[0, 1], [16, 0]], [[0], [1]], np.eye(2), 0)
    response = control.forced_response(sys, 0.1 * np.arange(300), np.random.default_rng(0).standard_normal(300))
    held = sys.sample(0.1)
    assert pole_error(held.A, held.B, dd.dd_place(response, [0.5, 0.6]), [0.5, 0.6]) < 1e-7


def test_eigenvectors_are_chosen_against_the_noise():
    rng, ratios = np.random.default_rng(6), []
    for _ in range(25):
        (A, B), poles = random_plant(rng, 8, 4), random_poles(rng, 8)
        log = simulate(rng, A, B, 300, process=0.02)
        theirs, ours = lstsq_place(*log, poles), dd.dd_place(log, poles, estimator="ls")
        ratios.append(pole_error(A, B, theirs, poles) / pole_error(A, B, ours, poles))
    assert np.exp(np.mean(np.log(ratios))) > 1.1


def test_queue_with_a_noisy_sensor():
    log = rounded_log(np.random.default_rng(7), *QUEUE, 2000, 0.1)
    ours, theirs = dd.dd_place(log, QUEUE_POLES), lstsq_place(*log, QUEUE_POLES)
    assert pole_error(*QUEUE, ours, QUEUE_POLES) < pole_error(*QUEUE, theirs, QUEUE_POLES) / 3


@pytest.mark.parametrize("estimator", ["iv", "ml"])
def test_estimators_that_need_runs_say_so(estimator):
    x, u = scenario(8, "mixed", False).log(np.random.default_rng(8), 200)
    with pytest.raises(dd.DataError, match="follow another in the same run"):
        dd.dd_place(dd.PlantData.from_snapshots(x[:, :-1:2], u[:, ::2], x[:, 1::2]), POLES, estimator=estimator)
    with pytest.raises(dd.DataError, match="needs the samples"):
        dd.dd_place(dd.PlantData(x, u).compress(), POLES, estimator=estimator)
