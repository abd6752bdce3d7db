"""Rows on a modeller's switches, which make `modules <= M * lit` as strong as a small M would.

The *state* of a switch is a whole number, and 0 while it is off. docs/circuits.md has the argument
for each row. Here a row has a coefficient for each purchase and then one for each state, and none
is negative.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ...data.cfa.view import CFAView
from ...data.fields import Array
from ...heuristics.circuits.traffic import served_traffic
from ..cfa.splittable import Purchases
from .params import PARAMS, BoundParams
from .partitions import Numbers, contracted, contractions, spanning_rows
from .rounding import (
    INSTALLED_FACTOR,
    TRAFFIC_FACTOR,
    Mask,
    Rows,
    deepest,
    largest_sizes,
    one_row,
    rounded,
    stacked,
)


class CircuitSwitches(NamedTuple):
    """The state of switch s is `(terms @ x + constant)[s]`.

    Attributes:
        terms: Sparse [switch, column].
        constant: By switch.
        unbought: [switch, circuit]: while it is off, nothing is bought there.
        idle: [switch, circuit]: while it is off, that carries no traffic in the normal state.
    """

    terms: Any
    constant: Array
    unbought: Mask
    idle: Mask

    def states(self, values: Array) -> Array:
        """Return each switch's state at these `values` of the columns."""
        return np.asarray(np.maximum(self.terms @ values + self.constant, 0.0))


def least_on(closes: Mask, states: Array) -> Array:
    """Return [circuit, switch], with 1 at the switch of least state among those that close it.

    Args:
        closes: [switch, circuit].
        states: By switch.
    """
    least = np.where(closes, states[:, None], np.inf).argmin(axis=0)
    chosen = np.zeros(closes.T.shape)
    chosen[np.arange(len(least)), least] = closes.any(axis=0)
    return chosen


def forcing_rows(sold: Purchases, rows: Rows, switch_of: Array, point: Array) -> Rows:
    """Return `rows` on what is `sold`, with a switch in place of the purchases that it closes.

    A switch that is on counts as meeting the row. It is put in wherever that counts for less.

    Args:
        sold: The columns of the rows.
        rows: Which every plan meets.
        switch_of: [circuit, switch], with 1 at most once in a circuit: where nothing is bought
            while the switch is off.
        point: The purchases and then the states, to cut off.
    """
    x, states = np.split(point, [len(sold.size)])
    closed = switch_of[sold.circuit]
    replaced = rows.least[:, None] * states < (rows.coefficients * x) @ closed
    kept = np.where(replaced @ closed.T > 0, 0.0, rows.coefficients)
    return Rows(np.hstack([kept, np.where(replaced, rows.least[:, None], 0.0)]), rows.least)


class Switching:
    """Finds the broken rows on the switches.

    Args:
        view: The instance.
        sold: The first columns of the rows.
        switches: Their states are the other columns.
        rng: Varies the node sets.
        stopped: Once it comes true, this makes do with the rows that it has.
        params: The tuning.
    """

    def __init__(
        self,
        view: CFAView,
        sold: Purchases,
        switches: CircuitSwitches,
        rng: np.random.Generator,
        stopped: Callable[[], bool] = lambda: False,
        params: BoundParams = PARAMS,
    ) -> None:
        self._view = view
        self._sold = sold
        self.switches = switches
        self._rng = rng
        self._stopped = stopped
        self._params = params
        self._failed = np.array([state.failed for state in view.states])
        self._on_link = np.eye(len(sold.installed))[view.circuits.of]  # [link, circuit]

    def violated(self, point: Array, known: Rows, sets: Mask, most: int) -> Rows:
        """Return up to `most` rows of each family that a `point` breaks.

        Args:
            point: The purchases, and then the states.
            known: Rows on the purchases alone, to put switches into.
            sets: [set, node], whose cuts are worth a look.
            most: Of each family.
        """
        states = point[len(self._sold.size) :]
        unbought = least_on(self.switches.unbought, states)
        idle = least_on(self.switches.idle, states)
        either = least_on(self.switches.unbought | self.switches.idle, states)
        lit = np.where(either.any(axis=1), either @ states, 1.0)
        partitions = self._partitions(lit)
        parts = np.vstack([part == np.arange(part.max() + 1)[:, None] for part in partitions])
        sets = np.unique(np.vstack([sets, parts, ~parts]), axis=0)
        lit_links = self._leaving(sets) @ lit[self._view.circuits.of]
        sets = sets[np.argsort(lit_links)[: self._params.switched_sets]]
        families = [
            forcing_rows(self._sold, known, unbought, point),
            stacked([self.joining_row(part, idle) for part in partitions], len(point)),
            *self.cut_rows(sets, unbought, idle, point),
        ]
        return stacked([rows.most_lacking(point, most) for rows in families], len(point))

    def _partitions(self, lit: Array) -> list[Numbers]:
        """Return the single nodes, and what contracting the circuits that are most `lit` gives."""
        view = self._view
        found = [np.arange(len(view.nodes))]
        for _ in range(self._params.switch_contractions):
            merit = lit + self._params.noise * self._rng.random(len(lit))
            if not self._stopped():
                found += contractions(view, merit[view.circuits.of], self._rng, self._params)
        return found

    def joining_row(self, part: Numbers, idle: Array) -> Rows:
        """Return the spanning row of a partition, with states in place of pieces.

        Args:
            part: Of each node.
            idle: [circuit, switch]: the switch, if any, without which it has no normal traffic.
        """
        circuits = len(idle)
        ones = np.ones(circuits)
        unswitched = 1.0 - idle.sum(axis=1)
        lit = Purchases(np.arange(circuits), ones, ones, ones > 0, installed=unswitched)
        [row] = spanning_rows(lit, contracted(self._view, 0, part))
        on_states = np.minimum(row.coefficients[0] @ idle, row.least[0])
        return one_row(np.append(np.zeros(len(self._sold.size)), on_states), row.least[0])

    def cut_rows(self, sets: Mask, unbought: Array, idle: Array, point: Array) -> list[Rows]:
        """Return the families of rows for the cuts of some `sets`.

        Args:
            sets: [set, node].
            unbought: [circuit, switch]: the switch, if any, without which it buys nothing.
            idle: The same for carrying traffic in the normal state.
            point: The purchases and then the states, which the rows are rounded to cut off.
        """
        sold = self._sold
        leaving = self._leaving(sets)
        crossing = leaving @ self._on_link  # [set, circuit]
        needed = self._needed(sets)
        no_purchases = np.zeros((len(sets), len(sold.size)))

        is_switched = crossing @ (1 - idle.sum(axis=1)) == 0
        one = Rows(np.hstack([no_purchases, crossing @ idle > 0]), np.ones(len(sets)))
        families = [one.at(is_switched & (needed[0] > 0))]

        # What the other links of a cut must buy, whichever one fails.
        after_failure = np.array([needed[own].max(axis=0, initial=0.0) for own in self._failed.T])
        least = after_failure.T.min(axis=1, where=leaving, initial=np.inf)
        least = least * TRAFFIC_FACTOR - crossing @ sold.installed * INSTALLED_FACTOR
        switched = crossing @ unbought
        some = (least > 0) & switched.any(axis=1)
        unswitched = (crossing.sum(axis=1) - switched.sum(axis=1))[some]
        two = Rows(np.hstack([no_purchases, switched])[some], 2 - unswitched)
        two = Rows(np.minimum(two.coefficients, two.least[:, None]), two.least).nontrivial()
        sharing = self._sharing_rows(crossing[some], least[some], switched[some], unswitched, point)
        return [*families, two, sharing]

    def _leaving(self, sets: Mask) -> Mask:
        """Return [set, link]: whether it leaves the set, and can have capacity."""
        network = self._view.network
        return np.asarray(sets[:, network.tail] & ~sets[:, network.head] & ~self._view.closed)

    def _needed(self, sets: Mask) -> Array:
        """Return [state, set]: the traffic that leaves each set, over the cap."""
        view = self._view
        traffic = served_traffic(view)
        shape = (len(view.nodes),) * 2
        matrices = [sparse.csr_array((rates, tuple(view.ends)), shape) for rates in traffic.rates]
        leaving = np.array([np.where(sets, 0.0, sets @ own).sum(axis=1) for own in matrices])
        caps = np.array([state.max_utilisation for state in view.states])
        return np.asarray(leaving[traffic.row] / caps[:, None])

    def _sharing_rows(
        self, crossing: Array, least: Array, switched: Array, unswitched: Array, point: Array
    ) -> Rows:
        """Return for each cut its deepest row of: the fewer links are lit, the more they buy.

        Args:
            crossing: [cut, circuit]: how many of its links leave the set.
            least: What all of those links but any one must buy, in Mbit/s.
            switched: [cut, switch]: how many of them it closes.
            unswitched: How many of them no switch closes.
            point: The purchases and then the states.
        """
        sold = self._sold
        x, states = np.split(point, [len(sold.size)])
        kinds, kind = np.unique(
            np.column_stack([sold.size, sold.whole]), axis=0, return_inverse=True
        )
        kind = kind.ravel()  # numpy 2.0.0 gives a column
        size = kinds[:, 0]
        whole = kinds[:, 1] > 0
        links = crossing[:, sold.circuit]
        bought = (links * x) @ np.eye(len(size))[kind]
        beyond_two = np.maximum(switched @ states + unswitched - 2, 0.0)
        lit = np.floor(beyond_two + 1e-6) + 2  # the row is exact at this many links, and one more

        # Rows over the kinds, and then the lit links beyond two.
        at = np.column_stack([bought, beyond_two])
        plain = Rows(np.tile(size, (len(least), 1)), least)
        best = Rows(np.zeros(at.shape), np.zeros(len(least)))
        best_depth = np.zeros(len(least))
        sizes = largest_sizes(sold, self._params.divisors)
        for cut in [plain, *(rounded(plain, whole, divisor) for divisor in sizes)]:
            slope = cut.least / (lit * (lit - 1))
            total = cut.least * lit / (lit - 1) + slope * (lit - 2)
            rows = Rows(np.column_stack([cut.coefficients, slope]), total)
            divisors = [*cut.coefficients.T[whole][-len(sizes) :], slope]
            rows, _ = deepest(rows, np.append(whole, True), at, np.ones(at.shape[1]), divisors)
            depth = 1 - (rows.coefficients * at).sum(axis=1) / rows.least
            deeper = depth > best_depth
            best.coefficients[deeper] = rows.coefficients[deeper]
            best.least[deeper] = rows.least[deeper]
            best_depth[deeper] = depth[deeper]
        on_lit = best.coefficients[:, -1]
        coefficients = np.hstack([best.coefficients[:, kind] * links, on_lit[:, None] * switched])
        return Rows(coefficients, best.least + on_lit * (2 - unswitched)).nontrivial()
