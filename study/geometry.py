"""Where to draw the nodes and links of an instance."""

from collections import Counter
from typing import Any

import networkx as nx
import numpy as np

from ..data.fields import Array
from ..data.instance import Instance, view
from ..data.problems import problem_of

FAN = 0.006  # of the picture's size lies between parallel links
LABELLED_NODES = 60
LONGEST_LABEL = 30
STRESS_LAYOUT_NODES = 300  # beyond this the better layout is too slow


def positions(instance: Instance) -> Array:
    """Return the (x, y) of each node of an `instance`, in like units.

    One with no coordinates lies among its neighbours.
    """
    index = view(instance).index
    graph = nx.Graph()
    graph.add_nodes_from(range(len(index)))
    links = problem_of(instance).links or ()
    graph.add_edges_from((index[link.source], index[link.target]) for link in links)
    known = {i: np.array(p) for i, p in enumerate(instance.coordinates or ()) if p is not None}
    if len({tuple(point) for point in known.values()}) < 2:
        if not links:
            found = nx.circular_layout(graph)
        elif len(graph) <= STRESS_LAYOUT_NODES and nx.is_connected(graph):
            found = nx.kamada_kawai_layout(graph)
        else:
            found = nx.spring_layout(graph, seed=0)
        return np.array([found[i] for i in graph])
    points = np.array(list(known.values()))
    if (abs(points) <= (180, 90)).all():  # degrees of longitude shrink away from the equator
        shrink = np.cos(np.radians(points[:, 1].mean()))
        known = {i: point * (shrink, 1) for i, point in known.items()}
    rng = np.random.default_rng(0)
    span = np.ptp(points, axis=0).max()
    for layer in nx.bfs_layers(graph, list(known)):
        for i in (i for i in layer if i not in known):
            near = np.mean([known[j] for j in graph[i] if j in known], axis=0)
            known[i] = near + rng.normal(0, 0.01 * span, 2)
    corner = np.min(list(known.values()), axis=0)
    return np.array([known.get(i, corner + rng.uniform(0, 0.05 * span, 2)) for i in graph])


def _half_links(instance: Instance, points: Array, links: Any) -> Array:
    """Return a segment for each row of a links table: from its tail to its middle, or all the way
    if no link comes back. Parallel links fan out, and the n-th each way share a lane.

    The table must have the idle links too, since they decide where the others end.
    """
    index = view(instance).index
    pairs = [(index[a], index[b]) for a, b in zip(links["from"], links["to"], strict=True)]
    total = Counter(pairs)
    seen = Counter[tuple[int, int]]()
    segments = np.zeros((len(pairs), 2, 2))
    span = np.ptp(points, axis=0).max()
    for row, (i, j) in enumerate(pairs):
        tail = points[i]
        along = points[j] - points[i]
        aside = along[::-1] * (1, -1) / (np.hypot(*along) or 1.0) * FAN * span * np.sign(j - i)
        shift = aside * (2 * seen[i, j] + 1 - max(total[i, j], total[j, i]))
        drawn = 0.5 if total[j, i] else 1.0
        segments[row] = tail + shift, tail + shift + along * drawn
        seen[i, j] += 1
    return segments


def drawn_links(instance: Instance, points: Array, links: Any) -> tuple[Any, Array]:
    """Return the rows of a links table that a map shows, the busiest last, and their segments.

    A full mesh has too many: there, only the pairs of nodes with traffic either way are shown.
    `points` are the positions of the `instance`'s nodes.
    """
    if problem_of(instance).links is None:
        pairs = [frozenset(ends) for ends in zip(links["from"], links["to"], strict=True)]
        busy = {pair for pair, flow in zip(pairs, links["flow"], strict=True) if flow > 0}
        links = links[np.array([pair in busy for pair in pairs], dtype=bool)]
    order = np.argsort(links["utilisation"].to_numpy(), kind="stable")
    return links.iloc[order], _half_links(instance, points, links)[order]


def widths(capacity: Any) -> Array:
    """Return each link's width as a share of the widest.

    It goes by the root of its `capacity`, so that thin ones show.
    """
    sizes = np.asarray(capacity, dtype=float)
    return np.asarray(np.sqrt(sizes / (sizes.max(initial=0.0) or 1.0)))


def label_sides(
    instance: Instance, points: Array, first: list[int], letter: float
) -> dict[int, int]:
    """Put each name above its node (1) or below it (-1), or leave it out where it would cover one.

    The nodes in `first` choose first, and on a large network alone. `letter` is a letter's width as
    a share of the picture's size. `points` are the positions of the `instance`'s nodes.
    """
    letter *= np.ptp(points, axis=0).max() or 1.0
    others = range(len(points)) if len(points) <= LABELLED_NODES else ()
    boxes = [(*points[i], 0.7 * letter) for i in first]
    sides = {}
    dots = [(*points[i], 0.7 * letter) for i in others]
    for i in dict.fromkeys([*first, *others]):
        covered = boxes if i in first else boxes + dots
        half = letter * len(instance.nodes[i][:LONGEST_LABEL]) / 2
        for side in (1, -1):
            x, y = points[i] + (0, side * 2.2 * letter)
            if all(abs(x - u) > half + w or abs(y - v) > 1.7 * letter for u, v, w in covered):
                sides[i] = side
                boxes.append((x, y, half))
                break
    return sides


def marked(instance: Instance) -> list[int]:
    """Return the positions of an `instance`'s replicas."""
    return [view(instance).index[name] for name in problem_of(instance).marked_nodes]
