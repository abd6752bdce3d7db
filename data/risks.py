"""What fails together: a cable's links, a node's, or those of a shared risk."""

from collections.abc import Mapping, Sequence
from typing import Any

from ..core.errors import InputError
from . import fields
from .network import Link


def cables(
    nodes: Sequence[str], tail: Any, head: Any, circuits: Sequence[str | None] = ()
) -> dict[str, list[int]]:
    """Name the links of each circuit. Of the others, the n-th each way between two nodes pair.

    `tail` and `head` are the links' ends, as positions among the `nodes`. `circuits` has each
    link's circuit or None, if any has one.
    """
    ways: dict[tuple[int, int], int] = {}
    found: dict[Any, list[int]] = {}
    for a, (i, j) in enumerate(zip(tail.tolist(), head.tolist(), strict=True)):
        key: Any = circuits[a] if circuits else None
        if key is None:
            ways[i, j] = ways.get((i, j), 0) + 1
            key = min(i, j), max(i, j), ways[i, j]
        found.setdefault(key, []).append(a)
    given = [key if isinstance(key, str) else None for key in found]
    defaults = (key if isinstance(key, str) else _pair_name(nodes, *key) for key in found)
    return dict(zip(fields.labels("circuits", given, defaults), found.values(), strict=True))


def _pair_name(nodes: Sequence[str], i: int, j: int, number: int) -> str:
    name = f"{nodes[i]} - {nodes[j]}"
    return name if number == 1 else f"{name} #{number}"


def at_nodes(nodes: Sequence[str], tail: Any, head: Any) -> dict[str, list[int]]:
    """Return the links at each of the `nodes` that has any, given their `tail` and `head`."""
    found: dict[str, list[int]] = {node: [] for node in nodes}
    for a, ends in enumerate(zip(tail.tolist(), head.tolist(), strict=True)):
        for v in set(ends):
            found[nodes[v]].append(a)
    return {node: links for node, links in found.items() if links}


def shared_risks(links: Sequence[Link]) -> dict[str, list[int]]:
    """Return the links of each of the risks that they list."""
    found: dict[str, list[int]] = {}
    for a, link in enumerate(links):
        for risk in link.risks or ():
            found.setdefault(risk, []).append(a)
    return found


def groups(
    given: Any, links: Sequence[str], whole: Mapping[str, list[int]]
) -> dict[str, list[int]]:
    """Return the links of each `given` group, whose members name `links` or `whole` cables."""
    if not isinstance(given, Mapping):
        raise InputError(f"groups is {given!r:.60}; give each group's name with a list of circuits")
    known = {links[a]: members for members in whole.values() for a in members} | dict(whole)
    found = {}
    for group, members in given.items():
        place = f"the group {fields.text('a group', group)}"
        names = dict.fromkeys(known, 0)
        listed = [fields.node(place, m, names, "circuit") for m in fields.sequence(place, members)]
        found[str(group)] = sorted({a for member in listed for a in known[member]})
    return found
