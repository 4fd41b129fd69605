"""The result of dd_compare."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._types import Array
from ._comparison_plot import plot_comparison
from ._text import Rows, bullets, html_list, html_table, text_table


@dataclass(frozen=True, eq=False)
class ComparisonRow:
    """One method's result. If it failed, K is None, the figures are NaN, and `note` gives the reason.

    Attributes
    ----------
    method : str
    pole_error : float
        The largest distance from a wanted pole to its partner.
    condition : float
        kappa = |V|_F |inv(V)|_F for unit closed-loop eigenvectors.
    gain_norm : float
        The Frobenius norm of K.
    time : float
        Seconds from the samples to the gain.
    K : (m, n) ndarray or None
    note : str
        The method's error or warnings.
    stable : bool
        Whether the whole loop is stable on the plant that the gains were judged on. Hidden states bring further
        poles, which `pole_error` does not count.
    """

    __module__ = "ddplace"

    method: str
    pole_error: float
    condition: float
    gain_norm: float
    time: float
    K: Array | None
    note: str
    stable: bool = True


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """A `ComparisonRow` for each method, by position or by name. `dd_compare` makes it.

    Attributes
    ----------
    rows : list of ComparisonRow
    on_true_plant : bool
        Whether the gains were judged on a given system. If not, the pole error is the one to expect: the miss on
        the best estimate together with the uncertainty of that estimate.
    """

    __module__ = "ddplace"

    rows: list[ComparisonRow]
    on_true_plant: bool

    def __iter__(self) -> Iterator[ComparisonRow]:
        return iter(self.rows)

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, key: int | str) -> ComparisonRow:
        return {row.method: row for row in self.rows}[key] if isinstance(key, str) else self.rows[key]

    def plot(self, ax: Any = None) -> Array:
        """Plot the four figures of each method on four Matplotlib axes, and return those."""
        titles = {
            "pole_error": "Pole error" if self.on_true_plant else "Expected pole error",
            "condition": "Eigenvector condition",
            "gain_norm": "Gain norm",
            "time": "Time (s)",
        }
        figures = {title: np.array([getattr(row, name) for row in self.rows]) for name, title in titles.items()}
        methods = [row.method if row.stable or row.K is None else f"{row.method} (unstable)" for row in self.rows]
        return plot_comparison(methods, [row.K is None for row in self.rows], figures, ax)

    def _cells(self) -> Rows:
        error = "Pole error" if self.on_true_plant else "Expected pole error"
        cells = [["Method", error, "Condition", "Gain norm", "Time (ms)", "Stable"]]
        for row in self.rows:
            figures = row.pole_error, row.condition, row.gain_norm, 1e3 * row.time
            texts = ["failed" if np.isnan(figure) else f"{figure:.3g}" for figure in figures]
            stable = "yes" if row.stable else "no"
            cells.append([row.method, *texts, "" if row.K is None else stable])
        return cells

    def _notes(self) -> list[str]:
        return [f"{row.method}: {row.note}" for row in self.rows if row.note]

    def __repr__(self) -> str:
        return "\n\n".join(filter(None, [text_table(self._cells()), bullets(self._notes())]))

    def _repr_html_(self) -> str:
        return html_table(self._cells()) + html_list(self._notes())
