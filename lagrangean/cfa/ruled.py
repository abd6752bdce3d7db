"""The search for routings, under a modeller's rules."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from ...core.result import Solution
from ...core.run import Run
from ...data.cfa.instance import CFA
from ...data.instance import view
from ...data.rules import Rules
from ...data.view import SLACK
from ...heuristics.cfa.annealer import Annealer
from ...heuristics.cfa.buying import Sized
from ...heuristics.cfa.columns import ColumnIndex
from ...heuristics.cfa.levels import joined, search_levels
from ...heuristics.cfa.search import PATIENCE, ROUND_WORK, Search
from ...heuristics.cfa.sizing import Paths
from ...heuristics.cfa.state import State
from ...heuristics.cfa.terms import Terms, new_terms
from ...heuristics.compiled import Flags, Floats
from ...heuristics.paths import routes
from ..loop import Vector
from ..steps.subgradient import dot
from .charged import ChargedRelaxation
from .resizing import CapacityRules, Resizing

STEP_WORK = ROUND_WORK // 4  # of each annealer, in a step
DOUBT = 0.02  # of a plan's cost: how far a record may be off while sizing has rows to meet
# for the elastic rows, after a routing that no sizing mends
STIFFEN = 1.5
MOST_STIFFENINGS = 12


class RuledSearch(Search):
    """`spare` is about what the spare capacity of a good plan costs."""

    def __init__(
        self,
        instance: CFA,
        index: ColumnIndex,
        relaxation: ChargedRelaxation,
        rules: Rules,
        spare: float,
        run: Run,
    ) -> None:
        self._index = index
        self._relaxation = relaxation
        self._spare = spare
        rules = self._rules = _with_held(rules)
        self._upper = index.upper(rules)
        self._openings = index.openings(self._upper, relaxation.ruled_out)
        self._on_capacity = rules.entries @ index.capacity
        self._elastic = np.diff(self._on_capacity.indptr) > 0
        self._terms: list[Terms] = []
        self._stiffenings = 0
        super().__init__(instance, run)

    @property
    def stalled(self) -> bool:
        return self.stalls >= PATIENCE or not any(self.shortest)

    def advance(self, prices: Vector) -> bool:
        """Do some rounds, given the rows' prices in the dual; say whether there is more to do."""
        if self._round == self._rounds:
            best = self._run.solution
            self.suggest(self._relaxation.paths(self.shortest if best is None else best["paths"]))
            rows = self._terms[0].rows  # the first annealer takes the suggestion
            prices = np.pad(prices, (0, len(rows.limit) - len(prices)))
            rows.price[:] = prices * (rows.stiffness > 0)
            rows.fine[:] = np.maximum(rows.fine, prices * (rows.stiffness == 0))
        done = 0
        while self.step() and (done := done + self.work) < STEP_WORK and self._round < self._rounds:
            pass
        return not self.stalled

    def _first_paths(self, shortest: list[list[int]]) -> list[list[int]]:
        """Take each demand's shortest path over the links that are open to it, if it has one."""
        arrays = self.arrays
        paths = list(shortest)
        unbuilt = view(self._instance).closed
        for d, path in enumerate(shortest):
            if (closed := self._index.closed_to(d, self._openings))[path].any():
                km = np.where(closed | unbuilt, np.inf, arrays.length)
                (other,) = routes(
                    self.graph, km, arrays.source[d : d + 1], arrays.target[d : d + 1]
                )
                if other and arrays.km_delay * km[other].sum() < arrays.limit[d]:
                    paths[d] = other
        return paths

    def _completed(self, paths: Sequence[Sequence[int] | None]) -> Paths:
        index = self._index
        openings = self._openings
        return super()._completed(
            [
                None if not path or index.closed_to(d, openings)[list(path)].any() else path
                for d, path in enumerate(paths)
            ]
        )

    def _new_annealers(self, states: list[State]) -> list[Annealer]:
        index = self._index
        given = (self._rules, self._openings, self._spare, self._has_levels)
        self._terms = [new_terms(self.arrays, index, *given) for _ in states]
        pairs = zip(states, self._terms, strict=True)
        # solve() has compiled the one that is needed, off the clock.
        if not self._has_levels:
            from ...heuristics.cfa.ruled import RuledAnnealer

            return [RuledAnnealer(*pair) for pair in pairs]
        from ...heuristics.cfa.ruled_modular import RuledModularAnnealer

        (first, capacity, cost, cap) = search_levels(self._instance, self.arrays)
        tables = []
        circuits = view(self._instance).circuits
        lowest = np.full(len(circuits.first), np.inf)
        np.minimum.at(lowest, circuits.of, index.most(index.capacity, self._upper))
        for a, most in enumerate(lowest[circuits.of]):
            kept = first[a] + max(1, np.count_nonzero(capacity[first[a] : first[a + 1]] <= most))
            tables.append((capacity[first[a] : kept], cost[first[a] : kept]))
        levels = joined(tables)._replace(max_utilisation=cap)
        return [RuledModularAnnealer(state, levels, circuits, terms) for state, terms in pairs]

    def _own_cost(self) -> float:
        return self.floor + self._spare

    def _promising(self, record: float) -> bool:
        doubt = DOUBT * self._own_cost() * bool(self._has_levels or self._elastic.any())
        ripe = self._round == self._rounds or self._run.solution is None or self._run.stopped
        return record < self._run.objective + (doubt if ripe else -doubt / 4)

    def _size(self, paths: Paths, capacities: Floats | None) -> Sized | None:
        """Size the routing as ever and then, if the rules have a say in that, under them."""
        index = self._index
        rules = self._rules
        run = self._run
        values, flow = index.values(paths, np.zeros(index.links))
        if (self._broken(values) & ~self._elastic).any():
            return None
        if (sized := super()._size(paths, capacities)) is None:
            return None
        capacity = np.array(sized.solution["capacity"])
        cost = rules.cost @ index.capacity
        if not self._broken(values + index.capacity @ capacity).any():
            if not cost.any():
                return sized
            run.offer(sized.solution)
        rows = np.flatnonzero(self._elastic)
        left = CapacityRules(
            cost, self._on_capacity[rows], (rules.limit - rules.entries @ values)[rows]
        )
        found = None
        for plan, error in Resizing(self._instance, self.arrays, paths, flow, left).rounds(
            capacity, run
        ):
            before = run.objective
            found = Sized(plan, sized.prices)
            if self._cost(plan, values) - error * self._spare > before:
                break
            if run.offer(plan):
                self.stalls *= run.objective > before - error * self._spare
        if found is None and self._terms and self._stiffenings < MOST_STIFFENINGS:
            self._stiffenings += 1
            for terms in self._terms:
                terms.rows.stiffness[:] *= STIFFEN
        return found

    def _broken(self, values: Floats) -> Flags:
        entries = self._rules.entries
        limit = self._rules.limit
        return np.asarray(entries @ values > limit + SLACK / 2 * (abs(entries) @ values))

    def _cost(self, plan: Solution, values: Floats) -> float:
        inside = view(self._instance)
        values = values + self._index.capacity @ plan["capacity"]
        return (
            sum(inside.link_costs(plan)) + inside.change_cost(plan) + dot(self._rules.cost, values)
        )


def _with_held(rules: Rules) -> Rules:
    """Return the rules with one more row for each column that is held above 0."""
    held = np.flatnonzero(rules.lower > 0)
    rows = -sparse.eye_array(len(rules.lower), format="csr")[held]
    entries = sparse.vstack([rules.entries, rows], format="csr")
    return rules._replace(entries=entries, limit=np.append(rules.limit, -rules.lower[held]))
