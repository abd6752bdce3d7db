"""VPRP instances from a topology: a video library, and the audience that its traffic implies."""

import networkx as nx
import numpy as np

from ...core.errors import InputError
from ...core.options import Count, NotNegative, Positive, Whole
from ..network import network
from ..reach import distances
from ..vprp.instance import VPRP
from . import assume
from .routing import common_fields
from .topology import Topology

BANDWIDTHS = (2.0, 8.0)  # Mbit/s, from standard to high definition
HOURS = (0.5, 2.0)
GB_PER_MBIT_HOUR = 0.45
LARGEST_MESH = 50_000_000  # entries of the transmission costs, which is 400 MB


def vprp(
    topology: Topology,
    *,
    programs: Count = 20,
    zipf: NotNegative = 0.8,
    storage: Positive = 0.4,
    storage_price: NotNegative | None = None,
    capacity: Positive | None = None,
    cost: NotNegative | None = None,
    length: NotNegative | None = None,
    rate: Positive = 1.0,
    pairs: Count = assume.MOST_PAIRS,
    seed: Whole = 0,
) -> VPRP:
    """Each pair of nodes is a link of the full mesh, at the cost of its cheapest path."""
    n, notes = len(topology.nodes), topology.notes
    if programs * n * n > LARGEST_MESH:
        raise InputError(
            f"a full mesh of {n} nodes with {programs} programs has {programs * n * n:,} costs, "
            f"and the limit is {LARGEST_MESH:,}; give fewer --programs or a smaller network"
        )
    index = {node: i for i, node in enumerate(topology.nodes)}
    watched = np.zeros(n)
    for demand in assume.traffic(topology, rate, pairs, seed):
        watched[index[demand["target"]]] += demand["rate"]
    rng = np.random.default_rng(seed)
    bandwidth = rng.uniform(*BANDWIDTHS, programs).round(2)
    size = (bandwidth * rng.uniform(*HOURS, programs) * GB_PER_MBIT_HOUR).round(2)
    popularity = np.arange(1, programs + 1) ** -zipf
    streams = np.outer(popularity, watched) / (popularity @ bandwidth)
    notes.append(
        f"library: {programs} programs (--programs) of 2 to 8 Mbit/s and 0.5 to 2 hours, sized in "
        f"GB, share each node's incoming traffic by Zipf's law with exponent {zipf:g} (--zipf)"
    )
    assume.costs(topology, cost, length)
    links = network(index, topology.links, ("cost",))
    unit = distances(links, links.column("cost"), np.arange(n))
    reachable = np.isfinite(unit)
    unit[~reachable] = 0.0
    if capacity is None:
        capacity = assume.rounded_up(watched.max())
    notes.append(
        "mesh: each node reaches each other one at the cost of its cheapest path, over a "
        f"connection of its own of {capacity:g} Mbit/s (--capacity)"
    )
    if storage_price is None:
        storage_price = assume.rounded_up(watched.mean() * unit.mean() / size.sum())
    disks = _disks(topology, storage, size.sum(), size.max())
    notes.append(
        f"storage: each disk holds {storage:.0%} of the library (--storage), or more where so few "
        f"nodes are connected that it must; a GB costs {storage_price:g} (--storage-price)"
    )
    tables = {
        "programs": [f"program {k + 1}" for k in range(programs)],
        "size": size,
        "bandwidth": bandwidth,
        "demand": streams,
        "storage_capacity": disks,
        "storage_cost": np.outer(storage_price * size, np.ones(n)).round(9),
        "link_capacity": capacity * reachable,
        "transmission_cost": (bandwidth[:, None, None] * unit).round(9),
    }
    return VPRP._from_fields(common_fields(topology) | tables)


def _disks(topology: Topology, share: float, library: float, largest: float) -> list[float]:
    """Give each connected part of the network room for the whole library."""
    parts = nx.strongly_connected_components(assume.digraph(topology, "cost"))
    least = {node: library / len(part) + largest for part in parts for node in part}
    return [round(max(share * library, least[node]), 2) for node in topology.nodes]
