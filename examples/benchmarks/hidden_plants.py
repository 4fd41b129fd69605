"""Random simulated plants with an actuator lag, a sensor filter or a delay, and poles that a static gain can reach."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from common import Array, misses, random_plant, respond

KINDS = ("lag", "filter", "delay")


@dataclass(frozen=True)
class HiddenPlant:
    """x+ = A x + B u and y = C x + D u, with each sample of delay as a state. The first `noisy` states get noise."""

    A: Array
    B: Array
    C: Array
    D: Array
    order: int
    delay: tuple[int, ...]
    noisy: int

    @classmethod
    def of(cls, A: Any, B: Any, C: Any = None, D: Any = None, delay: Any = 0) -> HiddenPlant:
        """Return the plant whose inputs reach the state so many samples late."""
        A = np.atleast_2d(np.array(A, float))
        B = np.reshape(B, (len(A), -1))
        n, m = B.shape
        C = np.eye(n) if C is None else np.atleast_2d(C)
        delays = np.broadcast_to(delay, m).tolist()
        size = n + sum(delays)
        # The columns are the states and then the inputs. Each input passes through its registers in turn.
        system = np.zeros((size, size + m))
        system[:n, :n] = A
        register = n
        for which, samples in enumerate(delays):
            source = size + which
            for _ in range(samples):
                system[register, source] = 1
                source = register
                register += 1
            system[:n, source] = B[:, which]
        D = np.zeros((len(C), m)) if D is None else np.reshape(D, (len(C), m))
        return cls(system[:, :size], system[:, size:], C @ np.eye(n, size), D, n, tuple(delays), n)

    def loop_poles(self, K: Array) -> Array:
        return np.linalg.eigvals(self.A - self.B @ np.linalg.solve(np.eye(len(K)) + K @ self.D, K @ self.C))

    def pole_error(self, K: Array, poles: Array) -> float:
        return float(misses(self.loop_poles(K), poles).max())

    def log(
        self,
        rng: np.random.Generator,
        samples: int,
        *,
        process: float = 0.0,
        sensor: float = 0.0,
        feedback: Array | None = None,
        hold: int = 1,
    ) -> tuple[Array, Array]:
        """Return y and u. The input is white noise held for `hold` samples, less `feedback` on the measured signals."""
        p, m = self.D.shape
        K = np.zeros((m, p)) if feedback is None else np.linalg.solve(np.eye(m) + feedback @ self.D, feedback)
        noise = sensor * rng.standard_normal((p, samples))
        dither = np.repeat(rng.standard_normal((m, samples)), hold, axis=1)[:, :samples] - K @ noise
        drive = self.B @ dither
        drive[: self.noisy] += process * rng.standard_normal((self.noisy, samples))
        states = respond(self.A - self.B @ K @ self.C, rng.standard_normal(len(self.A)), drive)[:, :-1]
        inputs = dither - K @ self.C @ states
        return self.C @ states + self.D @ inputs + noise, inputs


def hidden_plant(rng: np.random.Generator, kind: str) -> HiddenPlant:
    """Return a plant with 1 to 3 inputs and 2 or 3 measured signals. The kind "none" hides nothing."""
    n = int(rng.integers(2, 4))
    m = int(rng.integers(1, 4))
    A, B = random_plant(rng, n, m, rng.uniform(0.7, 0.95))
    if kind == "lag":
        lags = np.diag(rng.uniform(0.3, 0.8, m))
        A = np.block([[A, B], [np.zeros((m, n)), lags]])
        return HiddenPlant.of(A, np.vstack([np.zeros((n, m)), np.eye(m) - lags]), np.eye(n, n + m))
    if kind == "filter":
        # The first signal is read through a first-order filter.
        pole = rng.uniform(0.3, 0.8)
        A = np.block([[A, np.zeros((n, 1))], [(1 - pole) * np.eye(1, n), pole]])
        return HiddenPlant.of(A, np.vstack([B, np.zeros(m)]), np.eye(n + 1)[[n, *range(1, n)]])
    return HiddenPlant.of(A, B, delay=rng.integers(1, 31, m) if kind == "delay" else 0)


def reachable_poles(rng: np.random.Generator, plant: HiddenPlant) -> tuple[Array, Array]:
    """Return a random gain that keeps the loop stable, and as many of its slowest poles as there are signals."""
    p, m = plant.D.shape
    for attempt in range(1000):
        K = rng.standard_normal((m, p)) * 0.3 * 0.995**attempt
        poles = plant.loop_poles(K)
        poles = poles[np.argsort(-abs(poles), kind="stable")][:p]
        if abs(poles[0]) < 0.98 and abs(poles.imag.sum()) < 1e-9:
            return K, poles
    raise ValueError("No gain was found for this plant.")
