"""A huge library as a small one, whose programs are bundles of like titles."""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from .instance import VPRP


def bundled(instance: VPRP, count: int) -> tuple[VPRP, NDArray[np.int64]]:
    """Return about `count` bundles over the network of an `instance`, and each title's bundle.

    A placement of the bundles is one of the titles, at the same cost and the same loads. Titles go
    together by their traffic for a GB, and no bundle has much of the size or of the traffic.
    Only a title of no bandwidth may find that its bundle's stream has no path.
    """
    rate = instance.streams * instance.bandwidth[:, None]
    traffic = rate.sum(axis=1)
    size = instance.size
    order = np.argsort(traffic / np.where(size > 0, size, np.inf), kind="stable")
    weight = 0.8 * size / (size.sum() or 1.0) + 0.2 * traffic / (traffic.sum() or 1.0)
    of = np.empty(len(order), np.int64)
    of[order] = np.unique((np.cumsum(weight[order]) * count).astype(int), return_inverse=True)[1]
    sums = sparse.csr_array((np.ones(len(of)), (of, np.arange(len(of)))))
    small = instance.replace(
        programs=list(range(sums.shape[0])),
        size=sums @ size,
        bandwidth=np.ones(sums.shape[0]),
        demand=sums @ rate,
        storage_cost=sums @ instance.storage_cost,
    )
    return small, of
