"""What a program costs under multipliers and penalties, and what it takes of the resources.

A placement may overload a resource on its way, at the penalty in its ledger. A program's *sources*
name, for each node, the node that serves it. A node that stores the program is its own source.
"""

from ..compiled import Ints, kernel, subkernel
from ..penalties import Ledger, added_breach
from .arrays import Data, Multipliers
from .facility_location import Facilities
from .terms import add_terms, enter, serve_term, terms_cost


@subkernel
def _rules_part(data: Data, ledger: Ledger) -> Ledger:
    """Return the part of a ledger that holds the rows of a modeller's rules."""
    first = data.first_rule
    return Ledger(ledger.excess[first:], ledger.penalty[first:], ledger.grain[first:])


@kernel
def set_costs(
    data: Data, multipliers: Multipliers, share: float, ledger: Ledger, k: int, ufl: Facilities
) -> float:
    """Write program k's location problem into `ufl`.

    The program pays this `share` of the `multipliers`, and the `ledger`'s penalties for what each
    copy or stream alone would add to an overload. Returns what was added to the cost of every
    placement, to keep all costs from being negative.
    """
    (excess, penalty, grain) = ledger
    streams = data.streams[k]
    bandwidth = data.bandwidth[k]
    n = len(ufl.fixed)
    unit = data.unit[k if len(data.unit) > 1 else 0]
    size = data.size[k]
    scale = data.scale[k]

    fastest = 0.0
    for i in range(n):
        ufl.fixed[i] = data.storage_cost[k, i] + share * multipliers.resource[i] * size
        ufl.fixed[i] += penalty[i] * added_breach(excess[i], size, grain[i])
        fastest = max(fastest, streams[i] * bandwidth)
        row = ufl.cost[i]
        plain = unit[i]
        pair = multipliers.pair[i]
        for j in range(n):
            row[j] = streams[j] * (scale * plain[j] + share * bandwidth * pair[j])

    for r in range(n, data.first_rule):  # the links that some stream would overload
        if -excess[r] < fastest and penalty[r] > 0:
            for position in range(data.resource_first[r], data.resource_first[r + 1]):
                i, j = divmod(data.crossing[position], n)
                rate = streams[j] * bandwidth
                ufl.cost[i, j] += penalty[r] * added_breach(excess[r], rate, grain[r])
    if bandwidth == 0:  # its streams load no link, but they still need a path
        r = data.first_rule - 1
        for position in range(data.resource_first[r], data.resource_first[r + 1]):
            i, j = divmod(data.crossing[position], n)
            if streams[j] > 0:
                ufl.cost[i, j] += penalty[r] * added_breach(excess[r], grain[r], grain[r])

    for place_in_list in range(len(multipliers.knapsack)):
        extra = share * multipliers.item[k, place_in_list]
        r = multipliers.knapsack[place_in_list]
        if extra > 0 and r < n:
            ufl.fixed[r] += extra
        elif extra > 0:
            i, j = divmod(data.crossing[data.resource_first[r]], n)
            ufl.cost[i, j] += extra

    rule_multipliers = multipliers.resource[data.first_rule :]
    return add_terms(data.terms, k, rule_multipliers, _rules_part(data, ledger), share, ufl)


@subkernel
def own_cost(data: Data, k: int, source: Ints) -> float:
    """Return the true cost of program k with these sources."""
    unit = data.unit[k if len(data.unit) > 1 else 0]
    total = 0.0
    for j in range(len(source)):
        if source[j] == j:
            total += data.storage_cost[k, j]
        else:
            total += data.streams[k, j] * data.scale[k] * unit[source[j], j]
    return total + terms_cost(data.terms, k, source)


@subkernel
def serve(data: Data, k: int, i: int, j: int, sign: float, ledger: Ledger) -> float:
    """Enter in the `ledger` that i serves program k to j; return the penalties that this bears.

    `sign` is PUT, TAKE or ASK.
    """
    paid = 0.0
    if len(ledger.excess) > data.first_rule:
        paid = serve_term(data.terms, k, i, j, sign, _rules_part(data, ledger))
    if i == j:
        return float(paid + ledger.penalty[j] * enter(ledger, j, data.size[k], sign))
    amount = data.streams[k, j] * data.bandwidth[k]
    if data.streams[k, j] > 0:
        pair = i * data.streams.shape[1] + j
        for position in range(data.pair_first[pair], data.pair_first[pair + 1]):
            r = data.crossed[position]
            if amount == 0 and r == data.first_rule - 1:  # even such a stream needs a path
                amount = data.grain[r]
            paid += ledger.penalty[r] * enter(ledger, r, amount, sign)
    return paid


@subkernel
def place(data: Data, k: int, source: Ints, sign: float, ledger: Ledger) -> float:
    """As `serve`, for all the sources of program k."""
    paid = 0.0
    for j in range(len(source)):
        paid += serve(data, k, source[j], j, sign, ledger)
    return paid
