"""Random VPRP instances by the paper's recipe. Its own instances are not public."""

from typing import Any

import numpy as np

from ...core.options import Count, Positive
from ..limits import require_room
from .instance import VPRP


def generate(
    seed: int,
    *,
    nodes: Count = 50,
    programs: Count = 20,
    storage: Positive = 0.4,
    transmission: Positive = 1.0,
) -> VPRP:
    """Bektas, Oguz and Ouveysi (2007, section 4). Each direction of a link is drawn apart.

    `storage` is a disk's share of the library, and `transmission` the most that a link carries, as
    a share of all programs at once. Every link can carry any one of them. `nodes` and `programs`
    are counts, and `seed` fixes the draw.
    """
    # The costs are held twice: as drawn, and as the instance's own copy.
    require_room(nodes, numbers=2 * (programs + 1) * (nodes + 1) ** 2)
    rng = np.random.default_rng(seed)

    def uniform(low: float, high: float, *shape: int) -> Any:
        return rng.uniform(low, high, shape).round(3)

    bandwidth = uniform(50, 100, programs)
    size = (10 * bandwidth).round(3)  # ten minutes each
    widest = max(bandwidth.max(), transmission * bandwidth.sum())
    return VPRP(
        name=f"vprp-{nodes}-nodes-{programs}-programs-seed-{seed}",
        nodes=[f"n{i}" for i in range(nodes)],
        programs=[f"p{k}" for k in range(programs)],
        size=size,
        bandwidth=bandwidth,
        storage_capacity=np.full(nodes, round(storage * size.sum(), 3)),
        storage_cost=uniform(50, 100, programs, nodes),
        link_capacity=uniform(bandwidth.max(), widest, nodes, nodes),
        transmission_cost=uniform(50, 100, programs, nodes, nodes),
    )
