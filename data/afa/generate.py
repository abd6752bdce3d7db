"""Random AFA instances by the paper's recipe. Its own instances are not public."""

from typing import Annotated

import numpy as np
from msgspec import Meta

from ...core.errors import InputError
from ...core.options import Count, Positive, Whole
from ..instance import from_fields
from ..limits import require_room
from ..waxman import both_ways, waxman
from .instance import AFA

UPSTREAM = 0.1  # Walkowiak's ratio of requests to content


def generate(
    seed: int,
    *,
    nodes: Annotated[int, Meta(ge=2)] = 36,
    links: Whole = 0,
    demands: Whole = 0,
    replicas: Count = 4,
    load: Positive = 0.6,
    capacity: Positive = 1000.0,
    objective: str = "delay",
) -> AFA:
    """Walkowiak (2006): four links and ten demands per node, with a tenth as much upstream.

    `load` is the traffic as a share of what the links out of the replicas can carry. `links` counts
    both directions; it and `demands` follow the paper if they are 0. So many of the `nodes` are
    `replicas`, each link has the same `capacity`, and `objective` is the instance's. `seed` fixes
    the draw.
    """
    if replicas >= nodes:
        raise InputError(f"replicas is {replicas}; give fewer than the {nodes} nodes")
    require_room(nodes, records=demands)
    rng = np.random.default_rng(seed)
    named, edges = waxman(rng, nodes, links or min(4 * nodes, nodes * (nodes - 1)))
    hosts = np.isin(np.arange(nodes), rng.choice(nodes, replicas, replace=False))
    clients = np.arange(demands or 10 * nodes) % nodes
    down = rng.uniform(1, 10, len(clients))
    outlets = np.count_nonzero(hosts[edges[:, 0]] != hosts[edges[:, 1]])
    down *= load * outlets * capacity / (down[~hosts[clients]].sum() or down.sum())
    rates = zip(clients, down.round(6), (UPSTREAM * down).round(6), strict=True)
    return from_fields(
        AFA,
        named
        | {
            "links": both_ways(edges, "capacity", [capacity] * len(edges)),
            "replicas": [f"n{i}" for i in np.flatnonzero(hosts)],
            "demands": [{"client": f"n{c}", "down": d, "up": u} for c, d, u in rates],
            "objective": objective,
            "name": f"afa-{nodes}-nodes-seed-{seed}",
        },
    )
