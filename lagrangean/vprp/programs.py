"""Solving every program's location problem at given prices, on all threads."""

import threading
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ...core.run import Run
from ...heuristics.compiled import Floats, Floats2, Ints2, kernel
from ...heuristics.vprp.arrays import Arrays, Library, Prices
from ...heuristics.vprp.costs import quote
from ...heuristics.vprp.sites import Sites, assign, new_sites
from .branch import BEST, DEPTH, STEPS, Branches, explore, new_branches, plant

SLICE = 200_000_000  # entries of location problems in one kernel call: under a tenth of a second
PIECES = 4  # for each thread, so that all end at about the same time
SLACK = 1e-9  # the check of a solution allows this much overload, so a bound must too


class Answers(NamedTuple):
    """For each program: its best sources at their priced cost, a bound on it, and its duals."""

    source: Ints2
    cost: Floats
    bound: Floats
    dual: Floats2


class Effort(NamedTuple):
    """A program gets `steps` subgradient steps, and ends within `tolerance` of its optimum."""

    steps: int
    tolerance: float
    per_call: int


class Programs:
    """Each solve starts from the sites and duals of the last."""

    def __init__(self, arrays: Arrays, run: Run) -> None:
        self._arrays, self._run, self._local = arrays, run, threading.local()
        m, n = arrays.programs, arrays.nodes
        self.answers = Answers(
            np.zeros((m, n), np.int64), np.zeros(m), np.zeros(m), np.full((m, n), -1.0)
        )
        self.room = arrays.catalog.capacity * (1 + SLACK)
        # No solution holds an item that alone overloads a resource, so any toll on it is sound.
        self.toll = 2 * (arrays.ceiling + arrays.worth) / arrays.catalog.grain

    def solve(self, prices: Prices, steps: int, tolerance: float) -> bool:
        """Renew the answers, and say whether that was done before the run stopped."""
        m, n, run = self._arrays.programs, self._arrays.nodes, self._run
        effort = Effort(steps, tolerance, max(1, SLICE // (n * n + 100)))
        edges = np.linspace(0, m, min(m, PIECES * run.threads) + 1).astype(np.int64).tolist()
        given = (self._arrays.catalog, prices, self.room, self.toll, self.answers, effort)

        def work(piece: tuple[int, int]) -> bool:
            if not hasattr(self._local, "space"):
                self._local.space = new_sites(n), new_branches(n)
            (k, end), (sites, tree) = piece, self._local.space
            tree.tally[DEPTH] = 0
            while k < end and not run.stopped:
                k = _solve(*given, sites, tree, k, end)
            return k == end

        return all(run.map(work, pairwise(edges)))


@kernel
def _solve(
    library: Library,
    prices: Prices,
    room: Floats,
    toll: Floats,
    answers: Answers,
    effort: Effort,
    sites: Sites,
    tree: Branches,
    first: int,
    end: int,
) -> int:
    """Solve programs from `first` on for one call's worth; return the one to go on with."""
    left, count = effort.per_call, tree.tally
    for k in range(first, end):
        if left <= 0:
            return k
        source = answers.source[k]
        if count[DEPTH] == 0:
            quote(library, prices, 1.0, room, toll, k, sites)
            for j in range(len(source)):
                sites.stores[j] = source[j] == j
                tree.pace[j] = library.streams[k, j] + 1e-3
            plant(sites, tree, answers.dual[k], effort.steps, effort.tolerance)
            left -= count[STEPS] + 20
        before = count[STEPS]
        answers.bound[k] = explore(sites, tree, min(effort.steps, before + left), effort.tolerance)
        left -= count[STEPS] - before
        if count[DEPTH] > 0 and count[STEPS] < effort.steps:
            return k
        count[DEPTH], answers.cost[k] = 0, tree.value[BEST]
        assign(sites)
        for j in range(len(source)):
            source[j] = j if sites.stores[j] else sites.owner[j]
    return end
