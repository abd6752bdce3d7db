"""One annealer over routes, as a walker sees it."""

from collections.abc import Sequence

import numpy as np

from ..compiled import Floats, Ints
from ..paths import new_tree
from ..random_numbers import new_stream
from ..records import new_record
from .arrays import Levels, Network
from .loads import Steps, new_loads
from .params import ROUTE_COOLING
from .plans import put_paths
from .recreate import Recreation, Routing, Tally, anneal_routes, sum_loads
from .store import NORMAL, Store, new_store


class Recreator:
    """Anneals over the normal paths. It knows no scenario, RTT limit or rule.

    Args:
        network: The instance.
        levels: What each circuit may buy.
        best: Takes the paths of each better plan.
        rng: Seeds its random stream.
    """

    def __init__(
        self, network: Network, levels: Levels, best: Store, rng: np.random.Generator
    ) -> None:
        _, demands, width = best.path.shape
        nodes = len(network.graph.first) - 1
        rate = network.rate[0]
        by_rate = np.argsort(-rate, kind="stable")
        loads = new_loads(network, levels)
        self._store = new_store(np.zeros(1, np.int64), demands, width)
        path = self._store.path[NORMAL]
        hops = self._store.hops[NORMAL]
        self._state = Recreation(
            graph=network.graph,
            source=network.source,
            target=network.target,
            rate=rate,
            by_source=network.member[rate[network.member] > 0],
            by_rate=by_rate[rate[by_rate] > 0],
            loads=loads,
            path=path,
            hops=hops,
            crosses=np.zeros((len(loads.flow), demands), np.bool_),
            best=Routing(best.path[NORMAL], best.hops[NORMAL], loads.level.copy()),
            tally=new_record(Tally),
            stream=new_stream(rng),
            old=Routing(path.copy(), hops.copy(), loads.level.copy()),
            old_flow=loads.flow.copy(),
            ruined=np.zeros(demands, np.int64),
            is_ruined=np.zeros(demands, np.bool_),
            listed=np.zeros(demands, np.int64),
            weight=loads.flow.copy(),
            tree=new_tree(network.graph),
            goal=np.zeros(nodes, np.bool_),
            found=np.zeros(nodes, np.int64),
        )
        self._unit_price = _unit_prices(loads.steps)
        # Where capacity is free or not on sale, room is still worth what it costs elsewhere.
        priced = self._unit_price > 0
        usual = self._unit_price[priced].mean() if priced.any() else 1.0
        by_circuit = np.where(priced, self._unit_price, usual) / np.diff(loads.first)
        self._full_slope = by_circuit[network.circuit]
        self._temperature_unit = 0.0

    @property
    def best_cost(self) -> float:
        """The cost of its latest better plan."""
        return float(self._state.tally.best_cost)

    @property
    def best_levels(self) -> Ints:
        """That plan's purchase, as places in the `Levels`."""
        level = self._state.best.level
        return level - np.arange(len(level))

    @property
    def peak_flows(self) -> Floats:
        """The most that a link of each circuit carries now."""
        loads = self._state.loads
        return np.maximum.reduceat(loads.flow[loads.link], loads.first[:-1])

    def start_from(self, paths: Sequence[Sequence[int]]) -> bool:
        """Go to the `paths` of a plan, and say whether it can hold them."""
        state = self._state
        if max(map(len, paths)) > state.path.shape[1]:
            return False
        put_paths(self._store, paths)
        sum_loads(state)
        first, room, cost = state.loads.steps
        beyond_installed = np.maximum(self.peak_flows - room[first[:-1]], 0.0)
        paid = cost[state.loads.level]
        if np.isinf(paid).any():
            return False
        waste = paid - self._unit_price * beyond_installed
        self._temperature_unit = float(np.sqrt(max(waste.mean(), 0.0) * paid.mean()))
        return True

    def anneal(self, temperature: float, work: int, to_beat: float) -> bool:
        """Do so much `work`, and say whether that gave a plan below the cost `to_beat`.

        The `temperature` is in the unit of `ROUTE_COOLING`.
        """
        state = self._state
        sum_loads(state)  # so that rounding errors do not add up
        share = np.sqrt(temperature / ROUTE_COOLING.full_slope_at)
        state.loads.slope[:] = share * self._full_slope
        state.tally.best_cost = to_beat
        return anneal_routes(state, temperature * self._temperature_unit, work)


def _unit_prices(steps: Steps) -> Floats:
    """Return the least that a unit of room costs on each circuit; 0 where none is on sale."""
    prices = []
    for lowest, end in zip(steps.first[:-1], steps.first[1:] - 1, strict=True):
        added = steps.room[lowest + 1 : end] - steps.room[lowest]
        prices.append(min(steps.cost[lowest + 1 : end] / added, default=0.0))
    return np.array(prices)
