"""A router that keeps to candidate paths, as equation 16 of Walkowiak (2006) allows."""

import numpy as np
from scipy.sparse import csr_array

from ...data.afa.connections import fewest_hops
from ...data.instance import view
from ..compiled import Floats, Floats2
from .arrays import DOWN, UP
from .pool import Pool
from .router import Cheapest


class CandidateRouter:
    """Chooses among the `count` paths of fewest hops of each connection and replica, in `pool`."""

    def __init__(self, pool: Pool, count: int) -> None:
        instance = pool.arrays.instance
        demands = pool.arrays.demands
        listed = fewest_hops(view(instance), count)
        self._demands = demands
        roots = {name: r for r, name in enumerate(instance.replicas)}
        # By group, side, choice of root and rank; -1 where there is no path.
        shape = (len(demands.first) - 1, 2, max(1, demands.replicas), count)
        self._paths = np.full(shape, -1, np.int64)
        for g, d in enumerate(demands.member[demands.first[:-1]].tolist()):
            low = int(demands.choices[d, 0])
            if (d, "path") in listed:
                legs = [listed[d, "path"], [(None, ())]]  # the leg up is empty
            else:
                legs = [listed[d, "down"], listed[d, "up"]]
            for side, options in enumerate(legs):
                for replica, path in options:
                    slot = 0 if replica is None else roots[replica]
                    ranks = self._paths[g, side, slot]
                    first_free = np.argmax(ranks < 0)
                    ranks[first_free] = pool.add(path, g, side, low + slot)
        start = pool.paths.start[: len(pool) + 1].copy()
        links = pool.paths.links[: start[-1]].copy()
        paths_by_links = (len(pool), pool.arrays.links)
        self._crosses = csr_array((np.ones(len(links)), links, start), shape=paths_by_links)

    def cheapest(self, multipliers: Floats, rate: Floats2 | None = None) -> Cheapest:
        """As `Router.cheapest`, with its `multipliers` and `rate`. Each demand needs a route."""
        demands = self._demands
        rate = demands.rate if rate is None else rate
        length = np.append(self._crosses @ multipliers, np.inf)[self._paths]
        rank = length.argmin(axis=3)[..., None]
        best = np.take_along_axis(self._paths, rank, axis=3)[demands.group, :, :, 0]
        length = length.min(axis=3)[demands.group]
        exists = np.isfinite(length).all(axis=1)
        paid = (rate[:, :, None] * np.where(exists[:, None], length, 0.0)).sum(axis=1)
        paid[~exists] = np.inf
        each = np.arange(len(paid))
        root = paid.argmin(axis=1)
        routing = np.column_stack([best[each, DOWN, root], best[each, UP, root]])
        return Cheapest(routing, float(paid[each, root].sum()))
