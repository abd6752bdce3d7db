"""The cheapest capacities for a routing, under rules and costs on capacity.

A wait is convex in the spare capacity, so its chords lie above it. With chords in its place the
task is linear, and every answer meets the RTT limits. Shorter chords around the answer refine it.
"""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from ...core.result import Solution
from ...core.run import Run
from ...data.cfa.instance import CFA
from ...data.instance import view
from ...data.routing.crossings import crossings
from ...heuristics.cfa.arrays import NO_LIMIT, Arrays
from ...heuristics.cfa.rules import CapacityRules, Resized
from ...heuristics.compiled import Floats, Floats2
from ...models.solver.highs import Highs
from ...models.solver.matrix import Matrix
from .supplies import supplies

INSIDE = 1e-7  # of each budget is left unused: more than HiGHS's tolerance adds up to
COARSE = np.append(1.3 ** np.arange(9), 12 * 3.0 ** np.arange(9))  # chord ends, in least spares
# Between the fine ends, round by round. The error is about the square.
STEPS = (0.04, 0.008, 0.0012)
FINE = np.arange(-7, 8)  # the fine ends, in steps from the last answer
NODES = 30  # of HiGHS's search among modules
NOTHING = 1e-11  # of a link's typical capacity is rounding


def resized_plans(
    instance: CFA, arrays: Arrays, plan: Solution, rules: CapacityRules, run: Run
) -> Iterator[Resized]:
    """Yield ever cheaper capacities under the `rules` for the routes of a `plan`.

    `arrays` are the `instance`'s. The plan's own capacities are a first guess, and the `run` says
    when to stop.
    """
    chords = _Chords(instance, arrays, plan, rules)
    all_in_modules = all(tariff.modules is not None for tariff in view(instance).tariffs)
    for step in STEPS[:1] if all_in_modules else STEPS:
        matrix = chords.matrix(np.array(plan["capacity"]), step)
        presolve = "on" if matrix.integer.any() else "off"
        solver = Highs(matrix, mip_max_nodes=NODES, presolve=presolve)
        values = solver.solve(seconds=run.remaining, gap=step**2, stop=lambda: run.stopped).values
        if values is None:
            return
        plan = chords.plan(np.where(values > NOTHING * matrix.unit, values, 0.0))
        yield Resized(plan, step**2)


class _Chords:
    """The columns are capacities, modules, waits, and the spare capacity along each chord."""

    def __init__(self, instance: CFA, arrays: Arrays, plan: Solution, rules: CapacityRules) -> None:
        inside = view(instance)
        self._rules = rules
        self._tariffs = inside.shares
        self._top = inside.most_capacity
        self._routes: Solution = {key: plan[key] for key in ("paths", "detours") if key in plan}
        self._leader = inside.circuits.first[inside.circuits.of]
        self._floor = inside.needed(inside.state_flows(self._routes))
        limited = zip(plan["paths"], arrays.limit < NO_LIMIT, strict=True)
        paths = [path if has_limit else () for path, has_limit in limited]
        crossed = crossings(paths, len(arrays.length))
        self._budget = (arrays.limit - arrays.km_delay * (crossed @ arrays.length)) * (1 - INSIDE)
        self._used = np.unique(crossed.indices)  # the links whose waits count
        self._crossings = sparse.csr_array(crossed[:, self._used]).sorted_indices()
        demand, column = self._crossings.nonzero()
        self._least_spare = np.zeros(len(self._used))
        np.maximum.at(self._least_spare, column, 1 / self._budget[demand])
        self._installed = np.array([t.installed for t in self._tariffs], dtype=float)
        self._stepped = np.array([t.modules is not None for t in self._tariffs], dtype=bool)
        self._modules = [(a, m) for a, t in enumerate(self._tariffs) for m in t.modules or ()]

    def _ends(self, guess: Floats, step: float) -> Floats2:
        """Return the spare capacities at which each used link's chords end."""
        used = self._used
        least = self._least_spare[:, None]
        flow = self._rules.flow
        fine = (guess - flow)[used, None] * (1 + step) ** FINE
        for i, a in enumerate(used.tolist()):
            if self._stepped[a]:
                spare = supplies(self._tariffs[a], self._top).least - flow[a]
                places = np.searchsorted(spare, guess[a] - flow[a]) + FINE
                fine[i] = spare.take(places, mode="clip")
        # An answer often lies where a link's own row or its installed capacity puts it.
        entries = sparse.coo_array(self._rules.entries)
        alone = (np.bincount(entries.row)[entries.row] == 1) & (entries.data > 0)
        implied = self._rules.limit[entries.row] / entries.data
        most = np.full(len(flow), np.inf)
        np.minimum.at(most, entries.col[alone], implied[alone])
        corners = (np.column_stack([most, self._installed]) - flow[:, None])[used]
        ends = np.hstack([least * COARSE, fine, corners])
        return np.sort(np.clip(ends, least, least * COARSE[-1]))

    def matrix(self, guess: Floats, step: float) -> Matrix:
        """Return the model whose chords are a `step` long around the capacities in `guess`."""
        rules = self._rules
        used = self._used
        links = len(rules.flow)
        modules = len(self._modules)
        ends = self._ends(guess, step)
        owner, place = np.nonzero(np.diff(ends) > 0)
        start = ends[owner, place]
        end = ends[owner, place + 1]
        chords = len(owner)
        along = sparse.csr_array((np.ones(chords), (owner, np.arange(chords))), (len(used), chords))
        link = np.array([a for a, _ in self._modules], dtype=np.int64)
        size = np.array([module.capacity for _, module in self._modules], dtype=float)
        price = np.array([module.price for _, module in self._modules], dtype=float)
        bought = sparse.csr_array((size, (link, np.arange(modules))), (links, modules))
        each = sparse.eye_array(links, format="csr")
        stepped = np.flatnonzero(self._stepped)
        twins = np.flatnonzero(self._leader != np.arange(links))
        blocks = [
            [each[stepped], -bought[stepped], None, None],  # modules add to what is installed
            [each[twins] - each[self._leader[twins]], None, None, None],  # a circuit has one size
            [each[used], None, None, -along],  # the capacity holds the flow and the spare
            [None, None, sparse.eye_array(len(used)), along * (1 / (start * end))],  # the chords
            [None, None, self._crossings, None],  # the RTT limits
            [rules.entries, None, None, None],
        ]
        equal = np.append(self._installed[stepped], np.zeros(len(twins)))
        needed = rules.flow[used] + self._least_spare
        longest_wait = 1 / self._least_spare
        unlimited = np.full(len(used), np.inf)
        limits = np.append(self._budget, rules.limit)

        per = np.array([tariff.per for tariff in self._tariffs], dtype=float)
        capacity_cost = np.where(self._stepped, 0.0, per) + rules.cost
        least_capacity = np.maximum(self._installed, self._floor)
        typical = needed.sum() / max(len(used), 1) or self._floor.max() or 1.0
        rest = np.zeros(len(used) + chords)
        return Matrix(
            cost=np.concatenate([capacity_cost, per[link] * price, rest]),
            offset=0.0,
            lower=np.concatenate([least_capacity, np.zeros(modules), rest]),
            upper=np.append(np.full(links + modules + len(used), np.inf), end - start),
            integer=np.repeat([False, True, False], [links, modules, len(rest)]),
            unit=np.concatenate([np.full(links, typical), np.ones(modules), longest_wait, start]),
            entries=sparse.block_array(blocks, format="csr"),
            row_lower=np.concatenate([equal, needed, longest_wait, np.full(len(limits), -np.inf)]),
            row_upper=np.concatenate([equal, unlimited, unlimited, limits]),
        )

    def plan(self, values: Floats) -> Solution:
        """Return the plan with these `values` of the columns."""
        capacity = np.maximum(values[self._leader], self._installed).tolist()
        plan: Solution = self._routes | {"capacity": capacity}
        if self._stepped.any():
            counts = iter(values[len(capacity) :].tolist())
            mixes = [[round(next(counts)) for _ in t.modules or ()] for t in self._tariffs]
            plan["modules"] = [list(mixes[a]) for a in self._leader]
            for a in np.flatnonzero(self._stepped):
                capacity[a] = self._tariffs[a].supply(plan["modules"][a])
        return plan
