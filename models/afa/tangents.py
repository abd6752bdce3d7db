"""The tangents and cuts that make AFA's linear model exact, by outer approximation.

The idea is Duran and Grossmann's (1986). `queue` is a convex function of a link's flow: the packets
u / (1 - u) at the utilisation u, or a user's own cost. Its tangent at u = t gives

    queue >= (u - t^2) / (1 - t)^2

No tangent exists at a full link, and one near it is too steep for a solver. There a cut speaks of
the set of connections on the link: they may not all cross it, or `queue` is their true cost if so.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
import pyomo.environ as pyo

from ...data.afa.instance import AFA
from ...data.afa.link_cost import cost_at, support
from ...data.instance import view
from ..formulation import Affine, Cone
from ..rows import chosen, forbid, temporary_rows
from .paper import Carrier
from .variables import capacities, most_carried

# The first tangents, at utilisations from 0 to 0.98: closer where the delay bends more.
FIRST_TANGENTS = 1 - np.geomspace(1, 0.02, 40)
FIRST_SUPPORTS = 32  # tangents of a user's own cost
STEEPEST_TANGENT = 0.999  # beyond it a tangent's slope drowns the row in rounding error
FULL = 1 - 1e-13  # a utilisation that only rounding tells from 1
DIGITS = 12  # two utilisations that agree in so many have the same tangent
UNDERSTATED = 1e-6  # of its true value; a queue that an LP puts lower gets a tangent
NOISE = 1e-7  # of a flow, is a solver's error


class Tangents:
    """Adds to the lists `model.tangents` and `model.cuts`, and adds nothing twice."""

    def __init__(
        self, model: Any, instance: AFA, carriers: Mapping[str, Sequence[Carrier]]
    ) -> None:
        """Serve a `model` of an `instance`. Each link's `carriers` may be filled in later."""
        network = view(instance).network
        self._model = model
        self._instance = instance
        self._carriers = carriers
        self._capacity = capacities(instance)
        self._most_carried = most_carried(instance)
        self._link = dict(zip(network.names, network.links, strict=True))
        self._points: set[tuple[str, float]] = set()  # a link and a tangent's utilisation
        self._cuts: set[tuple[Any, ...]] = set()  # a link and the ids of a cut's variables

    def true_queue(self, link: str, flow: float) -> float:
        """Return what `queue` stands for on a `link` with this `flow`; 0 for a linear objective."""
        objective = self._instance.objective
        capacity = self._capacity[link]
        if callable(objective):
            return cost_at(objective, flow, self._link[link])
        if not view(self._instance).queues or flow <= 0:
            return 0.0
        return flow / (capacity - flow) if flow < capacity * FULL else math.inf

    def admits(self, link: str, flow: float) -> bool:
        """Whether a `link` can carry this `flow`."""
        fitting = view(self._instance).admits(flow, self._capacity[link])
        return bool(fitting) and self.true_queue(link, flow) < math.inf

    def add_first(self) -> None:
        """Spread tangents over the flows that each link could carry."""
        instance = self._instance
        for link, capacity in self._capacity.items():
            most_flow = min(capacity, self._most_carried)
            if callable(instance.objective):
                for flow in np.linspace(0, most_flow, FIRST_SUPPORTS + 1).tolist():
                    if self.true_queue(link, flow) < math.inf:
                        self._add_at_flow(link, flow)
            elif view(instance).queues and most_flow:
                reachable = FIRST_TANGENTS[capacity * FIRST_TANGENTS <= self._most_carried]
                for utilisation in reachable.tolist():
                    self._add_at_utilisation(link, utilisation)

    def add_at_routing(self) -> bool:
        """Make the model exact for the chosen paths; say whether any row is new."""
        before = self._count()
        for link in self._carriers:
            flow, together = self._carried(link)
            if not self.admits(link, flow):
                self._cut(link, together, math.inf)
            elif flow and self._model.component("queue") is not None:
                self._make_exact(link, flow)
        return self._count() > before

    def add_at_values(self, counted: set[int]) -> bool:
        """Make the `counted` queues exact at the values of `flow`; say whether any row is new."""
        before = self._count()
        for link, flow in self._nonlinear_flows(counted):
            if flow > 0 and self._capacity[link]:
                self._make_exact(link, flow)
        return self._count() > before

    def add_at_fractions(self) -> bool:
        """Add tangents, and no cuts, where an LP understates a queue; say whether any is new."""
        before = self._count()
        for link, queue in (self._model.component("queue") or {}).items():
            flow = self._model.flow[link].value or 0.0
            if view(self._instance).queues or not self.admits(link, flow):
                flow = min(flow, STEEPEST_TANGENT * self._capacity[link])
            if flow <= 0:
                continue
            true = self.true_queue(link, flow)
            if true < math.inf and (queue.value or 0.0) < (1 - UNDERSTATED) * true:
                self._add_at_flow(link, flow)
        return self._count() > before

    @contextmanager
    def temporary(self) -> Iterator[None]:
        """After the block, take out the tangents that it has added."""
        points = set(self._points)
        try:
            with temporary_rows(self._model.component("tangents") or {}):
                yield
        finally:
            self._points = points

    def set_true_values(self, counted: set[int]) -> bool:
        """Give the `counted` queues their true values; say whether all can have them."""
        holds = True
        for link, flow in self._nonlinear_flows(counted):
            queue = self._model.queue[link]
            true = self.true_queue(link, flow)
            if not queue.fixed:
                queue.set_value(true, skip_validation=True)
            holds &= true <= queue.value < math.inf
        return holds

    def forget_cuts(self) -> None:
        """Note that the cuts have been taken out of the model."""
        self._cuts.clear()

    def cones(self) -> Iterator[Cone]:
        """Yield what the delay's tangents stand for: (queue + 1) (1 - flow / capacity) >= 1."""
        if not view(self._instance).queues:
            return
        for link, capacity in self._capacity.items():
            if capacity:
                flow = self._model.flow[link]
                queue_and_one = Affine(self._model.queue[link], constant=1.0)
                idle_share = Affine(flow, factor=-1 / capacity, constant=1.0)
                one = Affine(flow, factor=0.0, constant=1.0)
                yield Cone(1.0, queue_and_one, idle_share, one)

    def _count(self) -> int:
        return len(self._points) + len(self._cuts)

    def _nonlinear_flows(self, counted: set[int]) -> list[tuple[str, float]]:
        queues = self._model.component("queue") or {}
        links = (link for link, queue in queues.items() if id(queue) in counted or queue.fixed)
        return [(link, self._model.flow[link].value or 0.0) for link in links]

    def _carried(self, link: str) -> tuple[float, list[Any]]:
        """Return the flow that the chosen paths put on a link, and their variables."""
        on_link = [c for c in self._carriers[link] if c.rate and chosen(c.variable)]
        return sum(c.rate for c in on_link), [c.variable for c in on_link]

    def _make_exact(self, link: str, flow: float) -> None:
        """Make `queue` exact at this flow: by a tangent or, where none will do, by a cut."""
        cost = self.true_queue(link, flow)
        if cost < math.inf:
            self._add_at_flow(link, flow)
        steep = view(self._instance).queues and flow > STEEPEST_TANGENT * self._capacity[link]
        if steep or cost == math.inf:
            carried, together = self._carried(link)
            if math.isclose(carried, flow, rel_tol=NOISE):
                self._cut(link, together, self.true_queue(link, carried))

    def _add_at_flow(self, link: str, flow: float) -> None:
        model = self._model
        objective = self._instance.objective
        capacity = self._capacity[link]
        point = (link, round(flow / (capacity or 1.0), DIGITS))
        if point in self._points:
            return
        self._points.add(point)
        if not callable(objective):
            self._add_at_utilisation(link, min(flow / capacity, STEEPEST_TANGENT))
            return
        most_flow = min(capacity, self._most_carried)
        if most_flow:
            slope, height = support(objective, self._link[link], most_flow, flow)
        else:
            slope = 0
            height = self.true_queue(link, 0)
        model.tangents.add(model.queue[link] - slope * model.flow[link] >= height)

    def _add_at_utilisation(self, link: str, utilisation: float) -> None:
        model = self._model
        slope = 1 / (1 - utilisation) ** 2
        rise = slope / self._capacity[link] * model.flow[link]
        model.tangents.add(model.queue[link] - rise >= -slope * utilisation**2)

    def _cut(self, link: str, together: list[Any], cost: float) -> None:
        """Make `queue` at least `cost` if all these cross the link; forbid that if infinite."""
        key = (link, *map(id, together))
        if key in self._cuts:
            return
        self._cuts.add(key)
        if cost == math.inf:
            forbid(self._model.cuts, together)
        else:
            all_on = pyo.quicksum(together) - len(together) + 1
            self._model.cuts.add(self._model.queue[link] - cost * all_on >= 0)
