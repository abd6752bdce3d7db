"""Real networks from the topohub package (Jurkiewicz, 2023)."""

from pathlib import Path

from ....core.errors import InputError, unknown
from ..topology import Topology
from .nodelink import from_node_link

PREFIX = "topohub:"


def read_topohub(key: str) -> Topology:
    """Return the network GROUP/NAME, with its lengths and its traffic matrix as given."""
    import topohub

    folder = Path(topohub.__file__).parent / "data"
    keys = [path.relative_to(folder).with_suffix("").as_posix() for path in folder.rglob("*.json")]
    if key not in keys:
        raise InputError(f"{PREFIX}{key}: {unknown('network', key, sorted(keys))}")
    topology = from_node_link(topohub.get(key), key.split("/", 1)[1])
    topology.plane = None
    if topology.demands:
        count = len(topology.demands)
        topology.notes.append(f"traffic: the network's own {count} demands, read as Mbit/s")
    return topology
