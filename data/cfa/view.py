"""The inside of a CFA instance, and the plain evaluation of its solutions."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from ...core.errors import InvalidSolution
from ...core.result import Solution
from .. import fields
from ..network import Module
from ..view import RoutedView, entries, fits
from .tariff import Tariff, tariff


class Demand(fields.Record, frozen=True):
    """Traffic between two nodes, with the longest round-trip time that its users accept."""

    source: str
    target: str
    rate: float
    rtt: float
    name: str | None = None


@dataclass(frozen=True, kw_only=True, eq=False)
class CFAView(RoutedView):
    demands: Sequence[Demand]
    k1: float
    k2: float
    line_rates: Sequence[Module] | None

    def routes(self, solution: Solution) -> Any:
        return entries(solution, "paths", len(self.demands), "demand")

    def carry(self, flow: list[float], d: int, route: Any) -> None:
        demand, owner = self.demands[d], f"demand {self.demand_names[d]}"
        self.network.carry(flow, route, demand.source, demand.target, demand.rate, owner)

    def rtts(self, solution: Solution) -> list[float]:
        """Return each demand's round-trip time; it is infinite over a saturated link."""
        capacities = entries(solution, "capacity", len(self.network.links), "link")
        delays = []
        for link, name, capacity, flow in zip(
            self.network.links, self.network.names, capacities, self.flows(solution), strict=True
        ):
            if not isinstance(capacity, int | float) or not 0 <= capacity < math.inf:
                raise InvalidSolution(f"link {name} has the capacity {capacity!r:.40}")
            queueing = self.k1 / (capacity - flow) if capacity > flow else math.inf
            delays.append(queueing + self.k2 * (link.length or 0.0))
        return [math.fsum([delays[a] for a in path]) for path in solution["paths"]]

    def evaluate(self, solution: Solution) -> float:
        for d, name, rtt in zip(self.demands, self.demand_names, self.rtts(solution), strict=True):
            if rtt == math.inf:
                raise InvalidSolution(f"demand {name} crosses a link with no spare capacity")
            if not fits(rtt, d.rtt):
                raise InvalidSolution(f"demand {name} takes {rtt:.9g} s; its limit is {d.rtt:g} s")
        return math.fsum(self.link_costs(solution)) + self.change_cost(solution)

    def supplied(self, solution: Solution) -> list[float]:
        """Return all the capacity that each link has. A plan states less if it needs no more."""
        return [
            max(tariff.supply(solution["modules"][a] if tariff.modules else ()), stated)
            for a, (tariff, stated) in enumerate(
                zip(self.tariffs, solution["capacity"], strict=True)
            )
        ]

    def link_costs(self, solution: Solution) -> list[float]:
        """Return what each link's capacity costs."""
        counts = [()] * len(self.network.links)
        if any(tariff.modules for tariff in self.tariffs):
            counts = entries(solution, "modules", len(self.network.links), "link")
        bought = zip(self.tariffs, self.network.names, solution["capacity"], counts, strict=True)
        return [tariff.cost(name, capacity, mix) for tariff, name, capacity, mix in bought]

    @cached_property
    def tariffs(self) -> list[Tariff]:
        """What capacity costs on each link."""
        return [tariff(link, self.line_rates) for link in self.network.links]

    @cached_property
    def as_published(self) -> bool:
        """Whether it is the paper's problem: any capacity, and none installed."""
        return all(t.modules is None and not t.installed for t in self.tariffs)

    @cached_property
    def most_capacity(self) -> float:
        """More than any link is likely to need. No bound relies on it."""
        tightest = min((d.rtt for d in self.demands if d.rtt), default=1.0)
        return math.fsum(d.rate for d in self.demands) + 20 * len(self.nodes) * self.k1 / tightest
