"""The LP of adding to installed capacity, if flows split and any amount is on sale."""

import numpy as np
from scipy import sparse

from ...data.fields import Array
from ..flows import FlowRows, Mask
from ..solver.matrix import Matrix


def expansion(
    flows: FlowRows, installed: Array, price: Array, growing: Mask, unit: float
) -> Matrix:
    """Return the LP: minimise price @ added, where load - added <= installed on each link.

    Those are its first rows. Its columns are the flows, and then what is added to each link.

    Args:
        flows: The traffic's columns and conservation rows.
        installed: What each link carries for nothing.
        price: The price of each further Mbit/s on each link.
        growing: Whether anything can be added to each link.
        unit: The natural size of a flow.
    """
    count = len(flows.link)
    width = count + flows.links
    rows = [[flows.load(), -sparse.eye_array(flows.links)], [flows.conservation, None]]
    return Matrix(
        cost=np.append(np.zeros(count), price),
        offset=0.0,
        lower=np.zeros(width),
        upper=np.append(np.full(count, np.inf), np.where(growing, np.inf, 0.0)),
        integer=np.zeros(width, dtype=bool),
        unit=np.full(width, unit),
        entries=sparse.block_array(rows, format="csr"),
        row_lower=np.append(np.full(flows.links, -np.inf), flows.supply),
        row_upper=np.append(installed, flows.supply),
    )
