"""Bianchin, "Data-Driven Exact Pole Placement for Linear Systems": the reactor and Figures 1 and 2, simulated anew."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from functools import partial

import control
import matplotlib.pyplot as plt
import numpy as np
from benchmarks.baselines import scaled_lstsq_place
from benchmarks.common import Array, lstsq_place, pole_error, random_plant, simulate, table
from benchmarks.pictures import example_options, save
from benchmarks.published import REACTOR, REACTOR_GAIN, REACTOR_POLES

import ddplace as dd

Design = Callable[[Array, Array, Array], Array]
# Where a method gives no gain, or a useless one, its curve is cut at this pole error.
NO_GAIN = 1000
rng = np.random.default_rng(0)
# The paper solves equation (7) by fsolve, and does not say from where. Newton's method ends at the nearest solution.
STARTS: dict[str, Callable[[Array], Array]] = {
    "normal": lambda Z: rng.standard_normal(Z.shape[1]),
    "uniform": lambda Z: rng.random(Z.shape[1]),
    "all ones": lambda Z: np.ones(Z.shape[1]),
    "row space": lambda Z: rng.standard_normal(len(Z)) @ Z,
}


def printed_formula(x: Array, u: Array, poles: Array, start: str = "normal") -> Array:
    """Equations (7) and (8) on the samples as they are."""
    columns = []
    for pole in poles:
        guess = STARTS[start](np.vstack([x[:, :-1], u]))
        equation = x[:, 1:] - pole * x[:, :-1]
        columns.append(guess - np.linalg.lstsq(equation, equation @ guess, rcond=None)[0])
    M = np.column_stack(columns)
    return -u @ M @ np.linalg.pinv(x[:, :-1] @ M)


def default(x: Array, u: Array, poles: Array) -> Array:
    return dd.dd_place((x, u), poles)


def error(design: Design, plant: tuple[Array, Array], log: tuple[Array, Array], poles: Array) -> float:
    try:
        return pole_error(*plant, design(*log, poles), poles)
    except (ValueError, np.linalg.LinAlgError):
        return np.inf


def reactor() -> None:
    log = simulate(rng, *REACTOR, 10, x0=np.zeros(4))
    gains = {
        "the paper's gain (20)": REACTOR_GAIN,
        "dd_place": dd.dd_place(log, REACTOR_POLES),
        'dd_place, method="nullspace"': dd.dd_place(log, REACTOR_POLES, method="nullspace"),
        "lstsq on scaled samples + place": scaled_lstsq_place(*log, REACTOR_POLES),
        "place on the true model": control.place(*REACTOR, REACTOR_POLES),
    }
    rows = [[name, pole_error(*REACTOR, np.array(K), REACTOR_POLES)] for name, K in gains.items()]
    table("The reactor, T = 10", ["gain", "pole error"], [["as the paper reports", 1e-4], *rows])


def figure_1(lengths: list[int], runs: int) -> plt.Figure:
    # The paper's gain (20) does not stabilise the reactor, so one from the model does.
    stabilised = REACTOR[0] - REACTOR[1] @ control.place(*REACTOR, [0.6, 0.4, 0.1, -0.1]), REACTOR[1]
    curves = {
        "printed formula, stabilised first": (printed_formula, stabilised),
        "printed formula": (printed_formula, REACTOR),
        "lstsq + place": (lstsq_place, REACTOR),
        "lstsq on scaled samples + place": (scaled_lstsq_place, REACTOR),
        "dd_place": (default, REACTOR),
        "place on the true model": (lambda x, u, poles: control.place(*REACTOR, poles), REACTOR),
    }
    figure, ax = plt.subplots(figsize=(8, 4.5), layout="constrained")
    rows = []
    for name, (design, plant) in curves.items():
        logs = [
            [simulate(np.random.default_rng(seed), *plant, T, x0=np.zeros(4)) for seed in range(runs)] for T in lengths
        ]
        medians = [np.median([error(design, plant, log, REACTOR_POLES) for log in row]) for row in logs]
        ax.loglog(lengths, np.minimum(medians, NO_GAIN), "o-", label=name)
        rows.append([name, *medians])
    ax.set(title="Figure 1: the unstable reactor, simulated", xlabel="Steps T", ylabel="Median pole error, cut at 1000")
    figure.legend(loc="outside lower center", ncols=3)
    table(f"Figure 1: median pole error of {runs} logs (inf: no gain)", ["method", *map(str, lengths)], rows)
    return figure


def figure_2(sizes: list[int], runs: int, samples: int) -> plt.Figure:
    designs = {f"printed formula, {start} start": partial(printed_formula, start=start) for start in STARTS}
    designs |= {"lstsq + place": lstsq_place, "dd_place": default}
    figure, axes = plt.subplots(1, 3, figsize=(12, 4.5), sharey=True, layout="constrained")
    rows = []
    for ax, variance in zip(axes, (1, 10, 100), strict=True):
        errors = np.zeros((len(designs), len(sizes), runs))
        for column, run in np.ndindex(len(sizes), runs):
            n = sizes[column]
            plant = random_plant(rng, n, n // 2)
            poles = rng.uniform(-n, n, n)
            log = simulate(rng, *plant, samples, process=np.sqrt(variance))
            errors[:, column, run] = [error(design, plant, log, poles) for design in designs.values()]
        for name, medians in zip(designs, np.median(errors, axis=2), strict=True):
            ax.semilogy(sizes, medians, "o--" if "printed" in name else "s-", label=name if variance == 1 else None)
            rows.append([variance, name, *medians])
        ax.set(title=f"Noise variance {variance}", xlabel="States n", xticks=sizes)
    axes[0].set_ylabel("Median pole error")
    figure.suptitle(f"Figure 2: simulated random plants, {samples} samples")
    figure.legend(loc="outside lower center", ncols=3)
    title = f"Figure 2: median pole error of {runs} plants. The paper has its formula 10 times below lstsq + place"
    table(title, ["variance", "method", *(f"n = {n}" for n in sizes)], rows)
    return figure


if __name__ == "__main__":
    options = example_options(__doc__)
    # Figure 2 asks for unstable poles under heavy noise, and ddplace warns of both.
    warnings.simplefilter("ignore", dd.AccuracyWarning)
    reactor()
    lengths = [10, 20, 300] if options.quick else [10, 12, 15, 20, 30, 100, 300]
    save(figure_1(lengths, 1 if options.quick else 25), options.figures / "bianchin_1.png")
    for samples in [200] if options.quick else [40, 200]:
        figure = figure_2([2, 4] if options.quick else [2, 4, 6, 8, 10], 2 if options.quick else 100, samples)
        save(figure, options.figures / f"bianchin_2_T{samples}.png")
