"""What the search for routings needs of a modeller's rules: open paths, terms, and sizing."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from scipy import sparse

from ...core.result import Solution
from ...core.run import Run
from ...data.cfa.instance import CFA
from ...data.instance import view
from ...data.rules import Rules
from ...data.view import SLACK
from ..compiled import Flags, Flags2, Floats
from ..paths import routes
from .arrays import Layout
from .buying import Sized
from .columns import ColumnIndex
from .params import RULES
from .sizing import Paths
from .terms import Terms, new_terms


class CapacityRules(NamedTuple):
    """What is left of the rules once a routing with this `flow` is chosen.

    Capacities cost `cost` more, and need entries @ capacity <= limit.
    """

    flow: Floats
    cost: Floats
    entries: Any
    limit: Floats


class Resized(NamedTuple):
    """A plan, and about the share of its spare capacity's cost that may yet be saved."""

    plan: Solution
    error: float


# Yields ever cheaper capacities for a plan's routes, under the rules. That takes an LP solver.
Resize: TypeAlias = Callable[[Solution, CapacityRules, Run], Iterator[Resized]]


class RoutingRules:
    """The rules for one search.

    Args:
        instance: The instance, without its rules.
        layout: Its layout.
        index: The columns of the `rules`.
        rules: What a plan must meet and pay.
        ruled_out: [slot, link]: links that are known to be closed to a demand, if any.
        spare: About what the spare capacity of a good plan costs.
        resize: Sizes a routing under the rules on capacity.
    """

    def __init__(
        self,
        instance: CFA,
        layout: Layout,
        index: ColumnIndex,
        rules: Rules,
        *,
        ruled_out: Flags2 | None,
        spare: float,
        resize: Resize,
    ) -> None:
        self._view = view(instance)
        self._layout = layout
        self._index = index
        self._rules = _with_held(rules)
        self._resize = resize
        self._upper = index.upper(self._rules)
        self._openings = index.openings(self._upper, ruled_out)
        self._on_capacity = self._rules.entries @ index.capacity
        self._elastic = np.diff(self._on_capacity.indptr) > 0
        self._terms: list[Terms] = []
        self._stiffenings = 0
        self.spare = spare

    @property
    def limit_capacities(self) -> bool:
        """Whether any row has a capacity in it."""
        return bool(self._elastic.any())

    def most_capacity(self) -> Floats:
        """Return the most capacity that the rules leave to each link's circuit."""
        circuits = self._view.circuits
        lowest = np.full(len(circuits.first), np.inf)
        np.minimum.at(lowest, circuits.of, self._index.most(self._index.capacity, self._upper))
        return lowest[circuits.of]

    def is_open(self, d: int, path: Sequence[int]) -> bool:
        """Say whether demand `d` may cross each link of a `path`."""
        return not self._index.closed_to(d, self._openings)[list(path)].any()

    def shortest_paths(self) -> list[list[int]]:
        """Return each demand's shortest open path; where none meets its limit, its shortest."""
        arrays = self._layout.arrays
        paths = list(self._layout.shortest)
        for d, path in enumerate(paths):
            if self.is_open(d, path):
                continue
            closed = self._index.closed_to(d, self._openings) | self._view.closed
            km = np.where(closed, np.inf, arrays.length)
            (other,) = routes(self._layout.graph, km, arrays.source[[d]], arrays.target[[d]])
            if other and arrays.km_delay * km[other].sum() < arrays.limit[d]:
                paths[d] = other
        return paths

    def new_terms(self) -> Terms:
        """Return the terms for one more annealer."""
        levels = not self._view.as_published
        arrays = self._layout.arrays
        terms = new_terms(arrays, self._index, self._rules, self._openings, self.spare, levels)
        self._terms.append(terms)
        return terms

    def guide(self, multipliers: Floats) -> None:
        """Give the first annealer the rows' `multipliers` from a dual, as a guess at its own."""
        rows = self._terms[0].rows
        multipliers = np.pad(multipliers, (0, len(rows.limit) - len(multipliers)))
        elastic = rows.stiffness > 0
        rows.multiplier[:] = np.where(elastic, multipliers, 0.0)
        penalty = rows.ledger.penalty
        penalty[:] = np.where(elastic, penalty, np.maximum(penalty, multipliers))

    def refuse(self, paths: Paths) -> bool:
        """Say whether the `paths` break a row that no sizing could mend."""
        values = self._index.values(paths)
        return bool((self._broken(values) & ~self._elastic).any())

    def resized(self, sized: Sized, run: Run) -> Sized | None:
        """Return `sized` with capacities that suit the rules, or None if none are found.

        The plans on the way are offered to the `run`, and the work ends once they cannot beat it.
        """
        index = self._index
        rules = self._rules
        paths = sized.solution["paths"]
        values = index.values(paths)
        cost = rules.cost @ index.capacity
        if not self._broken(values + index.capacity @ np.array(sized.solution["capacity"])).any():
            if not cost.any():
                return sized
            run.offer(sized.solution)
        rows = np.flatnonzero(self._elastic)
        left = CapacityRules(
            flow=index.flows(paths),
            cost=cost,
            entries=self._on_capacity[rows],
            limit=(rules.limit - rules.entries @ values)[rows],
        )
        found = None
        for plan, error in self._resize(sized.solution, left, run):
            found = Sized(plan, sized.prices)
            if self._cost(plan, values) - error * self.spare > run.objective:
                break
            run.offer(plan)
        if found is None:
            self._stiffen()
        return found

    def _stiffen(self) -> None:
        """Make the annealers take the elastic rows more seriously."""
        if self._terms and self._stiffenings < RULES.most_stiffenings:
            self._stiffenings += 1
            for terms in self._terms:
                terms.rows.stiffness[:] *= RULES.stiffen

    def _broken(self, values: Floats) -> Flags:
        entries = self._rules.entries
        limit = self._rules.limit
        return np.asarray(entries @ values > limit + SLACK / 2 * (abs(entries) @ values))

    def _cost(self, plan: Solution, values: Floats) -> float:
        """Return a plan's cost with the rules, given the columns' `values` at no capacity."""
        values = values + self._index.capacity @ plan["capacity"]
        own = sum(self._view.link_costs(plan)) + self._view.change_cost(plan)
        return float(own + (self._rules.cost * values).sum())


def _with_held(rules: Rules) -> Rules:
    """Return the rules with one more row for each column that is held above 0."""
    held = np.flatnonzero(rules.lower > 0)
    rows = -sparse.eye_array(len(rules.lower), format="csr")[held]
    entries = sparse.vstack([rules.entries, rows], format="csr")
    return rules._replace(entries=entries, limit=np.append(rules.limit, -rules.lower[held]))
