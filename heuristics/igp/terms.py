"""A modeller's variables as sums of flows, replicas and segments."""

from collections.abc import Mapping

import numpy as np
from scipy import sparse

from ...data.routing.traffic import REPLICA
from ...data.rules import Touched
from ..compiled import Floats, Ints2
from .arrays import SegmentArrays
from .rules import SegmentRules, no_rules


def rule_terms(arrays: SegmentArrays, families: Mapping[str, Touched]) -> SegmentRules:
    """Return rules with no row yet, over the touched variables in `families` on these `arrays`."""
    count = sum(len(touched.position) for touched in families.values())
    first = arrays.first_connection

    def lines(name: str, axes: int) -> Ints2:
        """Return a line for each variable of a family: its column, and then its position."""
        if name not in families:
            return np.zeros((0, 1 + axes), np.int64)
        touched = families[name]
        return np.column_stack([np.arange(count)[touched.columns], touched.position])

    flow = np.insert(lines("flow", 1), 1, 0, axis=1)  # in the normal state
    column, demand, side, tail, head = lines("segment", 4).T
    normal = np.column_stack([column, np.zeros_like(column), first[demand] + side, tail, head])
    column, state, demand, tail, head = lines("window_segment", 4).T
    in_windows = np.column_stack([column, state, first[demand], tail, head])
    segments = np.concatenate([normal, in_windows, _at_waypoints(arrays, lines("via", 3))])
    return no_rules()._replace(
        cost=np.zeros(count),
        flow=np.concatenate([flow, lines("scenario_flow", 2)]),
        serves=lines("serves", 2),
        segments=segments[segments[:, 3] != segments[:, 4]],
    )


def with_bounds(rules: SegmentRules, lower: Floats, upper: Floats) -> SegmentRules:
    """Return the `rules` with a row for each variable's `lower` and `upper` bound that can bind."""
    most = np.ones(len(rules.cost))
    most[rules.flow[:, 0]] = np.inf
    held = np.flatnonzero((lower > 0) | (upper < most))
    rows = sparse.eye_array(len(rules.cost), format="csr")[held]
    return rules._replace(
        matrix=sparse.vstack([rules.matrix, rows], format="csr"),
        lower=np.append(rules.lower, np.where(lower > 0, lower, -np.inf)[held]),
        upper=np.append(rules.upper, np.where(upper < most, upper, np.inf)[held]),
    )


def _at_waypoints(arrays: SegmentArrays, via: Ints2) -> Ints2:
    """Return the segments whose sum is each of the variables `via`.

    A node other than the source is a waypoint if a segment leaves it. Where the source is a
    replica, and so not known, a node other than the target is one if a segment reaches it.
    """
    column, demand, side, node = np.repeat(via, arrays.nodes, axis=0).T
    other = np.tile(np.arange(arrays.nodes), len(via))
    connection = arrays.first_connection[demand] + side
    from_replica = arrays.source[connection] == REPLICA
    known_end = np.where(from_replica, arrays.target[connection], arrays.source[connection])
    tail = np.where(from_replica, other, node)
    head = np.where(from_replica, node, other)
    segments = np.column_stack([column, np.zeros_like(column), connection, tail, head])
    return np.asarray(segments[node != known_end], np.int64)
