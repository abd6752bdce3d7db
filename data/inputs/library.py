"""VPRP instances from a topology: the user's library, or one that its traffic implies."""

from typing import Any

import networkx as nx
import numpy as np

from ...core.errors import InputError
from ...core.options import Count, NotNegative, Positive, Whole
from ..fields import Array
from ..instance import from_fields
from ..network import network
from ..reach import distances
from ..vprp.instance import VPRP
from . import assume
from .routing import common_fields, plain_links
from .tables.catalogue import Catalogue, LibrarySheets
from .topology import Topology

BANDWIDTHS = (2.0, 8.0)  # Mbit/s, from standard to high definition
HOURS = (0.5, 2.0)
GB_PER_MBIT_HOUR = 0.45
# The default price of storage rests on no viewing counts, so that two imports can be compared: the
# whole library costs a node as much to store as this many Mbit/s cost it to fetch.
USUAL_AUDIENCE = 100.0
LARGEST = 50_000_000  # entries of the largest table, which is 400 MB


def vprp(
    topology: Topology,
    tables: LibrarySheets,
    *,
    programs: Count = 20,
    zipf: NotNegative = 0.8,
    storage: Positive = 0.4,
    storage_price: NotNegative | None = None,
    mesh: bool = False,
    capacity: Positive | None = None,
    cost: NotNegative | None = None,
    length: NotNegative | None = None,
    rate: Positive = 1.0,
    pairs: Count = assume.MOST_PAIRS,
    seed: Whole = 0,
) -> VPRP:
    """Streams share the links; with `mesh`, each pair of nodes has a connection of its own."""
    n = len(topology.nodes)
    notes = topology.notes
    catalogue = tables.catalogue(notes)
    m = programs if catalogue is None else len(catalogue.names)
    if (entries := max(m * n * (n if mesh else 1), 10 * n * n)) > LARGEST:
        raise InputError(
            f"{m} programs on {n} nodes need a table of {entries:,} entries, and the limit is "
            f"{LARGEST:,}; give fewer --programs or a smaller network"
        )
    catalogue = catalogue or _invented(programs, seed, notes)
    streams = tables.streams(catalogue, topology)
    if streams is None:
        streams = _audience(topology, catalogue, zipf, assume.traffic(topology, rate, pairs, seed))
    watched = catalogue.bandwidth @ streams
    size = catalogue.size
    assume.costs(topology, cost, length)
    links = network(topology.positions, plain_links(topology), ("cost",))
    unit = distances(links, links.column("cost"), np.arange(n))
    reachable = np.isfinite(unit)
    unit[~reachable] = 0.0
    disks, prices = tables.disks(topology) or (_disks(topology, storage, size), np.full(n, np.nan))
    if np.isnan(prices).any():
        if storage_price is None:
            storage_price = assume.rounded_up(USUAL_AUDIENCE * unit.mean() / (size.sum() or 1.0))
        prices[np.isnan(prices)] = storage_price
        notes.append(
            f"storage: a GB costs {storage_price:g} where no price is given (--storage-price)"
        )
    given: dict[str, Any] = {
        "programs": catalogue.names,
        "size": size,
        "bandwidth": catalogue.bandwidth,
        "demand": streams,
        "storage_capacity": disks,
        "storage_cost": np.outer(size, prices).round(9),
    }
    if mesh:
        capacity = capacity or assume.rounded_up(watched.max())
        notes.append(
            "mesh: each node reaches each other one at the cost of its cheapest path, over a "
            f"connection of its own of {capacity:g} Mbit/s (--capacity)"
        )
        given["link_capacity"] = capacity * reachable
        given["transmission_cost"] = (catalogue.bandwidth[:, None, None] * unit).round(9)
    else:
        assume.capacities(topology, _even_streams(topology, watched, disks, reachable), capacity)
        given["links"] = plain_links(topology)
    return from_fields(VPRP, common_fields(topology) | given)


def _invented(programs: int, seed: int, notes: list[str]) -> Catalogue:
    rng = np.random.default_rng(seed)
    bandwidth = rng.uniform(*BANDWIDTHS, programs).round(2)
    size = (bandwidth * rng.uniform(*HOURS, programs) * GB_PER_MBIT_HOUR).round(2)
    notes.append(f"library: {programs} programs of 2 to 8 Mbit/s and 0.5 to 2 hours (--programs)")
    return Catalogue([f"program {k + 1}" for k in range(programs)], size, bandwidth, None)


def _audience(
    topology: Topology, catalogue: Catalogue, zipf: float, traffic: list[dict[str, Any]]
) -> Array:
    """Share each node's incoming traffic among the programs."""
    watched = np.zeros(len(topology.nodes))
    index = topology.positions
    for demand in traffic:
        viewer = demand.get("client") or demand["target"]
        watched[index[viewer]] += demand.get("down", demand.get("rate"))
    popularity: Any = catalogue.popularity
    law = "their popularity (--demands)"
    if popularity is None:
        popularity = np.arange(1, len(catalogue.names) + 1, dtype=np.float64) ** -zipf
        law = f"Zipf's law with exponent {zipf:g}, the first being the most watched (--zipf)"
    topology.notes.append(f"viewing: the programs share each node's incoming traffic by {law}")
    streams: Array = np.outer(popularity, watched) / (popularity @ catalogue.bandwidth or 1.0)
    return streams


def _disks(topology: Topology, share: float, size: Array) -> Array:
    """Give each connected part of the network room for the whole library."""
    parts = nx.strongly_connected_components(assume.digraph(topology, "cost"))
    least = {node: size.sum() / len(part) + size.max() for part in parts for node in part}
    topology.notes.append(
        f"storage: each disk holds {share:.3%} of the library (--storage), or more where so few "
        "nodes are connected that it must".replace(".000%", "%")
    )
    return np.array([round(max(share * size.sum(), least[node]), 2) for node in topology.nodes])


def _even_streams(
    topology: Topology, watched: Array, disks: Array, reachable: Any
) -> list[dict[str, Any]]:
    """Return the traffic if each node drew on all disks within its reach alike."""
    supply = disks[:, None] * reachable
    rate = supply / np.maximum(supply.sum(axis=0), 1e-300) * watched
    nodes = topology.nodes
    pairs = np.argwhere(rate)
    return [{"source": nodes[i], "target": nodes[j], "rate": rate[i, j]} for i, j in pairs]
