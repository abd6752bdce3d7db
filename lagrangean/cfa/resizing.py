"""The cheapest capacities for a routing, under rules and costs on capacity.

A wait is convex in the spare capacity, so its chords lie above it. With chords in its place the
task is linear, and every answer meets the RTT limits. Shorter chords around the answer refine it.
"""

from collections.abc import Iterator
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ...core.result import Solution
from ...core.run import Run
from ...data.cfa.instance import CFA
from ...data.cfa.practice import shortest_routes
from ...data.instance import view
from ...heuristics.cfa.arrays import NO_LIMIT, Arrays
from ...heuristics.cfa.sizing import Paths
from ...heuristics.compiled import Floats, Floats2
from ...models.solver.highs import Highs
from ...models.solver.matrix import Matrix
from .supplies import supplies

INSIDE = 1e-7  # of each budget is left unused: more than HiGHS's tolerance adds up to
COARSE = np.append(1.3 ** np.arange(9), 12 * 3.0 ** np.arange(9))  # chord ends, in least spares
STEPS = (
    0.04,
    0.008,
    0.0012,
)  # between the fine ends, round by round; the error is about the square
FINE = np.arange(-7, 8)  # the fine ends, in steps from the last answer
NODES = 30  # of HiGHS's search among modules
NOTHING = 1e-11  # of a link's typical capacity is rounding


class CapacityRules(NamedTuple):
    """Capacities cost `cost` more, and need entries @ capacity <= limit."""

    cost: Floats
    entries: Any
    limit: Floats


class Resizing:
    """The columns are capacities, modules, waits, and the spare capacity along each chord."""

    def __init__(
        self, instance: CFA, arrays: Arrays, paths: Paths, flow: Floats, rules: CapacityRules
    ) -> None:
        self._flow = flow
        self._rules = rules
        self._tariffs = view(instance).shares
        self._top = view(instance).most_capacity
        circuits = view(instance).circuits
        self._routes = shortest_routes(view(instance), paths)
        self._leader = circuits.first[circuits.of]
        self._floor = view(instance).needed(view(instance).state_flows(self._routes))
        limited = arrays.limit < NO_LIMIT
        paths = [path if waits else () for path, waits in zip(paths, limited, strict=True)]
        owner = np.repeat(np.arange(len(paths)), [len(path) for path in paths])
        link = np.fromiter(chain.from_iterable(paths), np.int64)
        km = np.bincount(owner, arrays.length[link], len(paths))
        self._budget = (arrays.limit - arrays.km_delay * km) * (1 - INSIDE)
        self._used, column = np.unique(link, return_inverse=True)
        shape = len(paths), len(self._used)
        self._crossings = sparse.csr_array((np.ones(len(link)), (owner, column)), shape)
        self._least = np.zeros(len(self._used))
        np.maximum.at(self._least, column, 1 / self._budget[owner])
        self._installed = np.array([t.installed for t in self._tariffs], dtype=float)
        self._stepped = np.array([t.modules is not None for t in self._tariffs], dtype=bool)
        self._modules = [(a, m) for a, t in enumerate(self._tariffs) for m in t.modules or ()]

    def rounds(self, guess: Floats, run: Run) -> Iterator[tuple[Solution, float]]:
        """Yield ever better plans, each with about the share of its cost that may yet be saved."""
        for step in STEPS[: 1 if self._stepped.all() else None]:
            matrix = self._matrix(self._ends(guess, step))
            solver = Highs(matrix, mip_max_nodes=NODES, presolve="on" if self._modules else "off")
            values = solver.solve(
                seconds=run.remaining, gap=step**2, stop=lambda: run.stopped
            ).values
            if values is None:
                return
            plan = self._plan(np.where(values > NOTHING * matrix.unit, values, 0.0))
            guess = np.array(plan["capacity"])
            yield plan, step**2

    def _ends(self, guess: Floats, step: float) -> Floats2:
        """Return the spare capacities at which each used link's chords end."""
        used = self._used
        least = self._least[:, None]
        flow = self._flow
        fine = (guess - flow)[used, None] * (1 + step) ** FINE
        for i, a in enumerate(used.tolist()):
            if self._stepped[a]:
                spare = supplies(self._tariffs[a], self._top).least - flow[a]
                places = np.searchsorted(spare, guess[a] - flow[a]) + FINE
                fine[i] = spare.take(places, mode="clip")
        # An answer often lies where a link's own row or its installed capacity puts it.
        entries = sparse.coo_array(self._rules.entries)
        most = np.full(len(flow), np.inf)
        alone = (np.bincount(entries.row)[entries.row] == 1) & (entries.data > 0)
        np.minimum.at(
            most, entries.col[alone], (self._rules.limit[entries.row] / entries.data)[alone]
        )
        corners = (np.column_stack([most, self._installed]) - flow[:, None])[used]
        ends = np.hstack([least * COARSE, fine, corners])
        return np.sort(np.clip(ends, least, least * COARSE[-1]))

    def _matrix(self, ends: Floats2) -> Matrix:
        links = len(self._flow)
        used = self._used
        rules = self._rules
        count = len(self._modules)
        owner, chord = np.nonzero(np.diff(ends) > 0)
        start = ends[owner, chord]
        end = ends[owner, chord + 1]
        along = sparse.csr_array(
            (np.ones(len(owner)), (owner, np.arange(len(owner)))), (len(used), len(owner))
        )
        link = np.array([a for a, _ in self._modules], dtype=np.int64)
        size, price = np.array([(m.capacity, m.price) for _, m in self._modules]).reshape(-1, 2).T
        bought = sparse.csr_array((size, (link, np.arange(count))), (links, count))
        each = sparse.eye_array(links, format="csr")
        stepped = np.flatnonzero(self._stepped)
        twins = np.flatnonzero(self._leader != np.arange(links))
        equal = np.append(self._installed[stepped], np.zeros(len(twins)))
        blocks = [
            [each[stepped], -bought[stepped], None, None],
            [each[twins] - each[self._leader[twins]], None, None, None],
            [each[used], None, None, -along],
            [None, None, sparse.eye_array(len(used)), along * (1 / (start * end))],
            [None, None, self._crossings, None],
            [rules.entries, None, None, None],
        ]
        free = np.full(len(used), np.inf)
        limits = np.append(self._budget, rules.limit)
        installed = self._installed
        per = np.array([t.per for t in self._tariffs], dtype=float)
        needed = self._flow[used] + self._least
        none = np.zeros(len(used) + len(owner))
        typical = np.full(links, needed.sum() / (len(used) or 1) or self._floor.max() or 1.0)
        return Matrix(
            cost=np.concatenate([per * ~self._stepped + rules.cost, per[link] * price, none]),
            offset=0.0,
            lower=np.concatenate([np.maximum(installed, self._floor), np.zeros(count), none]),
            upper=np.append(np.full(links + count + len(used), np.inf), end - start),
            integer=np.repeat([False, True, False], [links, count, len(none)]),
            unit=np.concatenate([typical, np.ones(count), 1 / self._least, start]),
            entries=sparse.block_array(blocks, format="csr"),
            row_lower=np.concatenate([equal, needed, 1 / self._least, limits - np.inf]),
            row_upper=np.concatenate([equal, free, free, limits]),
        )

    def _plan(self, values: Floats) -> Solution:
        capacity = np.maximum(values[self._leader], self._installed).tolist()
        plan: Solution = self._routes | {"capacity": capacity}
        if self._stepped.any():
            counts = iter(values[len(capacity) :].tolist())
            mixes = [[round(next(counts)) for _ in t.modules or ()] for t in self._tariffs]
            plan["modules"] = [list(mixes[a]) for a in self._leader]
            for a in np.flatnonzero(self._stepped):
                capacity[a] = self._tariffs[a].supply(plan["modules"][a])
        return plan
