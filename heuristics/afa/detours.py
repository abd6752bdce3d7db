"""Simple paths through given links. A shortest path never goes out of its way for a reward."""

import numpy as np

from ..compiled import Floats, Ints2
from ..paths import grow, new_tree, trace
from .arrays import DOWN, UP
from .pool import Pool
from .rule_terms import RouteCosts

NOISE = 0.5  # the spread of the logarithm of a weight, so that each try finds another way
OTHER_ROOT = 0.4  # the share of tries that draw the replica anew


class Detours:
    """Adds such paths to `pool`, with noise from `rng`.

    It is greedy: the nearest of the links comes next, and no node is seen twice. That may fail.
    """

    def __init__(self, pool: Pool, rng: np.random.Generator) -> None:
        self._pool = pool
        self._rng = rng
        self._graph = pool.arrays.forward
        self._tree = new_tree(self._graph)
        self._draft = np.zeros(pool.arrays.nodes, np.int64)

    def divert(self, routing: Ints2, costs: RouteCosts, d: int, wanted: list[list[int]]) -> None:
        """Change `routing` so that demand `d` crosses some links cheaply by `costs`, if it can.

        Each leg crosses its `wanted` links, by side, and those that it is held to.
        """
        pool = self._pool
        rng = self._rng
        demands = self._pool.arrays.demands
        t = costs.table[d]
        former = int(pool.paths.root[routing[d, DOWN]])
        root = former
        anycast = root < demands.replicas
        if anycast and rng.random() < OTHER_ROOT:
            root = int(rng.choice(np.flatnonzero(costs.serves[d] < np.inf)))
        ends = (int(demands.root_node[root]), int(demands.client[d]))
        route = routing[d].copy()
        for side in (DOWN, UP) if anycast else (DOWN,):
            links = wanted[side]
            weight = demands.rate[d, side] * costs.links
            if t >= 0:
                links = sorted({*links, *np.flatnonzero(costs.held[t, side]).tolist()})
                weight = np.maximum(weight + costs.uses[t, side], 0.0)
            if links or root != former:
                weight = (weight + 1e-9) * rng.lognormal(0, NOISE, len(weight))
                if (path := self._through(weight, ends[side], links, ends[1 - side])) is None:
                    return
                route[side] = pool.add(path, demands.group[d], side, root)
        routing[d] = route

    def _through(self, weight: Floats, at: int, links: list[int], end: int) -> list[int] | None:
        """Return a simple path from node `at` through all `links` to `end`, if it finds one."""
        graph = self._graph
        tree = self._tree
        left = list(links)
        closed = np.zeros(len(tree.via), np.bool_)
        path: list[int] = []
        closed[graph.far[left]] = True
        while True:
            closed[at] = True
            closed[end] = bool(left)
            grow(graph, np.where(closed[graph.far], np.inf, weight), at, closed, 0, tree)
            goals = graph.near[left] if left else np.array([end])
            nearest = int(np.argmin(tree.distance[goals]))
            if tree.distance[goals[nearest]] == np.inf:
                return None
            hops = trace(graph, tree.via, goals[nearest], self._draft)
            path += self._draft[:hops][::-1].tolist()
            if not left:
                visited = [graph.near[path[0]], *graph.far[path]] if path else []
                return path if len({*visited}) == len(visited) else None
            path.append(left.pop(nearest))
            closed[graph.far[path]] = True
            at = int(graph.far[path[-1]])
