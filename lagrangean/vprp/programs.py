"""Solving every program's location problem at given multipliers, on all threads."""

import threading
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ...core.run import Run
from ...data.view import SLACK
from ...heuristics.compiled import Floats, Floats2, Ints2, kernel
from ...heuristics.penalties import Ledger
from ...heuristics.vprp.arrays import Arrays, Data, Multipliers
from ...heuristics.vprp.costs import set_costs
from ...heuristics.vprp.facility_location import Facilities, assign, new_facilities
from .branch import BRANCHING, Branches, explore, new_branches, solve_root

CALL_ENTRIES = 200_000_000  # of location problems in one kernel call: under a tenth of a second
PIECES = 4  # for each thread, so that all end at about the same time
SETUP_STEPS = 20  # subgradient steps that take as long as setting up a program


class Answers(NamedTuple):
    """By program, what the latest solve found.

    Attributes:
        source: Its best sources.
        cost: Their cost, with the multipliers.
        bound: No sources cost less.
        dual: The duals of its root, by node.
        shift: By how much `cost` and `bound` are too high; see `set_costs`.
        steps: The subgradient steps that it took.
    """

    source: Ints2
    cost: Floats
    bound: Floats
    dual: Floats2
    shift: Floats
    steps: Floats


class _Job(NamedTuple):
    """The arguments of `Programs.solve`, and the steps that one kernel call may take."""

    data: Data
    multipliers: Multipliers
    ledger: Ledger
    answers: Answers
    steps: int
    tolerance: float
    steps_per_call: int


class _Workspace(threading.local):
    """Each thread gets its own, when it first asks."""

    def __init__(self, nodes: int) -> None:
        self.ufl = new_facilities(nodes)
        self.tree = new_branches(nodes)


class Programs:
    """The subproblems of the instance in `arrays`. Each solve starts from the last one's answers.

    Attributes:
        answers: Those of the latest solve.
        capacity: By resource. A solution's check allows a little overload, so a bound must too.
        ledger: That of the empty resources, so only an item that alone overloads one pays a
            penalty. No solution holds such an item, so any penalty on it is sound.
    """

    def __init__(self, arrays: Arrays, run: Run) -> None:
        self._arrays = arrays
        self._run = run
        self._workspace = _Workspace(arrays.nodes)
        programs = arrays.programs
        self.answers = Answers(
            source=np.zeros((programs, arrays.nodes), np.int64),
            cost=np.zeros(programs),
            bound=np.zeros(programs),
            dual=np.full((programs, arrays.nodes), -1.0),
            shift=np.zeros(programs),
            steps=np.zeros(programs),
        )
        self.capacity = arrays.data.capacity * (1 + SLACK)
        self.ledger = arrays.new_ledger()
        self.ledger.excess[:] = -self.capacity
        self.ledger.penalty[:] = 2 * (arrays.ceiling + arrays.cost_unit) / arrays.data.grain

    def solve(self, multipliers: Multipliers, steps: int, tolerance: float) -> bool:
        """Renew the answers at the `multipliers`; say whether that was done before the run stopped.

        Each program ends within the relative `tolerance` of its optimum, or after so many `steps`.
        """
        arrays = self._arrays
        run = self._run
        steps_per_call = max(1, CALL_ENTRIES // (arrays.nodes**2 + 100))
        job = _Job(
            arrays.data, multipliers, self.ledger, self.answers, steps, tolerance, steps_per_call
        )
        pieces = min(arrays.programs, PIECES * run.threads)
        edges = np.linspace(0, arrays.programs, pieces + 1).astype(np.int64).tolist()

        def work(piece: tuple[int, int]) -> bool:
            (k, end) = piece
            workspace = self._workspace
            workspace.tree.status.depth = 0  # a stop may have left branches open
            while k < end and not run.stopped:
                k = _solve(job, workspace.ufl, workspace.tree, k, end)
            return k == end

        return all(run.map(work, pairwise(edges)))


@kernel
def _solve(job: _Job, ufl: Facilities, tree: Branches, first: int, end: int) -> int:
    """Solve programs from `first` on for one call's worth; return the one to go on with."""
    answers = job.answers
    left = job.steps_per_call
    for k in range(first, end):
        if left <= 0:
            return k
        source = answers.source[k]
        if tree.status.depth == 0:  # otherwise the last call left this program unfinished
            answers.shift[k] = set_costs(job.data, job.multipliers, 1.0, job.ledger, k, ufl)
            for j in range(len(source)):
                ufl.stores[j] = source[j] == j
                tree.scale[j] = job.data.streams[k, j] + BRANCHING.least_scale
            solve_root(ufl, tree, answers.dual[k], job.steps, job.tolerance)
            left -= tree.status.steps + SETUP_STEPS
        before = tree.status.steps
        answers.bound[k] = explore(ufl, tree, min(job.steps, before + left), job.tolerance)
        left -= tree.status.steps - before
        if tree.status.depth > 0 and tree.status.steps < job.steps:
            return k
        tree.status.depth = 0
        answers.cost[k] = tree.status.incumbent
        answers.steps[k] = tree.status.steps
        assign(ufl)
        for j in range(len(source)):
            source[j] = j if ufl.stores[j] else ufl.owner[j]
    return end
