"""How streams get from one node to another: the one place that knows the two forms of VPRP."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from ..fields import Array
from ..network import Network
from ..reach import cheapest_paths


class Delivery(NamedTuple):
    """The links that each pair of nodes uses. Pair (i, j) has the number i * nodes + j.

    A stream of program k from i to j costs `scale[k] * unit[k, i, j]`. Where all programs pay
    alike, `unit` has one layer only.
    """

    tail: NDArray[np.int64]
    head: NDArray[np.int64]
    capacity: Array
    crosses: Any  # a sparse [pair, link] table of ones
    reachable: NDArray[np.bool_]
    unit: Array
    scale: Array
    paths: Sequence[Sequence[list[int] | None]] | None

    def stream_cost(self, k: Any, i: Any, j: Any) -> Any:
        """Return the cost of one stream of program `k` from node `i` to `j`, or of arrays."""
        return self.scale[k] * self.unit[k if self.paths is None else 0, i, j]


def over_mesh(link_capacity: Array, transmission_cost: Array) -> Delivery:
    """Give each pair a link of its own, with `link_capacity` and `transmission_cost`."""
    apart = ~np.eye(len(link_capacity), dtype=bool)
    tail, head = np.nonzero(apart)
    links = np.arange(len(tail))
    return Delivery(
        tail=tail,
        head=head,
        capacity=link_capacity[apart],
        crosses=_table(np.flatnonzero(apart), links, apart.size, len(links)),
        reachable=np.ones_like(apart),
        unit=transmission_cost,
        scale=np.ones(len(transmission_cost)),
        paths=None,
    )


def over_network(network: Network, bandwidth: Array) -> Delivery:
    """Send each pair over one cheapest path in the `network`; `bandwidth` is each program's."""
    n = len(network.nodes)
    cost = network.column("cost")
    paths = cheapest_paths(network, cost)
    flat = [path for row in paths for path in row]
    pairs = np.repeat(np.arange(n * n), [len(path or ()) for path in flat])
    links = np.array([a for path in flat for a in path or ()], dtype=np.int64)
    crosses = _table(pairs, links, n * n, len(cost))
    return Delivery(
        tail=network.tail,
        head=network.head,
        capacity=network.column("capacity"),
        crosses=crosses,
        reachable=np.array([path is not None for path in flat]).reshape(n, n),
        unit=(crosses @ cost).reshape(1, n, n),
        scale=bandwidth,
        paths=paths,
    )


def _table(rows: Any, columns: Any, height: int, width: int) -> Any:
    return csr_array((np.ones(len(rows)), (rows, columns)), shape=(height, width))
