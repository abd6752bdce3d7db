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
    change_cost: float  # of a demand that leaves it


class Assignment(NamedTuple):
    """A routing, the flow that it puts on the links, and their cost curves."""

    routing: Ints2
    flow: Floats
    curves: Floats2


class Pool:
    """The paths of the instance in `arrays`.

    They are never dropped or renumbered, so every routing stays valid.
    """

    def __init__(self, arrays: Arrays) -> None:
        instance = arrays.instance
        self.arrays = arrays
        self.paths = Paths(
            start=np.zeros(1, np.int64),
            links=np.zeros(1, np.int64),
            root=np.zeros(1, np.int64),
            older=np.zeros(1, np.int64),
            newest=np.full((len(arrays.demands.first) - 1, 2), -1, np.int64),
            size=np.zeros(1, np.int64),
            previous=np.full((len(instance.demands), 2), -1, np.int64),
            change_cost=(instance.change_price or 0.0) / arrays.cost_unit,
        )
        if self.paths.change_cost:
            previous = self.routing({"routes": instance.previous})
            self.paths.previous[:] = previous

    def __len__(self) -> int:
        return int(self.paths.size[0])

    def reserve(self) -> Paths:
        """Return the paths, with space for at least one more route."""
        while not has_space(self.paths, self.arrays.nodes):
            full = self.paths
            self.paths = full._replace(
                start=np.tile(full.start, 2),
                links=np.tile(full.links, 2),
                root=np.tile(full.root, 2),
                older=np.tile(full.older, 2),
            )
        return self.paths

    def links(self, p: int) -> list[int]:
        """Return the links of path `p`, in the order of travel."""
        paths = self.paths
        return list(paths.links[paths.start[p] : paths.start[p + 1]].tolist())

    def flows(self, routing: Ints2) -> Floats:
        """Return the flow that `routing` puts on each link."""
        flow = np.empty(self.arrays.links)
        load(self.paths.start, self.paths.links, self.arrays.demands.rate, routing, flow)
        return flow

    def solution(self, routing: Ints2) -> Solution:
        """Return `routing` in the form of the file format."""
        paths = self.paths
        replicas = self.arrays.instance.replicas
        roots = paths.root[routing[:, DOWN]].tolist()
        begins = paths.start[routing].tolist()
        ends = paths.start[routing + 1].tolist()
        routes: list[dict[str, object]] = []
        for root, begin, end in zip(roots, begins, ends, strict=True):
            down = paths.links[begin[DOWN] : end[DOWN]].tolist()
            if root < len(replicas):
                up = paths.links[begin[UP] : end[UP]].tolist()
                routes.append({"replica": replicas[root], "down": down, "up": up})
            else:
                routes.append({"path": down})
        return {"routes": routes}

    def candidates(self, routings: Sequence[Ints2]) -> Candidates:
        """Return the paths that each connection takes in any of the `routings`."""
        instance = self.arrays.instance
        taken = np.stack(routings, axis=2)
        found: dict[tuple[int, str], list[tuple[str | None, tuple[int, ...]]]] = {}
        for connection in connections(view(instance)):
            side = UP if connection.direction == "up" else DOWN
            options = []
            for p in np.unique(taken[connection.demand, side]).tolist():
                replica = None
                if connection.direction != "path":
                    replica = instance.replicas[self.paths.root.item(p)]
                options.append((replica, tuple(self.links(p))))
            found[connection.demand, connection.direction] = options
        return found

    def routing(self, solution: Solution) -> Ints2:
        """Add the paths of `solution` to the pool, and return its routing, with -1 for no route."""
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
        """Return the number of `path`, which serves that `side` of a `group` from `root`."""
        paths = self.reserve()
        end = paths.start[len(self)]
        paths.links[end : end + len(path)] = path
        return find_or_add(paths, len(path), False, group, side, root)


@kernel
def has_space(paths: Paths, nodes: int) -> bool:
    """Whether two more simple paths fit, in a network of so many `nodes`."""
    count = paths.size[0]
    return bool(count + 3 < len(paths.root) and paths.start[count] + 2 * nodes < len(paths.links))


@kernel
def find_or_add(paths: Paths, hops: int, reverse: bool, group: int, side: int, root: int) -> int:
    """Return the number of the path written just after the last one, adding it if it is new.

    It has `hops` links, written last first if `reverse`, and serves that `side` of a `group` from
    `root`.
    """
    start = paths.start
    links = paths.links
    count = paths.size[0]
    at = start[count]
    if reverse:
        for i in range(hops // 2):
            early = links[at + i]
            links[at + i] = links[at + hops - 1 - i]
            links[at + hops - 1 - i] = early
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


@subkernel
def change_cost(paths: Paths, d: int, down: int, up: int) -> float:
    """What demand `d` pays for leaving its previous route, if it takes `paths` `down` and `up`."""
    if paths.change_cost == 0 or paths.previous[d, DOWN] < 0:
        return 0.0
    if down == paths.previous[d, DOWN] and up == paths.previous[d, UP]:
        return 0.0
    return paths.change_cost


@kernel
def change_costs(paths: Paths, routing: Ints2) -> float:
    """What all demands pay for leaving their previous routes under a `routing` over `paths`."""
    total = 0.0
    if paths.change_cost > 0:
        for d in range(len(routing)):
            total += change_cost(paths, d, routing[d, DOWN], routing[d, UP])
    return total


@subkernel
def add_flow(start: Ints, links: Ints, p: int, rate: float, flow: Floats) -> None:
    """Add `rate` to the `flow` along path `p`. `start` and `links` are those of `Paths`."""
    for i in range(start[p], start[p + 1]):
        flow[links[i]] += rate


@subkernel
def length(start: Ints, links: Ints, p: int, weight: Floats) -> float:
    """Sum the links' `weight` along path `p`. `start` and `links` are those of `Paths`."""
    total = 0.0
    for i in range(start[p], start[p + 1]):
        total += weight[links[i]]
    return total


@kernel
def load(start: Ints, links: Ints, rate: Floats2, routing: Ints2, flow: Floats) -> None:
    """Write into `flow` what the links carry if each leg sends its `rate` by `routing`.

    `start` and `links` are those of `Paths`.
    """
    flow[:] = 0.0
    for d in range(len(routing)):
        for side in range(2):
            add_flow(start, links, routing[d, side], rate[d, side], flow)
