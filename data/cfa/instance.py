"""A CFA instance, and the plain evaluation of its solutions."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

from ...core.errors import InvalidSolution
from ...core.result import Result, Solution
from .. import fields
from ..instance import entries, fits
from ..network import Module, modules, network
from ..routed import Routed
from .tariff import Tariff, tariff

if TYPE_CHECKING:
    import pandas as pd

K1 = 10.419872 * 0.012  # Mbit: the batch factor of the default flow lengths, times 1500 bytes
K2 = 1e-5  # round-trip seconds per km of fibre


class Demand(fields.Record, frozen=True):
    """Traffic between two nodes, with the longest round-trip time that its users accept."""

    source: str
    target: str
    rate: float
    rtt: float
    name: str | None = None


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class CFA(Routed):
    """Capacity and flow assignment: the cheapest capacities and paths that meet every RTT limit.

    Links and demands are given as dictionaries with the keys of the file format. With
    `line_rates`, each with a capacity and a price per km, a link is any mix of those.
    """

    problem: ClassVar[str] = "cfa"

    demands: Sequence[Demand]
    k1: float = K1
    k2: float = K2
    line_rates: Sequence[Module] | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        links = network(self._index, self.links, ("length",))
        demands = fields.records("demands", self.demands, Demand, self._index)
        defaults = (f"{d.source}->{d.target}" for d in demands)
        self._set(
            links=links.links,
            demands=demands,
            k1=fields.amount("k1", self.k1, positive=True),
            k2=fields.amount("k2", self.k2),
            line_rates=None if self.line_rates is None else modules("line_rates", self.line_rates),
            _network=links,
            _demand_names=fields.labels("demands", [d.name for d in demands], defaults),
        )
        self._check_previous()

    @classmethod
    def from_networkx(cls, graph: Any, demands: Sequence[Any], **others: Any) -> CFA:
        """Build an instance from a graph whose edges have a "length"."""
        from ..graphs import graph_fields

        return cls._from_fields(graph_fields(graph) | {"demands": demands} | others)

    @classmethod
    def from_arrays(cls, length: Any, *, traffic: Any, rtt: Any, **others: Any) -> CFA:
        """Build an instance from length[from, to], where 0 means no link.

        The demands are traffic[source, target]; `rtt` is one limit, or a matrix of them.
        """
        from ..graphs import matrix_demands, matrix_fields

        given = matrix_fields("length", length, others.pop("nodes", None))
        demands = matrix_demands(traffic, given["nodes"], rtt=rtt)
        return cls._from_fields(given | {"demands": demands} | others)

    def flows(self, solution: Solution) -> list[float]:
        """Return the flow that a solution's paths put on each link."""
        return self._flows(entries(solution, "paths", len(self.demands), "demand"))

    def _carry(self, flow: list[float], d: int, route: Any) -> None:
        demand, owner = self.demands[d], f"demand {self._demand_names[d]}"
        self._network.carry(flow, route, demand.source, demand.target, demand.rate, owner)

    def rtts(self, solution: Solution) -> list[float]:
        """Return each demand's round-trip time; it is infinite over a saturated link."""
        capacities = entries(solution, "capacity", len(self.links), "link")
        delays = []
        for link, name, capacity, flow in zip(
            self.links, self._network.names, capacities, self.flows(solution), strict=True
        ):
            if not isinstance(capacity, int | float) or not 0 <= capacity < math.inf:
                raise InvalidSolution(f"link {name} has the capacity {capacity!r:.40}")
            queueing = self.k1 / (capacity - flow) if capacity > flow else math.inf
            delays.append(queueing + self.k2 * (link.length or 0.0))
        return [math.fsum([delays[a] for a in path]) for path in solution["paths"]]

    def evaluate(self, solution: Solution) -> float:
        for d, name, rtt in zip(self.demands, self._demand_names, self.rtts(solution), strict=True):
            if rtt == math.inf:
                raise InvalidSolution(f"demand {name} crosses a link with no spare capacity")
            if not fits(rtt, d.rtt):
                raise InvalidSolution(f"demand {name} takes {rtt:.9g} s; its limit is {d.rtt:g} s")
        return math.fsum(self._link_costs(solution)) + self._change_cost(solution["paths"])

    def _link_costs(self, solution: Solution) -> list[float]:
        counts = [()] * len(self.links)
        if any(tariff.modules for tariff in self._tariffs):
            counts = entries(solution, "modules", len(self.links), "link")
        bought = zip(self._tariffs, self._network.names, solution["capacity"], counts, strict=True)
        return [tariff.cost(name, capacity, mix) for tariff, name, capacity, mix in bought]

    @cached_property
    def _tariffs(self) -> list[Tariff]:
        return [tariff(link, self.line_rates) for link in self.links]

    @cached_property
    def _plain(self) -> bool:
        """Whether it is the paper's problem: any capacity, and none installed."""
        return all(t.modules is None and not t.installed for t in self._tariffs)

    @cached_property
    def _most_capacity(self) -> float:
        """More than any link is likely to need. No bound relies on it."""
        tightest = min((d.rtt for d in self.demands if d.rtt), default=1.0)
        return math.fsum(d.rate for d in self.demands) + 20 * len(self.nodes) * self.k1 / tightest

    def tables(self, result: Result) -> dict[str, pd.DataFrame]:
        from .tables import tables

        return tables(self, result)

    def _obstacle(self) -> str | None:
        from .obstacles import obstacle

        return obstacle(self)
