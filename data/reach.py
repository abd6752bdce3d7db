"""Distances for the checks that run before any method. The solvers have their own kernel."""

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from .fields import Array
from .network import Network


def distances(
    network: Network, weight: Array, roots: NDArray[np.int64], inward: bool = False
) -> Array:
    """Return distance[root, node], or from each node to the root if `inward`.

    A link of infinite weight is closed.
    """
    n = len(network.nodes)
    order = np.flatnonzero(np.isfinite(weight))
    order = order[np.argsort(weight[order], kind="stable")]
    _, first = np.unique((network.tail * n + network.head)[order], return_index=True)
    kept = order[first]  # the lightest of parallel links, which a sparse matrix would add up
    ends = (network.tail[kept].astype(np.int32), network.head[kept].astype(np.int32))
    graph = csr_array((weight[kept], ends[::-1] if inward else ends), shape=(n, n))
    found: Array = dijkstra(graph, indices=roots).reshape(len(roots), n)
    return found
