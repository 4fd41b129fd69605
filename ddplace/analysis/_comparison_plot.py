"""The picture of a comparison: a panel for each figure, and a row for each method."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._types import Array
from ..data._plot import get_axes

# A value this far below the median is at rounding level. It is written out, or it would squeeze the others together.
_NEGLIGIBLE = 1e-6
# Values that span more than this factor get a logarithmic axis.
_WIDE_RANGE = 20
_FAMILIES = {True: ("C0", "o", "ddplace"), False: ("C1", "s", "A model, then python-control")}


def plot_comparison(methods: list[str], failed: list[bool], figures: dict[str, Array], ax: Any) -> Array:
    """`figures` maps each panel's title to a value for each method."""
    from matplotlib.lines import Line2D

    axes = get_axes(ax, 1, len(figures), (13, 1.9 + 0.35 * len(methods)))
    rows = np.arange(len(methods))
    ours = np.array([method.startswith("dd_") for method in methods])
    for panel, (title, values) in zip(axes, figures.items(), strict=True):
        shown = np.isfinite(values) & (values > _NEGLIGIBLE * np.median(np.nan_to_num(values, posinf=0)))
        for is_ours, (colour, marker, _) in _FAMILIES.items():
            chosen = shown & (ours == is_ours)
            panel.scatter(values[chosen], rows[chosen], color=colour, marker=marker, zorder=2)
        for row in rows[~shown]:
            text = "failed" if failed[row] else f"{values[row]:.2g}"
            panel.text(0.03, row, text, transform=panel.get_yaxis_transform(), va="center", color="0.4")
        wide = shown.any() and values[shown].max() > _WIDE_RANGE * values[shown].min()
        panel.set(title=title, xscale="log" if wide else "linear", ylim=(len(rows) - 0.5, -0.5))
        panel.set_yticks(rows, methods if panel is axes[0] else [""] * len(methods))
        panel.grid(alpha=0.3)
    keys = [Line2D([], [], color=c, marker=m, linestyle="", label=label) for c, m, label in _FAMILIES.values()]
    axes[0].legend(handles=keys, loc="upper right", bbox_to_anchor=(1, -0.1), ncols=2, fontsize="small", frameon=False)
    return axes
