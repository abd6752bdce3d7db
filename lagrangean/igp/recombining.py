"""Whole routes from the master's columns, by HiGHS. It finds plans, and proves nothing."""

import math
from typing import Any

import numpy as np
from scipy import sparse

from ...core.run import Run
from ...heuristics.compiled import Floats, Ints3
from ...heuristics.igp.arrays import NO_STOP
from ...models.solver.matrix import Matrix
from ...models.solver.remote import open_solver
from .columns import Columns
from .master import Master, watched_links
from .relaxation import SegmentRelaxation

MOST_COLUMNS = 1500  # beside those that the LP uses
NODES = 300  # HiGHS finds what it can early
GAP_SHARE = 0.2  # of the run's gap, at which HiGHS may stop


def recombined(
    relaxation: SegmentRelaxation, master: Master, run: Run, seconds: float
) -> Ints3 | None:
    """Return the best routing that HiGHS makes of the columns of a solved `master`, if any.

    The `relaxation`'s cost must not be curved. It takes so many `seconds`, unless `run` stops.
    """
    reduced = master.reduced_costs(master.columns, master.multipliers)
    order = np.lexsort([reduced, master.weights == 0])
    columns = master.columns.part(order[: np.count_nonzero(master.weights) + MOST_COLUMNS])
    if not len(columns.demand):
        return None
    solver = open_solver(_matrix(relaxation, master, columns), mip_max_nodes=NODES)
    outcome = solver.solve(
        seconds=seconds,
        gap=max(run.target_gap / 2, GAP_SHARE * min(run.gap, 0.01)),
        magnitude=master.value,
        stop=lambda: run.stopped,
    )
    if outcome.values is None:
        return None
    chosen = np.flatnonzero(outcome.values[: len(columns.demand)] > 0.5)
    return master.base.with_columns(columns.part(chosen))


def _matrix(relaxation: SegmentRelaxation, master: Master, columns: Columns) -> Matrix:
    """Return the model. After the columns come the peak, or else each link's flow or overload."""
    rows = relaxation.rows
    links = relaxation.links
    taken = master.base.taken
    watched = watched_links(master.watched, rows.flows)
    capacity = links.capacity[watched]
    count = len(columns.demand)
    room = -taken[watched]
    if links.is_peak:
        supply = sparse.csr_array(capacity[:, None])
        cost = np.ones(1)
        most = np.full(1, math.inf if links.is_soft else 1.0)
    else:
        supply = sparse.diags_array(capacity, format="csr")
        fullest = links.capacity * (2 if links.is_soft else 1)
        cost = links.cost(fullest)[watched]
        most = np.full(len(watched), math.inf if links.is_soft else 1.0)
        if links.is_soft:
            room = room + capacity
    matrix = Matrix(
        cost=np.append(columns.cost, cost),
        offset=master.base.cost,
        lower=np.zeros(count + len(cost)),
        upper=np.append(np.ones(count), most),
        integer=np.arange(count + len(cost)) < count,
        unit=np.ones(count + len(cost)),
        entries=sparse.hstack([columns.change[:, watched].T, -supply], format="csr"),
        row_lower=np.full(len(watched), -np.inf),
        row_upper=room,
    )
    demands, owner = np.unique(columns.demand, return_inverse=True)
    choice = sparse.csr_array((np.ones(count), (owner, np.arange(count))))
    matrix = _with_limits(matrix, choice, np.ones(len(demands)))
    tunnels = columns.change[:, rows.tunnels].T
    matrix = _with_limits(matrix, tunnels, (rows.limit - taken)[rows.tunnels])
    arrays = relaxation.arrays
    own = master.base.routes_of(columns.demand, master.base.stops)[:, :, 0]
    everyone = master.base.stops.swapaxes(0, 1)
    for window in range(1, arrays.periods):  # windows have only unicast demands
        pair = [arrays.before[window], window]
        more = _changed(columns.stops[:, pair, 0]) - _changed(own[:, pair])
        left = arrays.budget[window] - _changed(everyone[:, pair]).sum()
        matrix = _with_limits(matrix, more[None, :], np.array([left]))
    return matrix


def _with_limits(matrix: Matrix, entries: Any, limits: Floats) -> Matrix:
    return matrix.with_rows(entries, np.full(len(limits), -np.inf), limits)


def _changed(routes: Ints3) -> Floats:
    """Return how many segments are in only one of the routes[i, 0] and routes[i, 1], for each i."""
    tails = routes[:, :, :-1]
    heads = routes[:, :, 1:]
    is_used = heads != NO_STOP
    same_tail = tails[:, 0, :, None] == tails[:, 1, None, :]
    same_head = heads[:, 0, :, None] == heads[:, 1, None, :]
    shared = (same_tail & same_head & is_used[:, 0, :, None]).sum(axis=(1, 2))
    return np.asarray(is_used.sum(axis=(1, 2)) - 2 * shared, np.float64)
