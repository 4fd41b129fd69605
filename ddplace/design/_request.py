"""What the user asks of a design, and the warnings for poles that cannot have been meant."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._errors import AccuracyWarning, DdplaceError, numbers, warn
from .._types import Array
from ..model._model import Model
from ..model._spectrum import growth
from ._poles import LARGEST_EXPONENT, ON_BOUNDARY, at_slower_rate, maps_to_z, read_poles, symmetric

# A z-plane pole below this has a time constant of under a fifth of a sample, which nobody asks for in the s-plane.
_NEARLY_DEADBEAT = 0.01
# A mode within this distance of z = 1 takes six samples or more for one time constant: it is finely sampled.
_FINELY_SAMPLED = 0.15


@dataclass(frozen=True, eq=False)
class Request:
    """The wanted poles, in the user's order and in the plane of the data.

    Attributes
    ----------
    poles : ndarray
        Pairs are exactly conjugate.
    dt : float or bool
        The period of the data, 0 for continuous time, or True if it is unknown.
    domain : str or None
        As the user gave it.
    alpha : float or None
        Modes stay if their modulus, or in continuous time their real part, is below it.
    stride : float
        The user's samples for each of the data's. It is above 1 if a repair thinned the log.
    """

    poles: Array
    dt: float | bool = True
    domain: str | None = None
    alpha: float | None = None
    stride: float = 1.0

    @classmethod
    def read(cls, poles: Any, dt: float | bool, domain: str | None = None, alpha: Any = None) -> Request:
        """Check the arguments as users pass them."""
        wanted = symmetric(read_poles(poles, domain, dt))
        return cls(wanted, dt, domain, None if alpha is None else _read_alpha(alpha, domain, dt))

    @property
    def mapped(self) -> bool:
        """Whether the user gave s-plane poles for sampled data."""
        return maps_to_z(self.domain, self.dt)

    def thinned(self, stride: float, dt: float | bool) -> Request:
        """Return the request for poles of the same speed in a loop that runs once in `stride` samples."""
        if stride == 1:
            return self
        alpha = None if self.alpha is None else self.alpha**stride
        if self.mapped:
            return Request(symmetric(read_poles(self.in_users_plane(self.poles), "s", dt)), dt, "s", alpha, stride)
        return Request(at_slower_rate(self.poles, stride), dt, self.domain, alpha, stride)

    def in_users_plane(self, poles: Array) -> Array:
        """Return poles of the data's plane as the user would give them."""
        if not self.mapped:
            return at_slower_rate(poles, 1 / self.stride)
        return np.log(np.where(poles == 0, np.exp(-LARGEST_EXPONENT), poles).astype(complex)) / self.dt

    def in_data_plane(self, poles: Array) -> Array:
        """Undo `in_users_plane`."""
        return symmetric(np.exp(poles * self.dt) if self.mapped else at_slower_rate(poles, self.stride))

    def kept_modes(self, model: Model) -> Array:
        """Return the modes of the plant that `alpha` asks to keep."""
        if self.alpha is None:
            return np.zeros(0, complex)
        modes = np.linalg.eigvals(model.A).astype(complex)
        return modes[(modes.real if model.continuous else abs(modes)) < self.alpha]

    def warn_if_implausible(self, model: Model) -> None:
        """Warn of poles that make the loop unstable, or that seem to be meant for the other plane."""
        message = self._unstable(model) or self._nearly_deadbeat() or self._meant_for_s_plane(model)
        if message:
            warn(message, AccuracyWarning)

    def _unstable(self, model: Model) -> str | None:
        poles = self.poles if self.alpha is None else np.concatenate([self.poles, self.kept_modes(model)])
        unstable = poles[growth(poles, model.continuous) > ON_BOUNDARY * abs(poles)]
        if not len(unstable):
            return None
        where = "in the right half-plane" if model.continuous else "outside the unit circle"
        if model.continuous or self.mapped:
            advice = "Stable poles have a negative real part."
        else:
            advice = 'The data are discrete: if these are s-plane poles, pass domain="s".'
        return f"The closed loop will be unstable, with poles {where}: {numbers(unstable)}. {advice}"

    def _nearly_deadbeat(self) -> str | None:
        if not (self.mapped and len(self.poles) and abs(self.poles).max() < _NEARLY_DEADBEAT):
            return None
        return (
            f'With domain="s" and dt = {self.dt:.4g}, every pole maps to nearly zero ({numbers(self.poles)}): the '
            "loop is to settle within one sample, which takes a very large gain. Check that dt and the poles have "
            f"the same unit of time, and keep the poles slower than about 1 / dt = {1 / self.dt:.4g}."
        )

    def _meant_for_s_plane(self, model: Model) -> str | None:
        if self.domain is not None or model.continuous or model.exact:
            return None
        if not (len(self.poles) and self.poles.real.max() < 0):
            return None
        distances = np.sort(abs(np.linalg.eigvals(model.A) - 1))
        # Users who gave no period seldom think in the s-plane, so that takes more evidence: a slow mode a signal.
        needed = min(model.noutputs, len(distances)) if self.dt is True else 1
        if distances[needed - 1] > _FINELY_SAMPLED:
            return None
        option = 'dt= to PlantData and domain="s"' if self.dt is True else 'domain="s"'
        return (
            f"The poles {numbers(self.poles)} count in the z-plane, where a negative real part makes the loop ring "
            "from sample to sample. On this finely sampled, noisy log that takes a very large gain. If they are "
            f's-plane poles, pass {option}. If they are meant as they are, pass domain="z".'
        )


def _read_alpha(alpha: Any, domain: str | None, dt: float | bool) -> float:
    if isinstance(alpha, bool) or not isinstance(alpha, (int, float, np.integer, np.floating)) or np.isnan(alpha):
        raise DdplaceError(f"alpha={alpha!r} is not a real number. Pass the bound below which modes stay.")
    if maps_to_z(domain, dt):
        return float(np.exp(min(alpha * dt, LARGEST_EXPONENT)))
    if alpha < 0 and dt != 0:
        raise DdplaceError(
            f'alpha={alpha} is negative, but bounds the modulus of discrete poles. Did you mean domain="s"?'
        )
    return float(alpha)
