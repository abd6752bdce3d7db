"""The prices of the RTT limits, for the very plan that a result holds."""

import math

import numpy as np

from ...core.errors import InvalidSolution
from ...core.result import Result, Solution
from ..fields import Array
from ..frames import prices
from ..routing.plan import Plan
from .sizer import Sizer
from .view import CFAView

TOLERANCE = 0.05  # of a circuit's price, by which its worth at the limits' prices may differ
TIGHT = 1e-4  # a limit or a capacity this near, relatively, counts as reached
MOST_RESIZED = 300_000  # demands times links; beyond this, sizing them anew would hold up a table


def rtt_prices(view: CFAView, result: Result, plan: Plan, sizer: Sizer) -> Array:
    """Return what each demand's limit costs for each second, with the routes kept as they are.

    `plan` is that of the `result`, for the `view`. The method's multipliers count if they explain
    its capacities. If they do not, the `sizer` sizes the routes anew. A price is NaN for a demand
    with no limit. All are NaN where capacity comes in whole modules, or where no prices explain
    the plan, as under a modeller's own costs.
    """
    unknown = np.full(len(view.demands), np.nan)
    limited = np.isfinite(view.limits)
    if any(tariff.modules for tariff in view.tariffs) or not limited.any():
        return unknown
    if not _has_own_cost(view, result, plan.solution):
        return unknown
    found = _explaining(view, plan, prices(result, "demands", unknown.shape))
    if found is None and len(view.demands) * len(view.network.links) <= MOST_RESIZED:
        resized = sizer.rtt_prices(view, plan)
        found = None if resized is None else _explaining(view, plan, resized)
    return unknown if found is None else np.where(limited, found, np.nan)


def _has_own_cost(view: CFAView, result: Result, solution: Solution) -> bool:
    """Say whether the objective is the instance's, so that its prices are in the right units."""
    try:
        cost = view.evaluate(solution)
    except InvalidSolution:  # an edited model may have lifted a limit
        return False
    objective = math.nan if result.objective is None else result.objective
    totals = (cost, cost + result.change_cost)
    return any(math.isclose(total, objective, rel_tol=1e-6) for total in totals)


def _explaining(view: CFAView, plan: Plan, found: Array) -> Array | None:
    """Return prices if they meet the conditions of Karush, Kuhn and Tucker at a plan's capacities.

    Only limits that are reached have a price. The queueing that one more Mbit/s would spare them
    is worth no more than it costs, and just that where more was bought than the flows need.
    The error that all prices share, which a barrier method leaves, is taken out.
    """
    limited = np.isfinite(view.limits)
    if not (found[limited] >= 0).all():
        return None
    limits = view.limits[limited]
    found = np.where(limited, found, 0.0)
    unused = limits - np.array(view.rtts_of(plan))[limited]
    if found[limited] @ unused > TIGHT * (found[limited] @ limits):
        return None
    circuits = view.circuits
    flows = plan.state_flows
    capacity = np.array(view.supplied(plan.solution))
    waiting = found @ plan.crossings
    spared = np.zeros(len(capacity))
    np.divide(view.k1 * waiting, (capacity - flows[0]) ** 2, out=spared, where=waiting > 0)
    worth = np.bincount(circuits.of, spared, len(circuits.first))
    tariffs = [view.tariffs[a] for a in circuits.first]
    cost = np.array([tariff.unit_price for tariff in tariffs])
    installed = np.array([tariff.installed for tariff in tariffs])
    needed = np.maximum(circuits.largest(view.needed(flows)), installed)
    for_delay = capacity[circuits.first] > needed * (1 + TIGHT)
    for_sale = np.array([tariff.modules is None for tariff in tariffs]) & (cost > 0)
    too_dear = worth > cost * (1 + TOLERANCE)
    too_cheap = for_delay & (worth < cost * (1 - TOLERANCE))
    if (for_sale & (too_dear | too_cheap)).any():
        return None
    balanced = for_sale & for_delay
    return found * float(np.mean(cost[balanced] / worth[balanced])) if balanced.any() else found
