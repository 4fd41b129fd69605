"""The solutions that the sparse search has found, ranked."""

from __future__ import annotations

import numpy as np

from ..._types import Array
from ._search import Search

# The search goes on from this many of the best gains.
LEADERS = 3
# A group below this share of the largest has all but vanished, and a few Newton steps make up for dropping it.
_NEGLIGIBLE = 1e-3
_PRUNING_STEPS = 15
# Gains whose norms agree to this many digits are the same solution.
_SAME_DIGITS = 6
# The absolute sum is lowered by reweighting after every few descent steps.
_STEPS_A_WEIGHTING = 3


class Pool:
    """Solutions as rows of `gains`: those with fast other poles first, then the sparsest, then the smallest.

    A group is what counts as one: an entry, or with `by_column` a column. `members` has a row for each group, which
    marks its entries.
    """

    def __init__(self, search: Search, by_column: bool) -> None:
        self.search = search
        self._by_column = by_column
        entries = np.arange(len(search.free))
        group_of_entry = entries % search.shape[1] if by_column else entries
        self.members = (np.unique(group_of_entry[search.free])[:, None] == group_of_entry) & search.free
        self.gains = np.zeros((0, len(search.free)))
        self._places_poles: dict[bytes, bool] = {}

    def sizes(self, gains: Array) -> Array:
        """Return the length of each group of each gain."""
        return np.sqrt(gains**2 @ self.members.T)

    def entries(self, groups: Array) -> Array:
        """Turn a choice of groups into a choice of entries."""
        return groups.astype(float) @ self.members > 0

    def add(self, gains: Array) -> None:
        """Take solutions, and what they become without groups that have all but vanished."""
        sizes = self.sizes(gains)
        largest = np.maximum(sizes.max(axis=1, keepdims=True, initial=0), _NEGLIGIBLE * self.search.typical)
        kept = sizes > _NEGLIGIBLE * largest
        prunable = np.any(kept != (sizes > 0), axis=1)
        pruned = self.search.solve(gains[prunable], self.entries(kept[prunable]), _PRUNING_STEPS)
        gains = np.vstack([self.gains, gains, pruned])
        self.gains = gains[np.unique(self._ranks(gains), axis=0, return_index=True)[1]]

    def _ranks(self, gains: Array) -> Array:
        norms = np.linalg.norm(gains * self.search.unit_scale, 2 if self._by_column else 1, axis=1)
        groups = np.count_nonzero(self.sizes(gains), axis=1)
        return np.column_stack([self.search.grades(gains), groups, np.round(np.log(norms + 1e-300), _SAME_DIGITS)])

    def leaders(self) -> Array:
        """Return the best few gains that survive rounding."""
        found = []
        for gain in self.gains:
            key = gain.tobytes()
            if key not in self._places_poles:
                self._places_poles[key] = self.search.check(gain) is not None
            if self._places_poles[key]:
                found.append(gain)
            if len(found) == LEADERS:
                break
        return np.reshape(found, (-1, self.gains.shape[1]))

    def polish_leaders(self, iterations: int) -> None:
        """Lower the norm of the best gains without adding a group."""
        search = self.search
        gains = self.leaders()
        if self._by_column:
            scales = search.scales * self.entries(self.sizes(gains) > 0)
            gains = search.shrink(gains, scales, iterations, 1e-10, guarded=True)
        else:
            gains = gains[np.count_nonzero(gains, axis=1) > len(search.task.moved)]  # the others cannot move
            for _ in range(iterations // _STEPS_A_WEIGHTING):
                scales = np.sqrt(search.scales * abs(gains))
                gains = search.shrink(gains, scales, _STEPS_A_WEIGHTING, 1e-8, guarded=True)
        self.add(gains)
