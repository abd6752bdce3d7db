"""Solving every program's location problem at given prices, on all threads."""

import threading
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ...core.run import Run
from ...data.view import SLACK
from ...heuristics.compiled import Floats, Floats2, Ints2, kernel
from ...heuristics.vprp.arrays import Arrays, Data, Prices, Resources
from ...heuristics.vprp.costs import set_costs
from ...heuristics.vprp.facility_location import Facilities, assign, new_facilities
from .branch import BEST, DEPTH, LEAST_SCALE, STEPS, Branches, explore, new_branches, solve_root

SLICE = 200_000_000  # entries of location problems in one kernel call: under a tenth of a second
PIECES = 4  # for each thread, so that all end at about the same time
SETUP_STEPS = 20  # subgradient steps that take as long as setting up a program


class Answers(NamedTuple):
    """For each program: its best sources at their priced cost, a bound on it, and its duals."""

    source: Ints2
    cost: Floats
    bound: Floats
    dual: Floats2
    shift: Floats  # by which the cost and the bound are too high
    steps: Floats  # that it took


class Task(NamedTuple):
    """A program gets `steps` subgradient steps, and ends within `tolerance` of its optimum."""

    data: Data
    prices: Prices
    resources: Resources
    answers: Answers
    steps: int
    tolerance: float
    per_call: int


class Programs:
    """Each solve starts from the sites and duals of the last."""

    def __init__(self, arrays: Arrays, run: Run) -> None:
        self._arrays = arrays
        self._run = run
        self._local = threading.local()
        m = arrays.programs
        n = arrays.nodes
        source = np.zeros((m, n), np.int64)
        dual = np.full((m, n), -1.0)
        self.answers = Answers(source, np.zeros(m), np.zeros(m), dual, *np.zeros((2, m)))
        # No solution holds an item that alone overloads a resource, so any penalty on it is sound.
        penalty = 2 * (arrays.ceiling + arrays.cost_unit) / arrays.data.grain
        # The check of a solution allows a little overload, so a bound must too.
        self.resources = Resources(arrays.data.capacity * (1 + SLACK), penalty)

    def solve(self, prices: Prices, steps: int, tolerance: float) -> bool:
        """Renew the answers, and say whether that was done before the run stopped."""
        m = self._arrays.programs
        n = self._arrays.nodes
        run = self._run
        given = (self._arrays.data, prices, self.resources, self.answers)
        task = Task(*given, steps, tolerance, max(1, SLICE // (n * n + 100)))
        edges = np.linspace(0, m, min(m, PIECES * run.threads) + 1).astype(np.int64).tolist()

        def work(piece: tuple[int, int]) -> bool:
            if not hasattr(self._local, "space"):
                self._local.space = new_facilities(n), new_branches(n)
            (k, end) = piece
            (ufl, tree) = self._local.space
            tree.counts[DEPTH] = 0
            while k < end and not run.stopped:
                k = _solve(task, ufl, tree, k, end)
            return k == end

        return all(run.map(work, pairwise(edges)))


@kernel
def _solve(task: Task, ufl: Facilities, tree: Branches, first: int, end: int) -> int:
    """Solve programs from `first` on for one call's worth; return the one to go on with."""
    (data, prices, resources, answers, steps, tolerance, left) = task
    count = tree.counts
    for k in range(first, end):
        if left <= 0:
            return k
        source = answers.source[k]
        if count[DEPTH] == 0:
            answers.shift[k] = set_costs(data, prices, 1.0, resources, k, ufl)
            for j in range(len(source)):
                ufl.stores[j] = source[j] == j
                tree.scale[j] = data.streams[k, j] + LEAST_SCALE
            solve_root(ufl, tree, answers.dual[k], steps, tolerance)
            left -= count[STEPS] + SETUP_STEPS
        before = count[STEPS]
        answers.bound[k] = explore(ufl, tree, min(steps, before + left), tolerance)
        left -= count[STEPS] - before
        if count[DEPTH] > 0 and count[STEPS] < steps:
            return k
        count[DEPTH], answers.cost[k], answers.steps[k] = 0, tree.value[BEST], count[STEPS]
        assign(ufl)
        for j in range(len(source)):
            source[j] = j if ufl.stores[j] else ufl.owner[j]
    return end
