"""From a noisy simulated log of a plant with a lag to a gain and a verdict, beside least squares + place."""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import Any

import control
import numpy as np

from ddplace import PlantData, dd_assess, dd_place

DT = 0.02
POLES = np.array([-3 + 7j, -3 - 7j])  # in rad/s
# A mass on a spring, driven by a motor with a lag of 0.07 s. Its position and speed are logged, and the motor's
# force is not. Only the simulation knows this model.
PLANT = control.ss([[0, 1, 0], [-4, -0.4, 1], [0, 0, -15]], [[0], [0], [60]], np.eye(2, 3), 0).sample(DT)


def experiment() -> tuple[np.ndarray, np.ndarray]:
    """Switch the voltage at random for 20 s, and measure with noise."""
    rng = np.random.default_rng(0)
    voltage = np.repeat(rng.choice([-1.0, 1.0], 100), 10)
    measured = control.forced_response(PLANT, U=voltage).outputs
    return measured + 0.02 * rng.standard_normal(measured.shape), voltage


def least_squares_and_place(x: np.ndarray, u: np.ndarray) -> np.ndarray:
    """The usual route: fit x+ = A x + B u, and place the poles on that."""
    AB = np.linalg.lstsq(np.vstack([x, u])[:, :-1].T, x[:, 1:].T, rcond=None)[0].T
    return control.place(AB[:, :2], AB[:, 2:], np.exp(POLES * DT))


def true_poles(K: np.ndarray) -> np.ndarray:
    """Return the s-plane poles that the gain gives the true plant."""
    return np.log(control.feedback(PLANT, K).poles().astype(complex)) / DT


def draw(gains: dict[str, np.ndarray]) -> Any:
    """Draw the true poles and the true return from a displacement, beside what was asked for."""
    import matplotlib.pyplot as plt

    figure, (plane, response) = plt.subplots(1, 2, figsize=(10, 3.8), layout="constrained", width_ratios=[2, 3])
    time = DT * np.arange(150)
    decay, frequency = -POLES[0].real, POLES[0].imag
    asked = np.exp(-decay * time) * (np.cos(frequency * time) + decay / frequency * np.sin(frequency * time))
    plane.plot(POLES.real, POLES.imag, "o", color="0.3", fillstyle="none", markersize=13, label="Asked for")
    response.plot(time, asked, "--", color="0.3", label="Asked for")
    for name, K in gains.items():
        poles = true_poles(K)
        plane.plot(poles.real, poles.imag, "x", markersize=8, markeredgewidth=2, label=name)
        position = control.initial_response(control.feedback(PLANT, K), time, [1, 0, 0]).outputs[0]
        response.plot(time, position, label=name)
    lag = max(true_poles(gains["ddplace"]), key=lambda pole: -pole.real)
    plane.annotate("the lag's pole", (lag.real, 0), xytext=(0, 8), textcoords="offset points", color="0.3")
    plane.axvline(0, color="0.2", linewidth=1)
    plane.set(title="Poles on the true plant", xlabel="Real part (1/s)", ylabel="Imaginary part (rad/s)")
    response.set(title="Return of the true plant from a displacement", xlabel="Time (s)", ylabel="Position")
    response.legend()
    plane.grid(alpha=0.3)
    response.grid(alpha=0.3)
    return figure


def main(picture: Path | None, show: bool) -> None:
    x, u = experiment()
    data = PlantData(x, u, dt=DT, state_labels=["position", "speed"], input_labels=["voltage"])
    K = dd_place(data, POLES, domain="s")
    report = dd_assess(data, K)
    print(f"{data}\n\nGain for u = -K x: {K.round(3)}\n\n{report}\n")

    gains = {"ddplace": K, "Least squares + place": least_squares_and_place(x, u)}
    print(f"Asked for the poles {POLES[0]:.2f} and its conjugate. On the true plant,")
    for name, gain in gains.items():
        landed = min(true_poles(gain), key=lambda pole: abs(pole - POLES[0]))
        print(f"  {name:22} gives {landed:.2f}, and misses by {100 * abs(landed / POLES[0] - 1):4.1f} %")

    if picture:
        draw(gains).savefig(picture, dpi=110)
    if show:
        import matplotlib.pyplot as plt

        draw(gains)
        report.plot()
        report.plot_fit()
        plt.show()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plot", action="store_true", help="show the comparison and the report's pictures")
    parser.add_argument("--save", type=Path, metavar="FILE", help="save the comparison's picture")
    options = parser.parse_args()
    main(options.save, options.plot)
