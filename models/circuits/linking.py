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
from ..cfa.splittable import Flows, Purchases
from .params import BoundParams
from .rounding import SMALLEST


class LinkingRows(NamedTuple):
    """entries @ (the purchases, and then the flows) <= upper."""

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
