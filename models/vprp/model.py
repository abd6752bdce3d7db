"""VPRP's formulation F (Bektas, Oguz and Ouveysi, 2007).

`stores` is y and `sends` is x. The objective is equation 1, `storage_capacity` 2,
`link_capacity` 3, `served` 4 and `sends_stored` 5.
"""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pyomo.environ as pyo

from ...core.result import Solution
from ...data.instance import view
from ...data.prices import as_settled
from ...data.view import fits
from ...data.vprp.instance import VPRP
from ...data.vprp.prices import publish
from ..family import Family
from ..formulation import Editable
from ..rows import assign, chosen, forbid, new_model, rows
from .variables import declare_sets


class Placement:
    """The variables of a VPRP model by position, and one function for each family of rows.

    F, its subproblem for one program, FeasY and FeasX are each made of some of these.
    """

    def __init__(self, instance: VPRP, name: str) -> None:
        self.instance = instance
        self.rate = instance.streams * instance.bandwidth[:, None]
        self.model = model = new_model(name)
        declare_sets(model, instance)
        self.stores: dict[tuple[int, int], Any] = {}  # by (program, node)
        self.sends: dict[tuple[int, int, int], Any] = {}  # by (program, source, node)

    def add_stores(self, programs: range) -> None:
        instance = self.instance
        model = self.model
        index = {
            (k, j): (instance.programs[k], node)
            for k in programs
            for j, node in enumerate(instance.nodes)
        }
        model.stores = Family(pyo.Set(dimen=2, initialize=list(index.values())), within=pyo.Binary)
        self.stores = dict(zip(index, model.stores.values(), strict=True))

    def add_sends(self, allowed: Any, first: int = 0) -> None:
        """Add a variable wherever allowed[program - first, source, node] holds."""
        programs = self.instance.programs
        nodes = self.instance.nodes
        idle = self.instance.streams[first : first + len(allowed), None, :] == 0
        allowed = allowed & (view(self.instance).delivery.reachable | idle)
        keys = [(k + first, i, j) for k, i, j in np.argwhere(allowed).tolist() if i != j]
        names = [(programs[k], nodes[i], nodes[j]) for k, i, j in keys]
        self.model.sends = Family(pyo.Set(dimen=3, initialize=names), within=pyo.Binary)
        self.sends = dict(zip(keys, self.model.sends.values(), strict=True))

    def storage_cost(self) -> Any:
        cost = self.instance.storage_cost
        return pyo.quicksum(cost.item(key) * y for key, y in self.stores.items())

    def transmission_cost(self) -> Any:
        k, i, j = np.array(list(self.sends), dtype=np.int64).reshape(-1, 3).T
        costs = self.instance.streams[k, j] * view(self.instance).delivery.stream_cost(k, i, j)
        return pyo.quicksum(c * x for c, x in zip(costs.tolist(), self.sends.values(), strict=True))

    def disks(self) -> Iterator[tuple[Any, list[tuple[float, Any]], float]]:
        """Yield each node's name, its (size, variable) pairs and its capacity."""
        instance = self.instance
        loads: list[list[tuple[float, Any]]] = [[] for _ in instance.nodes]
        for (k, j), y in self.stores.items():
            loads[j].append((instance.size.item(k), y))
        return zip(instance.nodes, loads, instance.storage_capacity.tolist(), strict=True)

    def links(self) -> Iterator[tuple[Any, list[tuple[float, Any]], float]]:
        """Yield each link's name (in a mesh, its ends), (rate, variable) pairs and capacity."""
        nodes = self.instance.nodes
        delivery = view(self.instance).delivery
        crossed = delivery.crosses.tolil().rows
        loads: dict[int, list[tuple[float, Any]]] = {}
        for (k, i, j), x in self.sends.items():
            for a in crossed[i * len(nodes) + j]:
                loads.setdefault(a, []).append((self.rate.item(k, j), x))
        for a, load in loads.items():
            yield self._link_index(a), load, delivery.capacity.item(a)

    def _link_index(self, a: int) -> Any:
        instance = self.instance
        delivery = view(self.instance).delivery
        ends = (instance.nodes[delivery.tail[a]], instance.nodes[delivery.head[a]])
        return ends if instance.links is None else view(instance).link_name(a)

    def add_storage_capacity(self) -> None:
        self.model.storage_capacity = _capacity_rows(self.disks())

    def add_link_capacity(self) -> None:
        self.model.link_capacity = _capacity_rows(self.links())

    def add_served(self, wanted: Any, first: int = 0) -> None:
        """Wherever wanted[program - first, node] holds, the node stores or is sent the program."""
        ways = {(k + first, j): [] for k, j in np.argwhere(wanted).tolist()}  # type: ignore[var-annotated]
        for key, y in self.stores.items():
            ways[key].append(y)
        for (k, _, j), x in self.sends.items():
            ways[k, j].append(x)
        programs = self.instance.programs
        nodes = self.instance.nodes
        self.model.served = rows(
            ((programs[k], nodes[j]), pyo.quicksum(way) == 1) for (k, j), way in ways.items()
        )

    def add_sends_stored(self) -> None:
        self.model.sends_stored = rows(
            (x.index(), x - self.stores[k, i] <= 0) for (k, i, _), x in self.sends.items()
        )

    def stored(self) -> Any:
        """Return whether each [program, node] is stored."""
        found = np.array([chosen(y) for y in self.stores.values()], dtype=bool)
        return found.reshape(self.instance.storage_cost.shape)

    def sources(self) -> Any:
        """Return source[program, node]: the node itself wherever nothing is sent."""
        m, n = self.instance.storage_cost.shape
        source = np.tile(np.arange(n), (m, 1))
        for (k, i, j), x in self.sends.items():
            if chosen(x):
                source[k, j] = i
        return source


def _capacity_rows(resources: Iterator[tuple[Any, list[tuple[float, Any]], float]]) -> Any:
    return rows(
        (name, pyo.quicksum(amount * x for amount, x in load if amount) <= capacity)
        for name, load, capacity in resources
    )


class Exact(Placement, Editable):
    """The whole of F."""

    def __init__(
        self, instance: VPRP, allowed: Any = None, whole: bool = True, pruned: bool = True
    ) -> None:
        """allowed[program, source, node] leaves streams out, and on its diagonal, copies.

        F has nothing to prune, so `pruned` changes nothing.
        """
        super().__init__(instance, "vprp")
        self.whole = whole
        (m, n) = instance.storage_cost.shape
        self.add_stores(range(m))
        allowed = np.ones((m, n, n), dtype=bool) if allowed is None else allowed
        self._has_every_stream = bool(allowed.all())  # if not, its duals are no prices
        for k, j in np.argwhere(~allowed.diagonal(axis1=1, axis2=2)).tolist():
            self.stores[k, j].setub(0)
        self.add_sends(allowed)
        self.model.objective = pyo.Objective(expr=self.storage_cost() + self.transmission_cost())
        self.add_storage_capacity()
        self.add_link_capacity()
        self.add_served(np.ones((m, n), dtype=bool))
        self.add_sends_stored()
        self.model.cuts = pyo.ConstraintList()

    def read(self) -> Solution:
        return view(self.instance).solution(self.sources())

    def plan(self) -> Solution:
        return self.read()

    def prices(self, dual: Callable[[Any, Any], float]) -> dict[str, Any]:
        instance = self.instance
        links = range(len(view(instance).delivery.capacity))
        duals = [dual("storage_capacity", node) for node in instance.nodes]
        duals += [dual("link_capacity", self._link_index(a)) for a in links]
        prices = publish(view(instance), 0.0 - np.array(duals))
        return prices | as_settled(prices) if self._has_every_stream else prices

    def load(self, solution: Solution) -> None:
        programs = self.instance.programs
        nodes = self.instance.nodes
        served = [
            (program, nodes[i], node)
            for program, row in zip(programs, solution["source"], strict=True)
            for i, node in zip(row, nodes, strict=True)
        ]
        assign(self.model.stores, {(k, j): 1 for k, i, j in served if i == j})
        assign(self.model.sends, dict.fromkeys(served, 1))

    def refine(self) -> bool:
        """F is exact, but HiGHS may overfill a disk or a link by its tolerance."""
        before = len(self.model.cuts)
        for _, load, capacity in (*self.disks(), *self.links()):
            on = [(amount, x) for amount, x in load if amount and chosen(x)]
            if not fits(sum(amount for amount, _ in on), capacity):
                forbid(self.model.cuts, [x for _, x in on])
        return len(self.model.cuts) > before
