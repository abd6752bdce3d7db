"""The segments and waypoints of the routes as variables of their own, and the windows' budgets.

    segment[demand, direction, u, v]       the sum of the legs from u to v      (segment_is)
    window_segment[window, demand, u, v]   the same in a window                 (window_segment_is)
    via[demand, direction, v]              the sum of the legs to a waypoint v  (via_is)
    changed[window, demand, u, v]          at least the difference from the state before  (change)

Only the members that some route can have are made, unless a user is to write on the model.
"""

from collections import defaultdict
from collections.abc import Sequence
from itertools import product
from typing import Any

import pyomo.environ as pyo

from ...data.afa.instance import AFA
from ...data.instance import view
from ...heuristics.igp.arrays import segment_arrays
from ..family import Family
from ..indexing import Indexing
from ..rows import assign, chosen, rows
from ..solver.memory import require_memory
from .legs import Trip
from .variables import SEGMENT, VIA, WINDOW_SEGMENT, window_states

Sums = dict[tuple[str, ...], list[Any]]  # for each index, the variables of the legs that it adds up


class SegmentVariables:
    """Adds those families to the `model` of an `instance`, whose routes are the `trips`."""

    def __init__(self, model: Any, instance: AFA, trips: Sequence[Trip]) -> None:
        self._model = model
        self._sums: dict[str, Sums] = {}
        self._differences: dict[tuple[str, ...], Any] = {}
        inside = view(instance)
        arrays = segment_arrays(inside)
        nodes = instance.nodes
        by_period: list[Sums] = [defaultdict(list) for _ in range(arrays.periods)]
        via: Sums = defaultdict(list)
        for trip in trips:
            c = inside.connections[trip.connection]
            segments = by_period[trip.period]
            for leg, variable in trip.legs.items():
                segments[c.name, c.direction, nodes[leg.tail], nodes[leg.head]].append(variable)
                if trip.period == 0 and leg.head != trip.target:
                    via[c.name, c.direction, nodes[leg.head]].append(variable)
        in_windows: Sums = {
            (window, demand, tail, head): legs
            for window, s in window_states(instance).items()
            for (demand, _, tail, head), legs in by_period[arrays.period[s]].items()
        }
        self._add_family("via", VIA, via)
        self._add_family("segment", SEGMENT, by_period[0])
        self._add_family("window_segment", WINDOW_SEGMENT, in_windows)
        self._add_budgets(instance, by_period)

    def load(self) -> None:
        """Give the variables the values that the legs imply."""
        model = self._model
        for name, sums in self._sums.items():
            taken = {index: 1 for index, legs in sums.items() if any(map(chosen, legs))}
            assign(model.component(name), taken)
        changes = {index: abs(pyo.value(term)) for index, term in self._differences.items()}
        assign(model.changed, changes)

    def add_impossible(self) -> None:
        """Add the members that are 0 in every plan, so that a rule may name all of an outline's."""
        model = self._model
        nodes = [(node,) for node in model.nodes]
        in_windows = list(product(model.windows, model.demands))
        require_memory((len(model.connections) + len(in_windows)) * len(nodes) ** 2)
        for family, factors in (
            (model.via, (model.connections, nodes)),
            (model.segment, (model.connections, nodes, nodes)),
            (model.window_segment, (in_windows, nodes, nodes)),
        ):
            for parts in product(*factors):
                index = sum(parts, ())
                if index not in family:
                    family.index_set().add(index)
                    family[index].setub(0)

    def _add_family(self, name: str, indexing: Indexing, sums: Sums) -> None:
        indices = pyo.Set(dimen=len(indexing.places), initialize=list(sums))
        family = Family(indices, within=pyo.Binary, indexing=indexing)
        self._model.add_component(name, family)
        ties = ((index, family[index] - pyo.quicksum(legs) == 0) for index, legs in sums.items())
        self._model.add_component(f"{name}_is", rows(ties))
        self._sums[name] = sums

    def _add_budgets(self, instance: AFA, by_period: Sequence[Sums]) -> None:
        """A window whose budget allows no change has the legs of the state before it."""
        model = self._model
        inside = view(instance)
        period = segment_arrays(inside).period
        budgets = {}
        for window, s in window_states(instance).items():
            if period[s] == period[s - 1]:
                continue
            budgets[window] = inside.states[s].budget
            for index, legs in by_period[period[s]].items():
                demand, _, tail, head = index
                difference = pyo.quicksum(legs) - pyo.quicksum(by_period[period[s - 1]][index])
                self._differences[window, demand, tail, head] = difference
        changed = Family(list(self._differences), within=pyo.NonNegativeReals)
        model.changed = changed
        model.change = rows(
            ((*index, way), sign * difference - changed[index] <= 0)
            for index, difference in self._differences.items()
            for way, sign in (("added", 1), ("removed", -1))
        )
        model.budget = rows(
            (window, pyo.quicksum(x for index, x in changed.items() if index[0] == window) <= most)
            for window, most in budgets.items()
        )
