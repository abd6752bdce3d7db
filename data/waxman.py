"""Random networks for the papers' generators."""

from typing import Any

import numpy as np

from ..core.errors import InputError
from .limits import require_room

NUMBERS_PER_PAIR = 7  # of nodes, that are held at once while the links are drawn
WAXMAN_REACH = 0.2  # BRITE's beta: the distance, as a share of the largest, over which links thin


def waxman(rng: np.random.Generator, nodes: int, links: int) -> tuple[dict[str, Any], Any]:
    """Grow a connected network as BRITE's router model does; return its nodes and its edges.

    It has so many `nodes`, and so many `links` in both directions together. `rng` draws them.
    """
    least = 2 * (nodes - 1)
    most = nodes * (nodes - 1)
    if links % 2 or not least <= links <= most:
        raise InputError(
            f"links is {links}; it counts both directions, so for {nodes} nodes give an even "
            f"number from {least} to {most}"
        )
    require_room(nodes, records=links, numbers=NUMBERS_PER_PAIR * nodes**2)
    points = rng.random((nodes, 2))
    distance = np.linalg.norm(points[:, None] - points, axis=2)
    # The largest of these keys are a draw without replacement, at Waxman's probabilities.
    key = rng.gumbel(size=(nodes, nodes)) - distance / (WAXMAN_REACH * np.sqrt(2))
    key[np.triu_indices(nodes)] = -np.inf  # a node joins those before it
    rank = np.argsort(np.argsort(-key, axis=1), axis=1)
    new, old = np.tril_indices(nodes, -1)
    kept = np.sort(np.lexsort((-key[new, old], rank[new, old]))[: links // 2])
    named = {"nodes": [f"n{i}" for i in range(nodes)], "coordinates": points.round(4)}
    return named, np.column_stack([old, new])[kept]


def both_ways(edges: Any, key: str, values: Any) -> list[dict[str, Any]]:
    """Return a link each way for each edge, with its value under `key`."""
    return [
        {"from": f"n{tail}", "to": f"n{head}", key: value}
        for (i, j), value in zip(edges, values, strict=True)
        for tail, head in ((i, j), (j, i))
    ]
