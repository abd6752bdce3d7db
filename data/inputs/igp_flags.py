"""The flags of an import for routers that forward by their metrics."""

from collections import Counter
from typing import Any, Literal, TypeAlias

from ...core.errors import InputError
from .pairing import circuits_of
from .topology import Topology

Weights: TypeAlias = Literal["fixed"]


def refuse_without_igp(**flags: object) -> None:
    """Refuse any of the `flags` that is set, in an import with explicit paths."""
    for flag, value in flags.items():
        if value is not None:
            raise InputError(
                f"--{flag.replace('_', '-')} is for routers that forward by their metrics; "
                "add --igp fixed"
            )


def igp_key(
    topology: Topology, weights: Weights, waypoints: int | None, max_tunnels: int | None
) -> dict[str, Any]:
    """Return an instance's "igp" for these flags, and say in the `topology`'s notes what it is."""
    if max_tunnels and waypoints is None:
        raise InputError("--max-tunnels needs waypoints; add such as --waypoints 2")
    if not waypoints:
        tunnels = "there are no tunnels (--waypoints)"
    else:
        most = "any number" if max_tunnels is None else f"at most {max_tunnels}"
        each = "one waypoint" if waypoints == 1 else f"up to {waypoints} waypoints"
        tunnels = f"tunnels: {most}, each with {each} (--waypoints, --max-tunnels)"
    topology.notes.append(
        f"routing: shortest paths by today's metrics, split evenly at ties; {tunnels}"
    )
    return {"weights": weights, "waypoints": waypoints or 0, "max_tunnels": max_tunnels}


def name_circuits(topology: Topology, links: list[dict[str, Any]]) -> None:
    """Give the `topology`'s plain `links` their circuits, where the ends alone do not tell them."""
    ways = Counter((link["from"], link["to"]) for link in links)
    for name, members in circuits_of(topology).items():
        own = [topology.links[a] for a in members]
        if any("circuit" in link or ways[link["from"], link["to"]] > 1 for link in own):
            for a in members:
                links[a]["circuit"] = name
