"""An AFA instance with `igp`, as the search's kernels take it."""

import numpy as np

from ...data.afa.instance import AFA
from ...data.instance import view
from ...data.view import SLACK
from ..afa import costs
from ..afa.arrays import ANY_PEAK, EXCESS, PEAK, Arrays
from ..compiled import Floats2, Ints2
from .arrays import NO_STOP, segment_arrays
from .rows import ROW, Rows, new_layout
from .rules import SegmentRules, no_rules, rule_rows
from .walk import WORD_BITS, Model, Trips

HEADROOM = 1e-3  # the share below a link's capacity up to which the delay's curve is the true one
FULL = 1 - 1e-12  # the most of its capacity that a link with a queue can carry
GRAIN = 0.25  # of a typical part of a row
LEAST_LINK_PENALTY = 0.1  # for a grain
LEAST_COUNT_PENALTY = 1e-4


class SearchInputs:
    """The `model` of an `instance` under a modeller's `rules`, and what each walk starts with.

    Attributes:
        arrays: The instance in Mbit/s.
        units: The same in the search's units, with its objective.
        is_peak: Whether the objective is the congestion.
        typical_rate: The rate of the connection that a random bit belongs to, on average.
        curves: Of the links' costs; none under the congestion.
        rows: With no activity, and with the limits of a plan.
        fixed_members: The sets of demands in the rows of the extra cost and the rules.
    """

    def __init__(self, instance: AFA, rules: SegmentRules | None = None) -> None:
        self._instance = instance
        self.arrays = arrays = segment_arrays(view(instance))
        self.units = units = Arrays(instance)
        self.is_peak = units.measure in (PEAK, ANY_PEAK)
        rate = arrays.rate / units.unit
        self.typical_rate = float(np.sum(rate**2) / rate.sum()) if rate.any() else 1.0
        self._rules = rule_rows(rules or no_rules(), arrays, units)
        trips = Trips(
            rate=rate,
            first_connection=arrays.first_connection,
            period=arrays.period,
            before=arrays.before,
            replicas=arrays.replicas,
            serves=arrays.serves,
            previous=self._previous(),
            change_cost=(view(instance).change_price or 0.0) / units.cost_unit,
        )
        layout = new_layout(arrays.links, arrays.states, arrays.periods)
        self.model = Model(arrays.shares, trips, self._rules.terms, layout)
        self.curves = self._curves()
        self.rows = self._rows()
        self.fixed_members = self._fixed_members()

    def _previous(self) -> Ints2:
        arrays = self.arrays
        inside = view(self._instance)
        if not inside.previous or not inside.change_price:
            return np.full((arrays.connections, arrays.waypoints + 2), NO_STOP)
        routes: Ints2 = arrays.routing({"routes": inside.previous})[0]
        is_new = [inside.previous[connection.demand] is None for connection in inside.connections]
        routes[is_new] = NO_STOP
        return routes

    def _curves(self) -> Floats2:
        units = self.units
        if units.objective == "delay":
            return costs.delay_curves(units, np.full(units.links, HEADROOM))
        curves = costs.new_curves(units)
        if units.measure == EXCESS:
            curves[:, costs.PENALTY] = 1.0
            curves[:, costs.LINEAR] += costs.DETOUR
        return curves[:0] if self.is_peak else curves

    def _rows(self) -> Rows:
        arrays = self.arrays
        units = self.units
        layout = self.model.layout
        rows = np.zeros(layout.extra + len(self._rules.limit), ROW.dtype)
        rows["most"] = np.inf
        rows["grain"] = GRAIN
        rows["least_penalty"] = LEAST_COUNT_PENALTY

        links = rows[: layout.tunnels]
        capacity = np.tile(np.where(units.open, units.capacity, np.inf), arrays.states)
        if self.is_peak:
            links["inverse_capacity"] = 1 / capacity
        if units.measure not in (ANY_PEAK, EXCESS):
            links["most"] = capacity * (FULL if units.objective == "delay" else 1 + costs.ROUNDING)
        links["grain"] = GRAIN * self.typical_rate
        links["least_penalty"] = LEAST_LINK_PENALTY

        rows["most"][layout.tunnels : layout.changes] = arrays.max_tunnels
        rows["most"][layout.changes : layout.waypoints] = arrays.budget
        limit = self._rules.limit
        rows["most"][layout.extra :] = limit + SLACK / 10 * (abs(limit) + self._rules.grain)
        rows["grain"][layout.extra :] = GRAIN * self._rules.grain
        rows["least_penalty"] /= rows["grain"]
        rows["penalty"] = rows["least_penalty"]
        rows["limit"] = rows["most"]
        return rows

    def _fixed_members(self) -> Ints2:
        demands = self._rules.demands
        members = np.zeros((len(demands), demands.shape[1] // WORD_BITS + 1), np.int64)
        row, d = np.nonzero(demands)
        np.bitwise_or.at(members, (row, d // WORD_BITS), 1 << (d % WORD_BITS))
        return members
