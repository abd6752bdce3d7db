"""Which demands have a path left, without a search from every source."""

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from ..network import Network
from ..reach import distances


def unreachable(
    network: Network, down: NDArray[np.bool_], source: NDArray[np.int64], target: NDArray[np.int64]
) -> NDArray[np.bool_]:
    """Say for each `source` whether its `target` is out of reach without the links that are `down`.

    The nodes of a strong component reach the same nodes, so one of them stands for all.
    """
    nodes = len(network.nodes)
    ends = (network.tail[~down].astype(np.int32), network.head[~down].astype(np.int32))
    graph = csr_array((np.ones(len(ends[0])), ends), shape=(nodes, nodes))
    count, component = connected_components(graph, connection="strong")
    if count <= 1:
        return np.zeros(len(source), bool)
    leaders = np.unique(component, return_index=True)[1]
    reach = distances(network, np.where(down, np.inf, 1.0), leaders)
    return np.asarray(np.isinf(reach)[component[source], target])
