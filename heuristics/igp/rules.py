"""A modeller's linear rules on flows, replicas and segments, as rows of the search."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ..afa.arrays import Arrays
from ..compiled import Flags2, Floats, Ints, Ints2, subkernel
from ..penalties import Entries, new_entries
from .arrays import SegmentArrays

START = -1  # a demand's replica counts as a segment from here to its first stop


class SegmentRules(NamedTuple):
    """The rows lower <= matrix @ x <= upper, and `cost` @ x in the objective, in the user's units.

    The last three say what the variables x are, with a line for each.
    """

    matrix: Any
    lower: Floats
    upper: Floats
    cost: Floats
    flow: Ints2  # column, state, link
    serves: Ints2  # column, demand, position among the replicas
    segments: Ints2  # column, state, connection, from, to


class Terms(NamedTuple):
    """What a link's flow or a connection's segment adds to the rules; no `keys` if there are none.

    Each is known by a key: a link by its row, and a segment by `segment_key`. The `keys` are
    sorted, and the `entries` have a column for each. Their row 0 is the extra cost.
    """

    keys: Ints
    entries: Entries
    first_segment: int  # the key of the first segment
    connections: int
    nodes: int


class RuleRows(NamedTuple):
    """The `terms`, and for the extra cost and each row its `limit` and its typical entry."""

    terms: Terms
    limit: Floats
    grain: Floats
    demands: Flags2  # by row and demand, whether it can change the row's activity


def no_rules() -> SegmentRules:
    """Return rules with no row and no variable."""
    none = np.zeros(0)
    lines = np.zeros((0, 5), np.int64)
    empty = sparse.csr_array((0, 0))
    return SegmentRules(empty, none, none, none, lines[:, :3], lines[:, :3], lines)


def rule_rows(rules: SegmentRules, arrays: SegmentArrays, units: Arrays) -> RuleRows:
    """Return the `rules` on these `arrays` as upper limits, with rates and costs in the `units`."""
    first_segment = arrays.states * arrays.links

    def keys_of(state: Any, connection: Any, tail: Any, head: Any) -> Any:
        route = arrays.period[state] * arrays.connections + connection
        return first_segment + (route * (arrays.nodes + 1) + tail + 1) * arrays.nodes + head

    flow_column, flow_state, link = rules.flow.T
    serves_column, demand, replica = rules.serves.T
    segment_column, *segment = rules.segments.T
    by_variable = [
        flow_state * arrays.links + link,
        keys_of(0, arrays.first_connection[demand], START, arrays.replicas[replica]),
        keys_of(*segment),
    ]
    keys, position = np.unique(np.concatenate(by_variable), return_inverse=True)
    columns = np.concatenate([flow_column, serves_column, segment_column])
    amounts = np.ones(len(columns))
    amounts[: len(link)] = units.unit
    variables = sparse.csr_array((amounts, (columns, position)), (len(rules.cost), len(keys)))

    matrix = sparse.csr_array(rules.matrix)
    has_upper = np.flatnonzero(rules.upper < np.inf)
    has_lower = np.flatnonzero(rules.lower > -np.inf)
    extra = sparse.csr_array(rules.cost[None] / units.cost_unit)
    rows = sparse.vstack([extra, matrix[has_upper], -matrix[has_lower]], format="csr") @ variables
    limit = np.concatenate([[np.inf], rules.upper[has_upper], -rules.lower[has_lower]])

    listed = sparse.coo_array(rows)
    grain = np.zeros(len(limit))
    np.maximum.at(grain, listed.row, abs(listed.data))
    demands = np.zeros((len(limit), len(arrays.first_connection) - 1), bool)
    demands[0] = True
    is_flow = keys[listed.col] < first_segment
    demands[listed.row[is_flow]] = True
    route = (keys[listed.col[~is_flow]] - first_segment) // ((arrays.nodes + 1) * arrays.nodes)
    owner = np.searchsorted(arrays.first_connection, route % max(arrays.connections, 1), "right")
    demands[listed.row[~is_flow], owner - 1] = True
    terms = Terms(keys, new_entries(rows), first_segment, arrays.connections, arrays.nodes)
    return RuleRows(terms, limit, np.where(grain > 0, grain, 1.0), demands)


@subkernel
def segment_key(terms: Terms, period: int, connection: int, tail: int, head: int) -> int:
    """The key in `terms` of a `connection`'s segment from `tail` to `head`, in a `period`."""
    route = period * terms.connections + connection
    return terms.first_segment + (route * (terms.nodes + 1) + tail + 1) * terms.nodes + head


@subkernel
def entries_of(terms: Terms, key: int) -> tuple[int, int]:
    """The range of the entries that a `key` has in the `terms`; empty if no rule touches it."""
    low = 0
    high = len(terms.keys)
    while low < high:
        middle = (low + high) // 2
        if terms.keys[middle] == key:
            return terms.entries.first[middle], terms.entries.first[middle + 1]
        if terms.keys[middle] < key:
            low = middle + 1
        else:
            high = middle
    return 0, 0
