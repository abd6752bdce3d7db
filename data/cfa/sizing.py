"""The cheapest capacities for given routes, with circuits, utilisation caps and scenarios.

Each state's flows set a floor under each circuit. The RTT limits are convex in what is added to
that, and a barrier method meets them.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from ...core.result import Solution
from ..fields import Array
from ..view import SLACK
from .buying import Modules, Sized, buy
from .scenarios import crossings
from .view import CFAView

TOLERANCE = 1e-9  # the relative error in the cost of what is added
FREE_SHARE = 1e-10  # of a path's budget goes to its links that cost nothing
# of the barrier method
SHARPEN = 12.0
MOST_STEPS = 400
CENTRED = 0.05


def size_circuits(
    view: CFAView,
    routes: Solution,
    modules: Modules | None = None,
    stopped: Callable[[], bool] = lambda: False,
    least: Any = 0.0,
) -> Sized | None:
    """Return the "paths" and any "detours" with capacities that serve them; None if none do.

    Each link gets its `least` capacity, or more.
    """
    flows = view.state_flows(routes)
    circuits = view.circuits
    needed = np.maximum(view.needed(flows), least)
    installed, price = (
        np.array([(t.installed, t.unit_price) for t in view.tariffs]).reshape(-1, 2).T
    )
    floor = circuits.largest(np.maximum(needed, installed))[circuits.of]
    limited = np.flatnonzero(np.isfinite(view.limits))
    crossed = crossings([routes["paths"][d] for d in limited.tolist()], len(floor))
    whole = view.limits[limited] / view.k1
    budget = whole - crossed @ view.network.column("length") * view.k2 / view.k1

    def size(given: Array) -> Sized | None:
        free = np.isnan(given)
        if (floor > given * (1 + SLACK / 2)).any():
            return None
        capacity = np.where(free, floor, given)
        spare = np.maximum(capacity - flows[0], 0.0)
        prices = np.zeros(len(view.demands))
        wait = np.divide(1.0, spare, out=np.full(len(spare), np.inf), where=spare > 0)
        late = np.flatnonzero(crossed @ wait > budget + SLACK / 2 * whole)
        if len(late):
            left = budget[late] - crossed[late] @ np.where(free, 0.0, wait)
            rows = sparse.csr_array(crossed[late][:, free])
            if (left <= 0).any():
                return None
            own, column = np.unique(circuits.of[free], return_inverse=True)
            rows = sparse.diags_array(1 / left) @ rows
            added, dual = _add(price[circuits.first[own]], column, spare[free], rows, stopped)
            more = np.nextafter(capacity[free] + added[column], np.inf)
            capacity[free] = np.where(added[column] > 0, more, capacity[free])
            prices[limited[late]] = dual / left / view.k1
        return Sized(routes | {"capacity": capacity.tolist()}, prices)

    return buy(view, size, modules)


def _add(
    price: Array, column: Any, spare: Array, rows: Any, stopped: Callable[[], bool]
) -> tuple[Array, Array]:
    """Minimise price @ x >= 0 where rows @ (1 / (spare + x[column])) <= 1; return x and duals."""
    ample = np.zeros(len(price))
    entries = rows.tocoo()
    np.maximum.at(ample, column[entries.col], 2 * entries.data * np.diff(rows.indptr)[entries.row])
    x = np.where(price > 0, ample, ample / FREE_SHARE)
    paid = np.flatnonzero((price > 0) & (ample > 0))
    links = np.arange(len(column))
    of = sparse.csr_array((np.ones(len(column)), (links, column)), (len(column), len(x)))[:, paid]
    count = len(paid) + rows.shape[0]
    unit = np.where(ample[column] > 0, spare, 1.0)
    weight = count / (float(price @ x) or np.inf)

    def slacks(x: Array) -> Array:
        return np.asarray(1 - rows @ (1 / (unit + x[column])))

    for _ in range(MOST_STEPS if len(paid) else 0):
        wait = 1 / (unit + x[column])
        slack = slacks(x)
        y = x[paid]
        relief = sparse.diags_array(1 / slack) @ rows @ (sparse.diags_array(wait**2) @ of) * y
        slope = weight * price[paid] * y - relief.sum(axis=0) - 1
        bend = (2 * wait**3 * ((1 / slack) @ rows)) @ of * y**2 + 1
        step = -np.linalg.solve((relief.T @ relief).toarray() + np.diag(bend), slope)
        fall = -float(slope @ step)
        length = min(1.0, 0.95 / max(-step.min(), 1e-9))
        trial = x.copy()
        while length > 1e-12:
            trial[paid] = y * (1 + length * step)
            if ((after := slacks(trial)) > 0).all():
                barrier = np.log(after / slack).sum() + np.log1p(length * step).sum()
                if weight * length * (price[paid] * y) @ step - barrier <= -0.05 * length * fall:
                    x = trial
                    break
            length /= 2
        if fall < CENTRED or length <= 1e-12:
            if count < TOLERANCE * weight * float(price @ x) or stopped():
                break
            weight *= SHARPEN
    return x, 1 / ((weight or np.inf) * slacks(x))
