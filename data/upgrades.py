"""More of a resource at one place, and whether a changed instance only relaxes another."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
from msgspec.structs import replace

from ..core.errors import InputError, unknown
from .igp import IGP
from .instance import Instance, fields_of
from .network import Link
from .risks import cables
from .units import in_units

COSMETIC = ("name", "coordinates", "assumptions")  # no plan depends on these


class Resource(NamedTuple):
    """Something that an instance can get more of.

    Attributes:
        place: What its places are, such as "link".
        places: Returns an instance's places by name, each with its target for `added`.
        added: Returns an instance with an amount added at a target.
        only_amount: The one amount that makes sense, if there is just one.
    """

    place: str
    places: Callable[[Any], Mapping[str, Any]]
    added: Callable[[Any, Any, float], Instance]
    only_amount: float | None = None


def _sites(instance: Any) -> dict[str, int]:
    return {name: j for j, name in enumerate(instance.nodes)}


def _with_disk(instance: Any, site: int, amount: float) -> Any:
    disks = instance.storage_capacity.copy()
    disks[site] += amount
    return instance.replace(storage_capacity=disks)


def _cables(instance: Any) -> dict[str, Any]:
    """In a full mesh, a capacity of 0 means that there is no link, and its cost means nothing."""
    if instance.links is None:
        tail, head = np.nonzero(instance.link_capacity)
        found = cables(instance.nodes, tail, head)
        return {name: (tail[links], head[links]) for name, links in found.items()}
    position = _sites(instance)
    tail = np.array([position[link.source] for link in instance.links])
    head = np.array([position[link.target] for link in instance.links])
    return cables(instance.nodes, tail, head, [link.circuit for link in instance.links])


def _with_more(instance: Any, key: str, cable: list[int], amount: float) -> Any:
    links = list(instance.links)
    for a in cable:
        links[a] = replace(links[a], **{key: (getattr(links[a], key) or 0.0) + amount})
    return instance.replace(links=links)


def _with_capacity(instance: Any, cable: Any, amount: float) -> Any:
    if instance.links is not None:
        return _with_more(instance, "capacity", cable, amount)
    capacity = instance.link_capacity.copy()
    capacity[cable] += amount
    return instance.replace(link_capacity=capacity)


def _with_installed(instance: Any, cable: list[int], amount: float) -> Any:
    return _with_more(instance, "installed", cable, amount)


def _nodes_without_replica(instance: Any) -> dict[str, str]:
    return {node: node for node in instance.nodes if node not in instance.replicas}


def _with_replica(instance: Any, node: str, amount: float) -> Any:
    return instance.replace(replicas=[*instance.replicas, node])


CAPACITY = Resource("link", _cables, _with_capacity)
RESOURCES = {
    "afa": {
        "capacity": CAPACITY,
        "replicas": Resource("node without a replica", _nodes_without_replica, _with_replica, 1.0),
    },
    "vprp": {"storage_capacity": Resource("node", _sites, _with_disk), "capacity": CAPACITY},
    "cfa": {"capacity": Resource("link", _cables, _with_installed)},
}


def resource_named(instance: Instance, name: str) -> Resource:
    """Return the resource with this `name` that an `instance` can get more of."""
    known = RESOURCES[instance.problem]
    if name not in known:
        raise InputError(
            f"upgrade: {instance.problem.upper()} has {unknown('upgrade', name, known)}"
        )
    return known[name]


def upgrade_in_words(resource: str, place: str, amount: float) -> str:
    """Name an upgrade by an `amount` of a `resource` at a `place`."""
    if resource == "storage_capacity":
        return f"{in_units(amount, 'size')} more disk at {place}"
    if resource == "capacity":
        return f"{in_units(amount, 'rate')} more on {place}"
    return f"a replica at {place}"


def relaxes(changed: Instance, base: Instance) -> bool:
    """Whether every plan for `base` is sure to be one for `changed`, at no higher cost.

    The two are instances of one problem. Any difference that is not known to be harmless says no.
    """
    for key, old in fields_of(base).items():
        new = getattr(changed, key)
        if key in COSMETIC or _same(new, old):
            continue
        if new is None or old is None or key not in EASIER or not EASIER[key](new, old):
            return False
        if key == "links" and callable(getattr(base, "objective", None)):
            return False  # a user's link cost may rise with the capacity
        if key == "links" and getattr(base, "igp", None) and any(map(_opens, new, old)):
            return False  # routers send traffic over a link as soon as they see it
    return True


def _same(new: Any, old: Any) -> bool:
    if isinstance(new, np.ndarray) or isinstance(old, np.ndarray):
        return np.array_equal(new, old)
    return bool(new == old)


def _no_less(new: Any, old: Any) -> bool:
    return np.shape(new) == np.shape(old) and bool(np.all(new >= old))


def _no_more(new: Any, old: Any) -> bool:
    return _no_less(old, new)


def _no_narrower(new: Link, old: Link) -> bool:
    """Whether a link has no less capacity than before, and is otherwise the same."""
    return (
        replace(new, capacity=old.capacity, installed=old.installed, name=old.name) == old
        and (new.capacity or 0.0) >= (old.capacity or 0.0)
        and (new.installed or 0.0) >= (old.installed or 0.0)
    )


def _opens(new: Link, old: Link) -> bool:
    return bool(new.capacity) and not old.capacity


# For each field, whether its new value keeps every plan that the old one allowed, and its cost.
EASIER: dict[str, Callable[[Any, Any], bool]] = {
    "storage_capacity": _no_less,
    "link_capacity": _no_less,
    "max_utilisation": _no_less,
    "storage_cost": _no_more,
    "transmission_cost": _no_more,
    "igp": IGP.allows_all_of,
    "replicas": lambda new, old: set(new) >= set(old),
    "links": lambda new, old: len(new) == len(old) and all(map(_no_narrower, new, old)),
}
