"""Real networks from the topohub package (Jurkiewicz, 2023)."""

from pathlib import Path

from ...core.errors import InputError, unknown
from .. import fields
from .topology import Topology

PREFIX = "topohub:"


def read_topohub(key: str) -> Topology:
    """Return the network GROUP/NAME, with its lengths and its traffic matrix as given."""
    import topohub

    folder = Path(topohub.__file__).parent / "data"
    keys = [path.relative_to(folder).with_suffix("").as_posix() for path in folder.rglob("*.json")]
    if key not in keys:
        raise InputError(f"{PREFIX}{key}: {unknown('network', key, sorted(keys))}")
    found = topohub.get(key)
    given = [node.get("name") or None for node in found["nodes"]]
    ids = [node["id"] for node in found["nodes"]]
    nodes = fields.labels(
        "nodes", [None] * len(ids), (str(n or i) for n, i in zip(given, ids, strict=True))
    )
    name = dict(zip(ids, nodes, strict=True))
    links = [
        {"from": name[edge[tail]], "to": name[edge[head]], "length": edge["dist"]}
        for edge in found["edges"]
        for tail, head in (("source", "target"), ("target", "source"))
    ]
    demands = [
        {"source": name[source], "target": name[target], "rate": rate}
        for source, row in found["graph"].get("demands", {}).items()
        for target, rate in row.items()
    ]
    points = [tuple(node["pos"]) if "pos" in node else None for node in found["nodes"]]
    topology = Topology(key.split("/", 1)[1], list(nodes), links, points, demands or None)
    if renamed := sum(new != old for new, old in zip(nodes, given, strict=True)):
        topology.notes.append(f"{renamed} nodes with a missing or repeated name are numbered")
    if demands:
        topology.notes.append(f"traffic: the network's own {len(demands)} demands, read as Mbit/s")
    return topology
