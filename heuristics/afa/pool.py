"""The pool of paths seen so far. A routing is a table of their numbers, by demand and side."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...core.result import Solution
from ...data.afa.connections import Candidates, connections
from ...data.instance import view
from ..compiled import Floats, Floats2, Ints, Ints2, kernel, subkernel
from .arrays import DOWN, UP, Arrays


class Paths(NamedTuple):
    """Path p has links[start[p]:start[p + 1]], in the order of travel.

    The paths of one group and side are linked, from newest[group, side] through `older` to -1.
    """

    start: Ints
    links: Ints
    root: Ints
    older: Ints
    newest: Ints2
    size: Ints  # one number: the paths so far
    previous: Ints2  # the previous routing; -1 for a demand with none
    fee: float  # for leaving it


class Assignment(NamedTuple):
    """A routing, the flow that it puts on the links, and their cost curves."""

    routing: Ints2
    flow: Floats
    curves: Floats2


class Pool:
    """Paths are never dropped or renumbered, so every routing stays valid."""

    def __init__(self, arrays: Arrays) -> None:
        self.arrays = arrays
        newest = np.full((len(arrays.demands.first) - 1, 2), -1, np.int64)
        start, links, root, older, size = (np.zeros(1, np.int64) for _ in range(5))
        instance = arrays.instance
        previous = np.full((len(instance.demands), 2), -1, np.int64)
        price = (instance.change_price or 0.0) / arrays.cost_unit
        self.paths = Paths(start, links, root, older, newest, size, previous, price)
        if price:
            previous[:] = self.routing({"routes": instance.previous})

    def __len__(self) -> int:
        return int(self.paths.size[0])

    def reserve(self) -> Paths:
        """Return the paths, with space for at least one more route."""
        while not has_space(self.paths, self.arrays.nodes):
            start, links, root, older = (np.tile(column, 2) for column in self.paths[:4])
            self.paths = self.paths._replace(start=start, links=links, root=root, older=older)
        return self.paths

    def flows(self, routing: Ints2) -> Floats:
        """Return the flow that a routing puts on each link."""
        flow = np.empty(self.arrays.links)
        load(self.paths.start, self.paths.links, self.arrays.demands.rate, routing, flow)
        return flow

    def solution(self, routing: Ints2) -> Solution:
        """Return a routing in the form of the file format."""
        start, links, root = self.paths[:3]
        replicas = self.arrays.instance.replicas
        columns = (root[routing[:, DOWN]], start[routing], start[routing + 1])
        routes: list[dict[str, object]] = []
        for r, begin, end in zip(*(column.tolist() for column in columns), strict=True):
            down = links[begin[DOWN] : end[DOWN]].tolist()
            if r < len(replicas):
                up = links[begin[UP] : end[UP]].tolist()
                routes.append({"replica": replicas[r], "down": down, "up": up})
            else:
                routes.append({"path": down})
        return {"routes": routes}

    def candidates(self, routings: Sequence[Ints2]) -> Candidates:
        """Return the paths that each connection takes in any of the routings."""
        start, links, root = self.paths[:3]
        instance = self.arrays.instance
        taken = np.stack(routings, axis=2)
        found: dict[tuple[int, str], list[tuple[str | None, tuple[int, ...]]]] = {}
        for c in connections(view(instance)):
            options = found[c.demand, c.direction] = []
            for p in np.unique(taken[c.demand, UP if c.direction == "up" else DOWN]):
                replica = None if c.direction == "path" else instance.replicas[root.item(p)]
                options.append((replica, tuple(links[start[p] : start[p + 1]].tolist())))
        return found

    def routing(self, solution: Solution) -> Ints2:
        """Add a solution's paths to the pool, and return its routing, with -1 for no route."""
        demands = self.arrays.demands
        replicas = {name: r for r, name in enumerate(self.arrays.instance.replicas)}
        routing = np.full((len(demands.group), 2), -1, np.int64)
        for d, route in enumerate(solution["routes"]):
            if route is None:
                continue
            root = demands.choices[d, 0]
            if root < demands.replicas:
                root = replicas[route["replica"]]
                legs = (route["down"], route["up"])
            else:
                legs = (route["path"], [])
            for side, leg in enumerate(legs):
                routing[d, side] = self.add(leg, demands.group[d], side, root)
        return routing

    def add(self, path: Sequence[int], group: int, side: int, root: int) -> int:
        """Return the number of a path, adding it if it is new."""
        paths = self.reserve()
        paths.links[paths.start[len(self)] :][: len(path)] = path
        return find_or_add(paths, len(path), False, group, side, root)


@kernel
def has_space(paths: Paths, nodes: int) -> bool:
    """Whether two more paths of any length fit."""
    count = paths.size[0]
    return bool(count + 3 < len(paths.root) and paths.start[count] + 2 * nodes < len(paths.links))


@kernel
def find_or_add(paths: Paths, hops: int, reverse: bool, group: int, side: int, root: int) -> int:
    """Return the number of the path written just after the last one, adding it if it is new."""
    start = paths.start
    links = paths.links
    count = paths.size[0]
    at = start[count]
    if reverse:
        for i in range(hops // 2):
            links[at + i], links[at + hops - 1 - i] = links[at + hops - 1 - i], links[at + i]
    p = paths.newest[group, side]
    while p >= 0:
        if paths.root[p] == root and start[p + 1] - start[p] == hops:
            same = 0
            while same < hops and links[start[p] + same] == links[at + same]:
                same += 1
            if same == hops:
                return int(p)
        p = paths.older[p]
    start[count + 1] = at + hops
    paths.root[count] = root
    paths.older[count] = paths.newest[group, side]
    paths.newest[group, side] = count
    paths.size[0] += 1
    return int(count)


@kernel
def fee(paths: Paths, d: int, down: int, up: int) -> float:
    """What demand d pays for taking these paths."""
    if paths.fee == 0 or paths.previous[d, DOWN] < 0:
        return 0.0
    return 0.0 if down == paths.previous[d, DOWN] and up == paths.previous[d, UP] else paths.fee


@kernel
def fees(paths: Paths, routing: Ints2) -> float:
    """What all demands pay for their changes."""
    total = 0.0
    for d in range(len(routing) if paths.fee > 0 else 0):
        total += fee(paths, d, routing[d, DOWN], routing[d, UP])
    return total


@subkernel
def add_flow(start: Ints, links: Ints, p: int, rate: float, flow: Floats) -> None:
    """Add `rate` to the flow along path p."""
    for i in range(start[p], start[p + 1]):
        flow[links[i]] += rate


@kernel
def length(start: Ints, links: Ints, p: int, prices: Floats) -> float:
    """Sum the prices along path p."""
    total = 0.0
    for i in range(start[p], start[p + 1]):
        total += prices[links[i]]
    return total


@kernel
def load(start: Ints, links: Ints, rate: Floats2, routing: Ints2, flow: Floats) -> None:
    """Write a routing's flow into `flow`."""
    flow[:] = 0.0
    for d in range(len(routing)):
        for side in range(2):
            add_flow(start, links, routing[d, side], rate[d, side], flow)
