"""What a program costs under multipliers and penalties, and what it takes of the resources.

A placement may overload a resource on its way, at the penalty in its ledger. A program's *sources*
name, for each node, the node that serves it. A node that stores the program is its own source.
"""

from typing import NamedTuple

from ..compiled import Floats, Ints, kernel, subkernel
from ..penalties import Ledger, added_breach
from .arrays import Data, Multipliers
from .facility_location import Facilities
from .terms import add_terms, enter, serve_term, terms_cost


class Load(NamedTuple):
    """What one program takes of the disks and links; see `Data`.

    A call copies its arguments, and `serve` is called for every node: all of `Data` would cost more
    than the work itself.
    """

    size: float
    bandwidth: float
    streams: Floats
    pair_first: Ints
    crossed: Ints
    no_path: int  # the resource that the pairs with no path cross


@subkernel
def load_of(data: Data, k: int) -> Load:
    """Return the load of program k in `data`."""
    no_path = data.first_rule - 1
    return Load(
        data.size[k], data.bandwidth[k], data.streams[k], data.pair_first, data.crossed, no_path
    )


@subkernel
def rules_part(data: Data, ledger: Ledger) -> Ledger:
    """Return the part of a `ledger` that holds the rows of the rules in `data`."""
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
    return add_terms(data.terms, k, rule_multipliers, rules_part(data, ledger), share, ufl)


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
def serve(load: Load, i: int, j: int, sign: float, ledger: Ledger) -> float:
    """Enter that i serves a program's `load` to j; return the penalties of the disks and links.

    `sign` is PUT, TAKE or ASK. For the rest of the `ledger`, see `serve_term`.
    """
    if i == j:
        return float(ledger.penalty[j] * enter(ledger, j, load.size, sign))
    paid = 0.0
    amount = load.streams[j] * load.bandwidth
    if load.streams[j] > 0:
        pair = i * len(load.streams) + j
        for position in range(load.pair_first[pair], load.pair_first[pair + 1]):
            r = load.crossed[position]
            if amount == 0 and r == load.no_path:  # even such a stream needs a path
                amount = ledger.grain[r]
            paid += ledger.penalty[r] * enter(ledger, r, amount, sign)
    return paid


@subkernel
def place(data: Data, k: int, source: Ints, sign: float, ledger: Ledger) -> float:
    """Enter program k's sources in the whole `ledger`, with a `sign`; return their penalties."""
    load = load_of(data, k)
    rules = rules_part(data, ledger)
    paid = 0.0
    for j in range(len(source)):
        paid += serve(load, source[j], j, sign, ledger)
        if len(rules.excess) > 0:
            paid += serve_term(data.terms, k, source[j], j, sign, rules)
    return paid
