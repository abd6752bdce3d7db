"""The inside of a CFA instance, and the plain evaluation of its solutions."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from ...core.errors import InvalidSolution
from ...core.result import Solution
from .. import fields
from ..features import CFA_AS_PUBLISHED
from ..network import Module
from ..routed_view import RoutedView
from ..routing.plan import Plan
from ..routing.traffic import NORMAL, Connection, State
from ..view import entries, fits
from .circuits import Circuits
from .scenarios import Scenario
from .tariff import Tariff, tariff

NUMBERS = (int, float)  # what a capacity may be


class Demand(fields.Record, frozen=True):
    """Traffic between two nodes, with the longest round-trip time that its users accept, if any."""

    source: str
    target: str
    rate: float
    rtt: float | None = None
    name: str | None = None


@dataclass(frozen=True, kw_only=True, eq=False)
class CFAView(RoutedView):
    problem: ClassVar[str] = "cfa"

    demands: Sequence[Demand]
    k1: float
    k2: float
    line_rates: Sequence[Module] | None
    max_utilisation: float
    scenarios: Sequence[Scenario]
    circuits: Circuits

    def connections_of(self, d: int) -> Sequence[Connection]:
        demand = self.demands[d]
        name = self.demand_names[d]
        return (Connection(d, name, "path", demand.rate, demand.source, demand.target),)

    def evaluate(self, solution: Solution) -> float:
        plan = self.plan(solution)
        self._check_rtts(plan)
        costs = self.link_costs(solution)
        self._check_circuits(solution)
        self._check_loads(plan)
        return math.fsum(costs) + self.change_cost(solution)

    def rtts(self, solution: Solution) -> list[float]:
        """Return each demand's round-trip time in a `solution`; infinite over a saturated link."""
        return self.rtts_of(self.plan(solution))

    def rtts_of(self, plan: Plan) -> list[float]:
        """Return the `rtts` of a `plan`."""
        network = self.network
        capacities = entries(plan.solution, "capacity", len(network.links), "link")
        delays = []
        for link, name, capacity, flow in zip(
            network.links, network.names, capacities, plan.flows, strict=True
        ):
            if not isinstance(capacity, NUMBERS) or not 0 <= capacity < math.inf:
                raise InvalidSolution(f"link {name} has the capacity {capacity!r:.40}")
            queueing = self.k1 / (capacity - flow) if capacity > flow else math.inf
            delays.append(queueing + self.k2 * (link.length or 0.0))
        return plan.along(delays)

    def _check_rtts(self, plan: Plan) -> None:
        for d, name, rtt in zip(self.demands, self.demand_names, self.rtts_of(plan), strict=True):
            if d.rtt is not None and rtt == math.inf:
                raise InvalidSolution(f"demand {name} crosses a link with no spare capacity")
            if d.rtt is not None and not fits(rtt, d.rtt):
                raise InvalidSolution(f"demand {name} takes {rtt:.9g} s; its limit is {d.rtt:g} s")

    def _check_circuits(self, solution: Solution) -> None:
        capacity = solution["capacity"]
        names = self.network.names
        for a, first in enumerate(self.circuits.first[self.circuits.of].tolist()):
            if a == first:
                continue
            same = capacity[a] == capacity[first]
            if same and self.tariffs[a].modules:
                same = list(solution["modules"][a]) == list(solution["modules"][first])
            if not same:
                raise InvalidSolution(
                    f"links {names[first]} and {names[a]} share a circuit, but not their capacity"
                )

    def _check_loads(self, plan: Plan) -> None:
        capacity = np.array(plan.solution["capacity"], dtype=float)
        for s, (state, flow) in enumerate(zip(self.states, plan.state_flows, strict=True)):
            fitting = fits(flow, state.max_utilisation * capacity)
            if fitting.all():
                continue
            a = int(fitting.argmin())
            where = f"in the scenario {state.name}, " if s else ""
            raise InvalidSolution(
                f"{where}link {self.network.names[a]} carries {flow[a]:g}, which is over "
                f"{100 * state.max_utilisation:g}% of its capacity of {capacity[a]:g}"
            )

    def needed(self, flows: fields.Array) -> fields.Array:
        """Return the capacity at which each link keeps to its cap under `flows`[state, link]."""
        caps = np.array([[state.max_utilisation] for state in self.states])
        return np.asarray((flows / caps).max(axis=0))

    @cached_property
    def states(self) -> list[State]:
        """The normal state, and then the scenarios. Those with its traffic share its rates."""
        normal_rates = np.array([d.rate for d in self.demands], dtype=float)
        found = []
        for scenario in (Scenario(name=NORMAL), *self.scenarios):
            cap = scenario.max_utilisation or self.max_utilisation
            found.append(self._state(scenario, normal_rates)._replace(max_utilisation=cap))
        return found

    @cached_property
    def limits(self) -> fields.Array:
        """Each demand's RTT limit; infinite where it has none."""
        return np.array([math.inf if d.rtt is None else d.rtt for d in self.demands], dtype=float)

    @cached_property
    def closed(self) -> NDArray[np.bool_]:
        """The links that have no capacity, and can get none."""
        return np.array([tariff.closed for tariff in self.tariffs], dtype=bool)

    def present(self, solution: Solution) -> NDArray[np.bool_]:
        stated = entries(solution, "capacity", len(self.network.links), "link")
        return np.array([isinstance(c, NUMBERS) and c > 0 for c in stated], dtype=bool)

    def supplied(self, solution: Solution) -> list[float]:
        """Return each link's whole capacity. A `solution` states less if it needs no more."""
        return [
            max(tariff.supply(solution["modules"][a] if tariff.modules else ()), stated)
            for a, (tariff, stated) in enumerate(
                zip(self.tariffs, solution["capacity"], strict=True)
            )
        ]

    def link_costs(self, solution: Solution) -> list[float]:
        """Return what each link costs in a `solution`. A circuit's links share its cost evenly."""
        counts = [()] * len(self.network.links)
        if any(tariff.modules for tariff in self.tariffs):
            counts = entries(solution, "modules", len(self.network.links), "link")
        bought = zip(self.shares, self.network.names, solution["capacity"], counts, strict=True)
        return [tariff.cost(name, capacity, mix) for tariff, name, capacity, mix in bought]

    @cached_property
    def tariffs(self) -> list[Tariff]:
        """What capacity costs on each link."""
        return [tariff(link, self.line_rates) for link in self.network.links]

    @cached_property
    def shares(self) -> list[Tariff]:
        """The tariffs, with each circuit's cost shared evenly among its links."""
        pairs = zip(self.tariffs, self.circuits.sharers.tolist(), strict=True)
        return [tariff._replace(per=tariff.per / sharers) for tariff, sharers in pairs]

    @cached_property
    def as_published(self) -> bool:
        """Whether it is the paper's problem: any capacity, none installed, and nothing more."""
        return self.features <= CFA_AS_PUBLISHED

    @cached_property
    def mean_rate(self) -> float:
        """The mean of the rates above 0, over all states; 0 if there are none."""
        total = math.fsum(state.rates.sum() for state in self.states)
        count = sum(int(np.count_nonzero(state.rates)) for state in self.states)
        return total / count if count else 0.0

    @cached_property
    def most_capacity(self) -> float:
        """More than any link is likely to need. No bound relies on it."""
        tightest = min((d.rtt for d in self.demands if d.rtt), default=1.0)
        traffic = max(float(state.rates.sum()) / state.max_utilisation for state in self.states)
        return traffic + 20 * len(self.nodes) * self.k1 / tightest
