"""What a program costs under prices and penalties, and what it takes of the resources.

A placement may overload a resource on its way. It then pays the resource's penalty for each unit.
"""

from ..compiled import Ints, kernel, subkernel
from .arrays import Data, Prices, Resources
from .facility_location import Facilities
from .terms import RowState, add_terms, overload, serve_term, terms_cost


@subkernel
def _row_state(data: Data, resources: Resources) -> RowState:
    """The residuals, penalties and grains of a modeller's rows."""
    first = data.first_rule
    return resources.residual[first:], resources.penalty[first:], data.grain[first:]


@kernel
def set_costs(
    data: Data, prices: Prices, fade: float, resources: Resources, k: int, ufl: Facilities
) -> float:
    """Set up program k's location problem, with the share `fade` of the prices.

    Returns what was added to the cost of every placement, to keep all costs from being negative.
    """
    streams = data.streams[k]
    bandwidth = data.bandwidth[k]
    n = len(ufl.fixed)
    unit = data.unit[k if len(data.unit) > 1 else 0]
    (residual, penalty) = resources
    size = data.size[k]
    scale = data.scale[k]
    fastest = 0.0
    for i in range(n):
        ufl.fixed[i] = data.storage_cost[k, i] + fade * prices.resource[i] * size
        ufl.fixed[i] += penalty[i] * overload(size, residual[i], data.grain[i])
        fastest = max(fastest, streams[i] * bandwidth)
        row = ufl.cost[i]
        plain = unit[i]
        pair = prices.pair[i]
        for j in range(n):
            row[j] = streams[j] * (scale * plain[j] + fade * bandwidth * pair[j])
    for r in range(n, data.first_rule):
        if residual[r] < fastest and penalty[r] > 0:
            for position in range(data.resource_first[r], data.resource_first[r + 1]):
                i, j = divmod(data.crossing[position], n)
                rate = streams[j] * bandwidth
                ufl.cost[i, j] += penalty[r] * overload(rate, residual[r], data.grain[r])
    if bandwidth == 0:  # its streams load no link, but they still need a path
        r = data.first_rule - 1
        for position in range(data.resource_first[r], data.resource_first[r + 1]):
            i, j = divmod(data.crossing[position], n)
            if streams[j] > 0:
                ufl.cost[i, j] += penalty[r] * overload(data.grain[r], residual[r], data.grain[r])
    for t in range(len(prices.knapsack)):
        extra = fade * prices.surcharge[k, t]
        r = prices.knapsack[t]
        if extra > 0 and r < n:
            ufl.fixed[r] += extra
        elif extra > 0:
            i, j = divmod(data.crossing[data.resource_first[r]], n)
            ufl.cost[i, j] += extra
    price = prices.resource[data.first_rule :]
    return add_terms(data.terms, k, price, _row_state(data, resources), fade, ufl)


@subkernel
def own_cost(data: Data, k: int, source: Ints) -> float:
    """The true cost of program k with these sources."""
    unit = data.unit[k if len(data.unit) > 1 else 0]
    total = 0.0
    for j in range(len(source)):
        if source[j] == j:
            total += data.storage_cost[k, j]
        else:
            total += data.streams[k, j] * data.scale[k] * unit[source[j], j]
    return total + terms_cost(data.terms, k, source)


@subkernel
def serve(data: Data, k: int, i: int, j: int, sign: float, resources: Resources) -> float:
    """Let i serve j (`sign` 1), stop (-1) or only ask (0); return the penalties involved."""
    (residual, penalty) = resources
    paid = 0.0
    if len(residual) > data.first_rule:
        paid = serve_term(data.terms, k, i, j, sign, _row_state(data, resources))
    if i == j:
        amount = data.size[k]
        before = residual[j] + amount * (sign < 0)
        residual[j] -= sign * amount
        return float(paid + penalty[j] * overload(amount, before, data.grain[j]))
    amount = data.streams[k, j] * data.bandwidth[k]
    if data.streams[k, j] > 0:
        pair = i * data.streams.shape[1] + j
        for position in range(data.pair_first[pair], data.pair_first[pair + 1]):
            r = data.crossed[position]
            if amount == 0 and r == data.first_rule - 1:  # even such a stream needs a path
                amount = data.grain[r]
            paid += penalty[r] * overload(amount, residual[r] + amount * (sign < 0), data.grain[r])
            residual[r] -= sign * amount
    return paid


@subkernel
def place(data: Data, k: int, source: Ints, sign: float, resources: Resources) -> float:
    """Put a whole program in (`sign` 1) or take it out (-1); return the penalties involved."""
    paid = 0.0
    for j in range(len(source)):
        paid += serve(data, k, source[j], j, sign, resources)
    return paid
