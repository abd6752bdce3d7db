"""The rows that every multicommodity flow LP has, as arrays. It needs no Pyomo.

In the node-link form (Ahuja, Magnanti and Orlin, 1993, chapter 17), x[k, a] is the flow of
commodity k on link a, and

    sum of x[k, a] out of v - sum of x[k, a] into v = supply[k, v]     (conservation)
    load[a] = sum over k of weight[k] * x[k, a]

What limits the loads, and what is paid for, is the caller's.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from ..data.fields import Array

Positions = NDArray[np.integer[Any]]
Mask = NDArray[np.bool_]


class FlowRows(NamedTuple):
    """The columns of a flow LP, by commodity and then by link, and the rows that conserve flow.

    Attributes:
        commodity: The commodity of each column.
        link: The link of each column.
        links: The number of links in the network.
        conservation: A CSR array whose rows go by commodity and then by node.
        supply: What each of those rows must equal.
    """

    commodity: Positions
    link: Positions
    links: int
    conservation: Any
    supply: Array

    def load(self, weight: Array | None = None) -> Any:
        """Return the CSR array whose row for each link adds up the flows on it.

        Args:
            weight: The load that a unit of each commodity's flow makes; 1 if not given.
        """
        columns = len(self.link)
        factors = np.ones(columns) if weight is None else weight[self.commodity]
        places = (self.link, np.arange(columns))
        return sparse.csr_array((factors, places), shape=(self.links, columns))


def flow_rows(
    tail: Positions,
    head: Positions,
    supply: Array,
    *,
    usable: Mask | None = None,
    conserved: Mask | None = None,
) -> FlowRows:
    """Return the columns and the conservation rows of a flow LP.

    Args:
        tail: The node that each link leaves.
        head: The node that each link enters.
        supply: [commodity, node], what leaves the node; negative where it arrives.
        usable: [commodity, link], which flows get a column; all if not given.
        conserved: [commodity, node], which nodes get a row; all if not given. At a node without
            one, such as a replica of an anycast demand, any amount may begin or end.
    """
    commodities, nodes = supply.shape
    links = len(tail)
    if usable is None:
        usable = np.ones((commodities, links), dtype=bool)
    commodity, link = np.nonzero(usable)

    def incidence(end: Positions) -> Any:
        places = (commodity * nodes + end[link], np.arange(len(link)))
        return sparse.csr_array((np.ones(len(link)), places), shape=(supply.size, len(link)))

    conservation = incidence(tail) - incidence(head)
    sides = supply.ravel()
    if conserved is not None:
        conservation = conservation[conserved.ravel()]
        sides = sides[conserved.ravel()]
    return FlowRows(commodity, link, links, conservation, sides)


def supplies(
    shape: tuple[int, int],
    commodity: Positions,
    source: Positions,
    target: Positions,
    amount: Array,
) -> Array:
    """Add demands up into supply[commodity, node].

    Args:
        shape: The numbers of commodities and of nodes.
        commodity: The commodity of each demand.
        source: The node at which each demand begins. A negative one is left open, and gets nothing.
        target: The node at which each demand ends, likewise.
        amount: What each demand sends.
    """
    supply = np.zeros(shape)
    for node, leaving in ((source, amount), (target, -amount)):
        given = node >= 0
        np.add.at(supply, (commodity[given], node[given]), leaving[given])
    return supply
