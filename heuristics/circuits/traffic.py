"""The traffic that each state must carry: all but the demands that its failures cut off.

The checker decides that too, in `CFAView.cut_off`. The search and the bound for circuits ask here,
so that a slip in the checker is not theirs too.
"""

from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from ...data.cfa.view import CFAView
from ..compiled import Flags, Floats, Floats2, Ints
from ..paths import Graph, grow, new_graph, new_tree


class Traffic(NamedTuple):
    """States with the same traffic share a row of `rates`."""

    rates: Floats2  # [row, demand], in Mbit/s; 0 where the demand is cut off
    row: Ints  # of each state

    def of(self, state: int) -> Floats:
        """Return each demand's rate in the `state` of this number."""
        rates: Floats = self.rates[self.row[state]]
        return rates


_known: WeakKeyDictionary[CFAView, Traffic] = WeakKeyDictionary()


def served_traffic(view: CFAView) -> Traffic:
    """Return the traffic of the instance with this `view`. Callers share it, and only read it."""
    if view not in _known:
        _known[view] = _served_traffic(view)
    return _known[view]


def _served_traffic(view: CFAView) -> Traffic:
    network = view.network
    source, target = view.ends
    forward = new_graph(len(view.nodes), network.tail, network.head)
    backward = new_graph(len(view.nodes), network.head, network.tail)
    rows: dict[bytes, int] = {}
    row_of_state = []
    for state in view.states:
        weight = np.where(state.failed | view.closed, np.inf, 0.0)
        components = _strong_components(forward, backward, weight)
        if rows and state.rates is view.states[0].rates and len(components) == 1:
            row_of_state.append(0)  # the usual failure, which needs no look at each demand
            continue
        connected = np.zeros(len(source), np.bool_)
        for component in components:
            connected |= component.members[source] & component.reached[target]
        served = np.where(connected, state.rates, 0.0)
        row_of_state.append(rows.setdefault(served.tobytes(), len(rows)))
    rates = np.array([np.frombuffer(row) for row in rows])
    rates.flags.writeable = False
    return Traffic(rates, np.array(row_of_state, np.int64))


class _Component(NamedTuple):
    """Nodes that all reach each other, and the nodes that they reach."""

    members: Flags
    reached: Flags


def _strong_components(forward: Graph, backward: Graph, weight: Floats) -> list[_Component]:
    """Return those of the links of finite weight. Each takes a search forward and one backward."""
    components = []
    waiting = np.ones(len(forward.first) - 1, np.bool_)
    while waiting.any():
        root = int(np.argmax(waiting))
        reached = _reached(forward, weight, root)
        members = reached & _reached(backward, weight, root)
        components.append(_Component(members, reached))
        waiting &= ~members
    return components


def _reached(graph: Graph, weight: Floats, root: int) -> Flags:
    tree = new_tree(graph)
    grow(graph, weight, root, np.zeros(0, np.bool_), 0, tree)
    reached: Flags = np.isfinite(tree.distance)
    return reached
