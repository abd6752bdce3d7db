"""The traffic that each state must carry: all but the demands that its failures cut off.

The checker decides that too, in `CFAView.cut_off`. This shares no code with it, so that a slip in
either shows as a refused plan.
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
    forward = new_graph(len(view.nodes), network.tail, network.head)
    backward = new_graph(len(view.nodes), network.head, network.tail)
    rows: dict[bytes, int] = {}
    row_of_state = []
    for state in view.states:
        weight = np.where(state.failed | view.closed, np.inf, 0.0)
        served = state.rates * _connected(forward, backward, weight, *view.ends)
        row_of_state.append(rows.setdefault(served.tobytes(), len(rows)))
    rates = np.array([np.frombuffer(row) for row in rows])
    rates.flags.writeable = False
    return Traffic(rates, np.array(row_of_state, np.int64))


def _connected(
    forward: Graph, backward: Graph, weight: Floats, source: Ints, target: Ints
) -> Flags:
    """Say for each source whether links of finite `weight` lead to its target.

    Nodes that reach each other reach the same nodes, so two searches settle a whole component.
    """
    connected = np.zeros(len(source), np.bool_)
    waiting = np.zeros(len(forward.first) - 1, np.bool_)
    waiting[source] = True
    while waiting.any():
        root = int(np.argmax(waiting))
        reached = _reached(forward, weight, root)
        component = reached & _reached(backward, weight, root)
        if component.all():
            return np.ones(len(source), np.bool_)
        connected |= component[source] & reached[target]
        waiting &= ~component
    return connected


def _reached(graph: Graph, weight: Floats, root: int) -> Flags:
    tree = new_tree(graph)
    grow(graph, weight, root, np.zeros(0, np.bool_), 0, tree)
    reached: Flags = np.isfinite(tree.distance)
    return reached
