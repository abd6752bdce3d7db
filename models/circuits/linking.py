"""Linking rows: one commodity's flow on a link is at most its whole traffic.

So in a capacity row for that commodity alone, no size counts for more than that traffic, and a
small flow must pay a fair part of a large size. These are the strong forcing rows of fixed-charge
network design (Gendron, Crainic and Frangioni, 1999), with several sizes and installed capacity:

    flow <= cap * installed + sum of min(cap * size, traffic - cap * installed) * count
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from ...data.cfa.view import CFAView
from ...data.fields import Array
from ...data.view import SLACK
from ..cfa.splittable import Flows, Purchases, purchases
from .params import BoundParams
from .rounding import SMALLEST
from .switching import CircuitSwitches, least_on


class LinkingRows(NamedTuple):
    """entries @ (the purchases, the flows, and any columns of a modeller's) <= upper."""

    entries: sparse.csr_array
    upper: Array


def linking_rows(
    view: CFAView, sold: Purchases, flows: Flows, values: Array, unit: Array, params: BoundParams
) -> LinkingRows:
    """Return the linking rows that a solution of the LP breaks most.

    Args:
        view: The instance.
        sold: The LP's first columns.
        flows: Its next ones. Each has one such row.
        values: The solution, by column.
        unit: The natural size of each column.
        params: Says how many rows, and by how much each must be broken.
    """
    count = len(sold.size)
    flow_columns = slice(count, count + len(flows.link))
    circuit = view.circuits.of[flows.link]
    cap = np.array([state.max_utilisation for state in view.states])[flows.state] * (1 + SLACK)
    beyond_installed = flows.most - cap * sold.installed[circuit]
    upper = flows.most - beyond_installed
    shape = len(sold.installed), count
    carried = sparse.csr_array((sold.size, (sold.circuit, np.arange(count))), shape)[circuit]
    row = np.repeat(np.arange(len(circuit)), np.diff(carried.indptr))
    useful = np.maximum(beyond_installed, SMALLEST * unit[flow_columns])
    most_by_piece = np.where(sold.whole[carried.indices], useful[row], np.inf)
    carried.data = np.minimum(carried.data * cap[row], most_by_piece)
    breach = values[flow_columns] - upper - carried @ np.maximum(values[:count], 0.0)
    broken = np.count_nonzero(breach > params.least_linking_breach * flows.most)
    best = np.argsort(-breach)[: min(params.rows_per_round, broken)]
    own_flow = sparse.eye_array(len(circuit), format="csr")[best]
    return LinkingRows(sparse.hstack([-carried[best], own_flow], format="csr"), upper[best])


def switched_linking_rows(
    view: CFAView, flows: Flows, switches: CircuitSwitches, values: Array, params: BoundParams
) -> LinkingRows:
    """Return the rows flow <= traffic * state that a solution of the LP breaks most.

    Args:
        view: The instance.
        flows: The LP's columns after the purchases.
        switches: A modeller's, over all the columns of the LP.
        values: The solution, by column.
        params: Says how many rows, and by how much each must be broken.
    """
    states = switches.states(values)
    empty = [view.tariffs[a].installed == 0 for a in view.circuits.first]
    normally = least_on(switches.idle, states)
    always = least_on(switches.unbought & np.array(empty), states)
    place = view.circuits.of[flows.link] + np.where(flows.state == 0, 0, len(normally))
    switch_of = sparse.csr_array(np.vstack([normally, always]))[place]
    columns = len(purchases(view).size) + np.arange(len(flows.link))
    breach = np.where(
        np.diff(switch_of.indptr), values[columns] - flows.most * (switch_of @ states), 0
    )
    broken = np.count_nonzero(breach > params.least_linking_breach * flows.most)
    best = np.argsort(-breach)[: min(params.rows_per_round, broken)]
    carried = sparse.csr_array(switch_of[best] * flows.most[best, None])
    own_flow = sparse.eye_array(len(values), format="csr")[columns[best]]
    return LinkingRows(own_flow - carried @ switches.terms, carried @ switches.constant)
