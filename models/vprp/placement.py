"""The variables of a VPRP model by position, and the disks and links that they load."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo

from ...data.instance import view
from ...data.vprp.instance import VPRP
from ..family import Family
from ..rows import chosen, new_model
from .variables import STORES, declare_sets, sends_indexing


class Load(NamedTuple):
    """What a binary variable takes of a disk or a link, if it is 1."""

    amount: float
    variable: Any


class Resource(NamedTuple):
    """A disk or a link. `row` is the index of its row."""

    row: Any
    loads: list[Load]
    capacity: float


class Placement:
    """A model that has VPRP's sets, and to which some or all of its variables are added.

    Attributes:
        rate: [program, node], what the node's streams of the program put on each link they cross.
        stores: The variables y, by the positions (program, node).
        sends: The variables x, by the positions (program, source, node).
    """

    def __init__(self, instance: VPRP, name: str) -> None:
        """Begin a model of an `instance`, with this `name`."""
        self.instance = instance
        self.rate = instance.streams * instance.bandwidth[:, None]
        self.model = new_model(name)
        declare_sets(self.model, instance)
        self.stores: dict[tuple[int, int], Any] = {}
        self.sends: dict[tuple[int, int, int], Any] = {}

    def add_stores(self, programs: range) -> None:
        """Add a variable for every node and each of these `programs`."""
        instance = self.instance
        keys = [(k, j) for k in programs for j in range(len(instance.nodes))]
        names = [(instance.programs[k], instance.nodes[j]) for k, j in keys]
        self.model.stores = Family(
            pyo.Set(dimen=2, initialize=names), within=pyo.Binary, indexing=STORES
        )
        self.stores = dict(zip(keys, self.model.stores.values(), strict=True))

    def add_sends(self, allowed: Any, first: int = 0) -> None:
        """Add a variable for each allowed sending that has a path, or no streams to need one.

        Args:
            allowed: [program, source, node], for some consecutive programs.
            first: The position of the first of those.
        """
        programs = self.instance.programs
        nodes = self.instance.nodes
        idle = self.instance.streams[first : first + len(allowed), None, :] == 0
        allowed = allowed & (view(self.instance).delivery.reachable | idle)
        keys = [(k + first, i, j) for k, i, j in np.argwhere(allowed).tolist() if i != j]
        names = [(programs[k], nodes[i], nodes[j]) for k, i, j in keys]
        self.model.sends = Family(
            pyo.Set(dimen=3, initialize=names),
            within=pyo.Binary,
            indexing=sends_indexing(self.instance),
        )
        self.sends = dict(zip(keys, self.model.sends.values(), strict=True))

    def disks(self) -> Iterator[Resource]:
        """Yield each node's disk."""
        instance = self.instance
        loads: list[list[Load]] = [[] for _ in instance.nodes]
        for (k, j), y in self.stores.items():
            loads[j].append(Load(instance.size.item(k), y))
        for j, node in enumerate(instance.nodes):
            yield Resource(node, loads[j], instance.storage_capacity.item(j))

    def links(self) -> Iterator[Resource]:
        """Yield each link that a stream may cross."""
        nodes = len(self.instance.nodes)
        delivery = view(self.instance).delivery
        crossed = delivery.crosses.tolil().rows
        loads: dict[int, list[Load]] = {}
        for (k, i, j), x in self.sends.items():
            load = Load(self.rate.item(k, j), x)
            for a in crossed[i * nodes + j]:
                loads.setdefault(a, []).append(load)
        for a, on_link in loads.items():
            yield Resource(self.link_index(a), on_link, delivery.capacity.item(a))

    def link_index(self, a: int) -> Any:
        """Return the name of the link at position `a`; in a full mesh, the names of its ends."""
        instance = self.instance
        if instance.links is not None:
            return view(instance).link_name(a)
        delivery = view(instance).delivery
        return instance.nodes[delivery.tail[a]], instance.nodes[delivery.head[a]]

    def stored(self) -> Any:
        """Return whether each [program, node] is stored."""
        found = np.array([chosen(y) for y in self.stores.values()], dtype=bool)
        return found.reshape(self.instance.storage_cost.shape)

    def sources(self) -> Any:
        """Return source[program, node]: the node itself wherever nothing is sent."""
        programs, nodes = self.instance.storage_cost.shape
        source = np.tile(np.arange(nodes), (programs, 1))
        for (k, i, j), x in self.sends.items():
            if chosen(x):
                source[k, j] = i
        return source
