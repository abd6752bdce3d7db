"""The inside of a CFA instance, and the plain evaluation of its solutions."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from ...core.errors import InvalidSolution
from ...core.result import Solution
from .. import fields
from ..features import CFA_AS_PUBLISHED
from ..network import Module
from ..view import RoutedView, entries, fits
from .circuits import Circuits
from .connection import unreachable
from .scenarios import Scenario, State, crossings, sound_detours, users_of
from .tariff import Tariff, tariff

MANY_DETOURS = 30  # from here on, it pays to check a scenario's detours all at once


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

    @property
    def names(self) -> dict[str, list[str]]:
        named = [scenario.name for scenario in self.scenarios]
        return super().names | ({"scenarios": named} if named else {})

    def routes(self, solution: Solution) -> Any:
        return entries(solution, "paths", len(self.demands), "demand")

    def carry(self, flow: list[float], d: int, route: Any) -> None:
        demand = self.demands[d]
        owner = f"demand {self.demand_names[d]}"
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
            if d.rtt is not None and rtt == math.inf:
                raise InvalidSolution(f"demand {name} crosses a link with no spare capacity")
            if d.rtt is not None and not fits(rtt, d.rtt):
                raise InvalidSolution(f"demand {name} takes {rtt:.9g} s; its limit is {d.rtt:g} s")
        costs = self.link_costs(solution)
        self._check_circuits(solution)
        self._check_loads(solution)
        return math.fsum(costs) + self.change_cost(solution)

    def _check_circuits(self, solution: Solution) -> None:
        capacity = solution["capacity"]
        names = self.network.names
        for a, b in enumerate(self.circuits.first[self.circuits.of].tolist()):
            sized = self.tariffs[a].modules
            mixes = [list(solution["modules"][i]) if sized else [] for i in (a, b)]
            if capacity[a] != capacity[b] or mixes[0] != mixes[1]:
                raise InvalidSolution(
                    f"links {names[b]} and {names[a]} share a circuit, but not their capacity"
                )

    def _check_loads(self, solution: Solution) -> None:
        capacity = np.array(solution["capacity"], dtype=float)
        for s, (state, flow) in enumerate(
            zip(self.states, self.state_flows(solution), strict=True)
        ):
            for a in np.flatnonzero(~fits(flow, state.max_utilisation * capacity))[:1].tolist():
                raise InvalidSolution(
                    f"in the scenario {state.name}, "
                    * (s > 0)
                    + f"link {self.network.names[a]} carries {flow[a]:g}, which is over "
                    f"{100 * state.max_utilisation:g}% of its capacity of {capacity[a]:g}"
                )

    def state_flows(self, solution: Solution) -> fields.Array:
        """Return flow[state, link], or raise InvalidSolution if a route is none for its state."""
        flows = [np.array(self.flows(solution))]
        if self.scenarios:
            normal = crossings(solution["paths"], len(self.network.links))
            by_link = normal.tocsc()
            listed = entries(solution, "detours", len(self.scenarios), "scenario")
            for s, detours in enumerate(listed, 1):
                try:
                    flows.append(self._flows_in(s, by_link, detours))
                except InvalidSolution as fault:
                    name = self.states[s].name
                    raise InvalidSolution(f"in the scenario {name}, {fault}") from None
        return np.array(flows)

    def needed(self, flows: fields.Array) -> fields.Array:
        """Return the capacity at which each link keeps to its cap in every state."""
        caps = np.array([[state.max_utilisation] for state in self.states])
        return np.asarray((flows / caps).max(axis=0))

    def _flows_in(self, s: int, normal: Any, detours: Any) -> fields.Array:
        """Return a scenario's flows, given the `normal` paths' crossings by column."""
        state = self.states[s]
        flow, stays = self._detoured(s, detours)
        hit = users_of(normal, state.failed)
        for d in hit[stays[hit]][:1].tolist():
            raise InvalidSolution(f"demand {self.demand_names[d]} crosses a failed link")
        return np.asarray(normal.T @ (state.rates * stays) + flow)

    def _detoured(self, s: int, detours: Any) -> tuple[fields.Array, NDArray[np.bool_]]:
        """Return the flows of a scenario's detours, and which demands keep their normal paths."""
        state = self.states[s]
        stays = np.ones(len(self.demands), bool)
        many = isinstance(detours, list) and len(detours) >= MANY_DETOURS
        if many and (sound := sound_detours(self.network, self.ends, state.failed, detours)):
            stays[sound.demands] = False
            rates = np.repeat(state.rates[sound.demands], sound.hops)
            return np.bincount(sound.links, rates, len(state.failed)).astype(float), stays
        flow = [0.0] * len(self.network.links)
        failed = set(np.flatnonzero(state.failed).tolist())
        for pair in detours if isinstance(detours, list | tuple) else [None]:
            d, path = pair if isinstance(pair, list | tuple) and len(pair) == 2 else (None, None)
            if type(d) is not int or not 0 <= d < len(stays) or not stays[d]:
                raise InvalidSolution("the detours must be [demand, path], with no demand twice")
            demand = self.demands[d]
            owner = f"demand {self.demand_names[d]}"
            stays[d] = False
            if path is None and not self.cut_off(s)[d]:
                raise InvalidSolution(f"{owner} is dropped, though a path is left for it")
            if path is not None:
                rate = state.rates.item(d)
                self.network.carry(flow, path, demand.source, demand.target, rate, owner)
                if not failed.isdisjoint(path):
                    raise InvalidSolution(f"{owner} crosses a failed link")
        return np.array(flow), stays

    @cached_property
    def states(self) -> list[State]:
        """The normal state, and then the scenarios."""
        rates = np.array([d.rate for d in self.demands], dtype=float)
        found = []
        for name, failed, own, most in [
            ("normal", None, None, None),
            *((s.name, s.failed, s.rates, s.max_utilisation) for s in self.scenarios),
        ]:
            down = np.zeros(len(self.network.links), bool)
            down[list(failed or ())] = True
            traffic = rates if own is None else np.array(own, dtype=float)
            found.append(State(name, down, traffic, most or self.max_utilisation))
        return found

    def cut_off(self, s: int) -> NDArray[np.bool_]:
        """Say which demands no surviving link, installed or on sale, could serve in a state."""
        if s not in self._cut_off:
            lost = unreachable(self.network, self.states[s].failed | self.closed, *self.ends)
            self._cut_off[s] = lost if lost.any() else self._nobody
        return self._cut_off[s]

    @cached_property
    def _nobody(self) -> NDArray[np.bool_]:
        """One answer for all the states that cut no demand off."""
        flags = np.zeros(len(self.demands), bool)
        flags.flags.writeable = False
        return flags

    @cached_property
    def _cut_off(self) -> dict[int, NDArray[np.bool_]]:
        return {}

    @cached_property
    def ends(self) -> NDArray[np.int64]:
        """The demands' sources, and their targets, by position."""
        pairs = [(self.index[d.source], self.index[d.target]) for d in self.demands]
        return np.array(pairs, np.int64).reshape(-1, 2).T.copy()

    @cached_property
    def limits(self) -> fields.Array:
        """Each demand's RTT limit; infinite where it has none."""
        return np.array([math.inf if d.rtt is None else d.rtt for d in self.demands], dtype=float)

    @cached_property
    def closed(self) -> NDArray[np.bool_]:
        """The links that have no capacity, and can get none."""
        return np.array([tariff.closed for tariff in self.tariffs], dtype=bool)

    def supplied(self, solution: Solution) -> list[float]:
        """Return all the capacity that each link has. A plan states less if it needs no more."""
        return [
            max(tariff.supply(solution["modules"][a] if tariff.modules else ()), stated)
            for a, (tariff, stated) in enumerate(
                zip(self.tariffs, solution["capacity"], strict=True)
            )
        ]

    def link_costs(self, solution: Solution) -> list[float]:
        """Return what each link's capacity costs. The links of a circuit share its cost evenly."""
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
