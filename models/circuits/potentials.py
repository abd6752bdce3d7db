"""Potential rows: what the demands gain on their way must fit into the pieces that are bought.

Give each demand a potential at each node. On a link, each of its Mbit/s *gains* the rise of that
potential, and on any path the rise from its source to its target. Split the flow on a circuit among
its pieces. Each is then a *knapsack* that holds its size each way, and at most all of any demand.
Flows of one source that pass each other cancel, so a source may be taken to go one way only. With
any threshold t >= 0 for each way, the demands in a knapsack gain at most its *worth*:

    the sum of t * room over both ways
    + for each source, the larger way's sum of rate * max(gain - t, 0)

So the worth of all pieces, with the installed capacity as one more, is at least what the demands
gain from end to end. These rows project on the purchases the model with a flow for each demand,
link and size (Croxton, Gendron and Magnanti, 2007), and one way for each source (Balakrishnan,
Magnanti and Wong, 1989).
"""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from ...data.cfa.view import CFAView
from ...heuristics.circuits.traffic import served_traffic
from ...heuristics.compiled import Floats, Floats2, Ints
from ..cfa.splittable import Purchases
from .rounding import INSTALLED_FACTOR, TRAFFIC_FACTOR, Rows, one_row

NO_WAY = 1e100  # the threshold of a way back that is not there


class Demands(NamedTuple):
    """Those with traffic in the normal state. Source s has the places first[s]:first[s + 1]."""

    first: Ints
    source: Ints
    target: Ints
    rate: Floats


class Knapsacks(NamedTuple):
    """One for each size on a link and its way back, and one for their installed capacity."""

    column: Ints  # of the purchases; one past the last for installed capacity
    tail: Ints
    head: Ints
    room: Floats2  # [knapsack, way], in Mbit/s under the cap; the way back is the second
    threshold: Floats2  # likewise
    worth: Floats  # an estimate, for the ascent
    forward: Floats2  # [knapsack, source]: how far the ascent sends it from tail to head


def new_demands(view: CFAView) -> Demands:
    """Return those of a `view`."""
    rate = served_traffic(view).of(0)
    source, target = view.ends
    some = np.flatnonzero(rate)
    some = some[np.argsort(source[some], kind="stable")]
    _, first = np.unique(source[some], return_index=True)
    return Demands(np.append(first, len(some)), source[some], target[some], rate[some])


def new_knapsacks(view: CFAView, sold: Purchases, demands: Demands) -> Knapsacks:
    """Return those of a `view`, for its `demands`. All that is `sold` must be whole pieces."""
    link, has_way_back = _paired_links(view)
    circuit = view.circuits.of[link]
    pair, column = np.nonzero(circuit[:, None] == sold.circuit)
    installed = np.flatnonzero(sold.installed[circuit])
    capacity = np.append(sold.size[column], sold.installed[circuit[installed]])
    pair = np.append(pair, installed)
    has_way = np.column_stack([np.ones(len(pair), bool), has_way_back[pair]])
    return Knapsacks(
        column=np.append(column, np.full(len(installed), len(sold.size))),
        tail=view.network.tail[link[pair]],
        head=view.network.head[link[pair]],
        room=np.where(has_way, capacity[:, None] * view.max_utilisation, 0.0),
        threshold=np.where(has_way, 0.0, NO_WAY),
        worth=np.zeros(len(pair)),
        forward=np.zeros((len(pair), len(demands.first) - 1)),
    )


def _paired_links(view: CFAView) -> tuple[Ints, np.ndarray]:
    """Return the links less their ways back in the same circuit, and which have such a way."""
    network = view.network
    has_way_back = dict[int, bool]()
    unpaired = defaultdict[tuple[int, int, int], list[int]](list)
    for a, (circuit, tail, head) in enumerate(
        zip(view.circuits.of.tolist(), network.tail.tolist(), network.head.tolist(), strict=True)
    ):
        if opposite := unpaired[circuit, head, tail]:
            has_way_back[opposite.pop()] = True
        else:
            unpaired[circuit, tail, head].append(a)
            has_way_back[a] = False
    return np.array(list(has_way_back)), np.array(list(has_way_back.values()))


def potential_row(
    sold: Purchases, knapsacks: Knapsacks, demands: Demands, potential: Floats2
) -> Rows:
    """Return the row over what is `sold`, of any `potential` by node and by place in `demands`.

    The thresholds are those of the `knapsacks`. The result is empty if the row asks for nothing.
    """
    places = np.arange(len(demands.rate))
    gain = potential[knapsacks.head] - potential[knapsacks.tail]

    def by_source(over: Floats2) -> Floats2:
        return np.add.reduceat(demands.rate * np.maximum(over, 0.0), demands.first[:-1], axis=1)

    forth = by_source(gain - knapsacks.threshold[:, :1])
    back = by_source(-gain - knapsacks.threshold[:, 1:])
    worth = (knapsacks.threshold * knapsacks.room).sum(axis=1) + np.maximum(forth, back).sum(axis=1)
    by_column = np.bincount(knapsacks.column, worth, len(sold.size) + 1)
    rise = potential[demands.target, places] - potential[demands.source, places]
    # A demand whose potential falls is left out, since the others' flows fit without it.
    gained = demands.rate @ np.maximum(rise, 0.0) * TRAFFIC_FACTOR
    least = gained - by_column[-1] * INSTALLED_FACTOR
    return one_row(by_column[:-1].astype(np.float64), least).nontrivial()
