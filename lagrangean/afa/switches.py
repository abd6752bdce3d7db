"""The strong form of the switches on AFA's flows: a leg crosses no link that is off.

`flow <= M * on` lets a small flow pay a small share of the switch. The rows here, one for each
leg, make it pay all of it. docs/switches.md has the argument.
"""

import numpy as np
from scipy import sparse

from ...heuristics.afa.rule_terms import RouteCosts, TermIndex
from ...heuristics.compiled import Flags3, Ints3
from ...models.rules.switches import Switches
from ..loop import Vector
from ..rules.cuts import LEAST_RATE, link_groups

MOST_ROWS = 300_000  # beyond these, only the legs of the highest rates get rows


class CrossingRows:
    """For each leg and each group of links: the links of the group that it crosses <= the state.

    A simple path crosses at most one link of a group, and one switch closes them all. The rows
    are in the order [leg, group].

    Args:
        index: The instance, and the columns of its flows.
        switches: Those of the user's rows.

    Attributes:
        switch: Of each row.
        rate: Of each row's leg, in the units of `Arrays`.
    """

    def __init__(self, index: TermIndex, switches: Switches) -> None:
        arrays = index.arrays
        self._index = index
        link_of_column = sparse.eye_array(arrays.links, format="csr")[index.links]
        closed = switches.closes[:, index.flow.columns] @ link_of_column
        of_group, self._groups = link_groups(closed, arrays.forward.near, arrays.forward.far)
        rate = arrays.demands.rate.ravel()
        by_rate = np.argsort(-rate, kind="stable")[: np.count_nonzero(rate > LEAST_RATE)]
        self._legs = np.sort(by_rate[: MOST_ROWS // max(len(of_group), 1)])
        self.switch = np.tile(of_group, len(self._legs))
        self.rate = np.repeat(rate[self._legs], len(of_group))

    def charged(self, costs: RouteCosts, multipliers: Vector) -> RouteCosts:
        """Return the `costs` with the rows' `multipliers` added, and a table for each demand."""
        arrays = self._index.arrays
        tabled = self._index.tabled
        count = len(costs.table)
        by_group = multipliers.reshape(len(self._legs), -1) / arrays.cost_unit
        uses = np.zeros((count, 2, arrays.links))
        uses.reshape(-1, arrays.links)[self._legs] = by_group @ self._groups
        uses[tabled] += costs.uses
        held = np.zeros(uses.shape, np.bool_)
        held[tabled] = costs.held
        needed = np.zeros((count, 2), np.int64)
        needed[tabled] = costs.needed
        return costs._replace(table=np.arange(count), uses=uses, held=held, needed=needed)

    def left_sides(self, crossed: Flags3, stray: Ints3) -> Vector:
        """Return each left side, given crossed[demand, side, link] and an answer's `stray`."""
        demand, side, node = np.nonzero(stray >= 0)
        crossed[demand, side, stray[demand, side, node]] = True
        by_leg = crossed.reshape(-1, crossed.shape[2])[self._legs]
        return np.asarray(by_leg @ self._groups.T).ravel()
