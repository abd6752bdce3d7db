"""What the RTT limits rule out before any search, and the rows that follow from it.

A demand's allowance on a link is the time that its limit leaves for queueing, on the shortest way
through that link. Where there is none, the demand cannot use the link.
"""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...data.cfa.instance import CFA
from ...data.cfa.obstacles import allowances
from ...data.instance import view
from ..arcs import Arcs, only_loops
from ..rows import Relations, forbid


class Crossing(NamedTuple):
    """A demand with an RTT limit, and a link that it may use."""

    demand: str
    link: str
    uses: Any  # the binary variable
    allowance: float


class UsableLinks:
    """The links that each demand may use. The variables of all others get an upper bound of 0.

    Attributes:
        uses: For each demand, its variables by the link's position.
        limited: The positions of the demands that have an RTT limit.
    """

    def __init__(self, model: Any, instance: CFA, allowed: Any, pruned: bool) -> None:
        """Close links in a `model` of an `instance`; `allowed` and `pruned` are TangentForm's."""
        inside = view(instance)
        self._instance = instance
        self._allowance = allowances(inside)
        if not pruned:  # a user may lift a limit, so these only place the first tangents
            typical = np.where(inside.limits > 0, inside.limits, 1.0)[:, None]
            self._allowance = np.where(self._allowance > 0, self._allowance, typical)
        if allowed is not None:
            self._allowance = np.where(allowed, self._allowance, 0.0)
        self._forbidden: set[tuple[int, ...]] = set()
        self.limited: list[int] = np.flatnonzero(np.isfinite(inside.limits)).tolist()
        self.uses = [self._close_links(model, d) for d in range(len(instance.demands))]

    def _close_links(self, model: Any, d: int) -> Arcs:
        inside = view(self._instance)
        demand = self._instance.demands[d]
        usable = {}
        for a, link in enumerate(inside.network.links):
            variable = model.uses[inside.demand_names[d], inside.network.names[a]]
            if self._allowance[d, a] > 0 and not only_loops(link, demand.source, demand.target):
                usable[a] = variable
            else:
                variable.setub(0)
        return usable

    def crossing(self, d: int, a: int) -> Crossing:
        """Return the crossing of the demand at position `d` and the link at position `a`."""
        inside = view(self._instance)
        demand = inside.demand_names[d]
        link = inside.network.names[a]
        return Crossing(demand, link, self.uses[d][a], self._allowance.item(d, a))

    def crossings(self) -> Iterator[Crossing]:
        """Yield every crossing, by demand and then by link."""
        return (self.crossing(d, a) for d in self.limited for a in self.uses[d])

    def least_spare(self, model: Any) -> Relations:
        """Yield the `model`'s rows that no link takes more than a demand's whole allowance.

        They only tighten the LP.
        """
        for crossing in self.crossings():
            least = self._instance.k1 / crossing.allowance
            relation = model.spare[crossing.link] - least * crossing.uses >= 0
            yield (crossing.demand, crossing.link), relation

    def forbid_long(self, model: Any, paths: Sequence[Sequence[int]]) -> bool:
        """Cut off those `paths` whose propagation leaves no time for queueing.

        Say whether the `model` has gained a cut.
        """
        inside = view(self._instance)
        length = inside.network.column("length").tolist()
        before = len(self._forbidden)
        for d, path in enumerate(paths):
            propagation = self._instance.k2 * sum(length[a] for a in path)
            if path and propagation >= inside.limits[d] and (d, *path) not in self._forbidden:
                self._forbidden.add((d, *path))
                forbid(model.cuts, [self.uses[d][a] for a in path])
        return len(self._forbidden) > before
