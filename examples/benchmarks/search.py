"""dd_mingain_place on planted problems, beside SciPy's SLSQP on the bilinear form of Celi et al. in the same time."""

from __future__ import annotations

import contextlib
import time
import warnings

import numpy as np
from common import Array, least_squares, parser, planted_problem, pole_error, simulate, table, timed
from scipy.linalg import null_space
from scipy.optimize import minimize

import ddplace as dd

SIZES = [(8, 3, 100), (20, 5, 20), (40, 10, 10)]
SPARSE_PROBLEMS = 20
PLACED = 1e-6


class Bilinear:
    """Unknowns: the free entries of K, then each pole's coordinates in its space of pairs (v, u).

    The constraints are K v + u = 0 and coordinates of unit length, with analytic derivatives.
    """

    def __init__(self, A: Array, B: Array, poles: Array, free: Array) -> None:
        n, m = B.shape
        self.free = free
        self.entries = int(free.sum())
        self.pairs = np.zeros((n, n + m, n * m))
        owners = []
        column = 0
        for index, pole in enumerate(poles[poles.imag >= 0]):
            space = null_space(np.hstack([(pole if pole.imag else pole.real) * np.eye(n) - A, -B]))
            both = np.hstack([space, 1j * space])
            parts = [both.real, both.imag] if pole.imag else [space]
            self.pairs[column : column + len(parts), :, column * m : (column + len(parts)) * m] = parts
            owners += [index] * (m * len(parts))
            column += len(parts)
        self.sums = np.unique(owners)[:, None] == owners

    def split(self, x: Array) -> tuple[Array, Array, Array]:
        K = np.zeros(self.free.shape)
        K[self.free] = x[: self.entries]
        return K, x[self.entries :], np.hstack([K, np.eye(len(K))]) @ self.pairs

    def constraints(self, x: Array) -> Array:
        _, coordinates, by_coordinates = self.split(x)
        return np.append(by_coordinates @ coordinates, self.sums @ coordinates**2 - 1)

    def jacobian(self, x: Array) -> Array:
        K, coordinates, by_coordinates = self.split(x)
        vectors = self.pairs[:, : K.shape[1]] @ coordinates
        by_gain = np.einsum("ik,jl->jikl", np.eye(len(K)), vectors)[:, :, self.free].reshape(K.size, -1)
        lengths = [np.zeros((len(self.sums), self.entries)), 2 * self.sums * coordinates]
        return np.block([[by_gain, by_coordinates.reshape(K.size, -1)], lengths])

    def objective(self, x: Array) -> tuple[float, Array]:
        gain = x * (np.arange(len(x)) < self.entries)
        return gain @ gain / 2, gain


def slsqp(log: tuple[Array, Array], poles: Array, free: Array, seconds: float) -> Array | None:
    """Return the smallest gain that random starts reach before the time is up."""
    rng = np.random.default_rng(0)
    A, B = least_squares(*log)
    problem = Bilinear(A, B, poles, free)
    ends = []
    deadline = time.perf_counter() + seconds
    equations = {"type": "eq", "fun": problem.constraints, "jac": problem.jacobian}
    options = {"maxiter": 500, "ftol": 1e-10}

    def watch(x: Array) -> None:
        if time.perf_counter() > deadline:
            ends.append(x)  # a search that is cut short may already place the poles
            raise TimeoutError

    with contextlib.suppress(TimeoutError):
        while time.perf_counter() < deadline:
            start = np.append(np.zeros(problem.entries), rng.standard_normal(free.size) / np.sqrt(len(free)))
            ends.append(
                minimize(problem.objective, start, jac=True, constraints=equations, callback=watch, options=options).x
            )
    gains = [problem.split(x)[0] for x in ends if np.isfinite(x).all()]
    return min((K for K in gains if pole_error(A, B, K, poles) < PLACED), key=np.linalg.norm, default=None)


def planted(n: int, m: int, problems: int) -> list[list]:
    ratios = np.full((2, problems), np.inf)
    seconds = np.zeros(problems)
    for seed in range(problems):
        rng = np.random.default_rng(seed)
        A, B, gain, poles = planted_problem(rng, n, m)
        log = simulate(rng, A, B, 5 * (n + m))
        start = time.perf_counter()
        try:
            ours = dd.dd_mingain_place(log, poles, zeros=gain == 0, progress=False)
        except dd.InfeasibleError:
            ours = None
        seconds[seed] = time.perf_counter() - start
        for row, K in zip(ratios, (ours, slsqp(log, poles, gain != 0, seconds[seed])), strict=True):
            if K is not None and pole_error(A, B, K, poles) < PLACED:
                row[seed] = np.linalg.norm(K) / np.linalg.norm(gain)
    return [
        [f"{n}, {m}", problems, name, 100 * np.mean(row < 1 + 1e-9), np.median(row), np.median(seconds), seconds.max()]
        for name, row in zip(("dd_mingain_place", "SLSQP"), ratios, strict=True)
    ]


def sparse(n: int, m: int, problems: int) -> list:
    results = []
    for seed in range(problems):
        rng = np.random.default_rng(seed)
        A, B, _, poles = planted_problem(rng, n, m)
        K, seconds = timed(dd.dd_sparse_place, simulate(rng, A, B, 5 * (n + m)), poles, progress=False)
        results.append([np.count_nonzero(K), pole_error(A, B, K, poles), seconds])
    entries, errors, seconds = np.transpose(results)
    return [f"{n}, {m}", problems, np.median(entries), entries.max(), errors.max(), np.median(seconds), seconds.max()]


if __name__ == "__main__":
    sizes = [(4, 2, 2)] if parser(__doc__).parse_args().quick else SIZES
    warnings.simplefilter("ignore", dd.AccuracyWarning)
    header = ["n, m", "problems", "method", "solved (%)", "norm / planted, median", "seconds, median", "largest"]
    table("Least norm under a planted pattern", header, [row for size in sizes for row in planted(*size)])
    rows = [sparse(n, m, min(problems, SPARSE_PROBLEMS)) for n, m, problems in sizes]
    header = ["n, m", "problems", "entries, median", "most", "largest pole error", "seconds, median", "largest"]
    table("dd_sparse_place", header, rows)
