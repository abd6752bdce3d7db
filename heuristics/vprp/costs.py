"""What a program costs under prices and tolls, and what it takes of the resources.

A placement may overload a resource on its way. It then pays the resource's toll for each unit.
"""

from ..compiled import Floats, Ints, kernel
from .arrays import Library, Prices
from .sites import Sites


@kernel
def overload(amount: float, room: float, grain: float) -> float:
    """How much `amount` adds to the overload of a resource that has `room` left."""
    if amount <= room or amount == 0:
        return 0.0
    return amount if room < 0 else amount - room + grain


@kernel
def quote(
    library: Library, prices: Prices, fade: float, room: Floats, toll: Floats, k: int, sites: Sites
) -> None:
    """Set up program k's location problem, with the share `fade` of the prices."""
    streams, bandwidth, n = library.streams[k], library.bandwidth[k], len(sites.fixed)
    unit = library.unit[k if len(library.unit) > 1 else 0]
    size, scale, fastest = library.size[k], library.scale[k], 0.0
    for i in range(n):
        sites.fixed[i] = library.storage_cost[k, i] + fade * prices.resource[i] * size
        sites.fixed[i] += toll[i] * overload(size, room[i], library.grain[i])
        fastest = max(fastest, streams[i] * bandwidth)
        row, plain, pair = sites.cost[i], unit[i], prices.pair[i]
        for j in range(n):
            row[j] = streams[j] * (scale * plain[j] + fade * bandwidth * pair[j])
    for r in range(n, len(room)):
        if room[r] < fastest and toll[r] > 0:
            for position in range(library.resource_first[r], library.resource_first[r + 1]):
                i, j = divmod(library.crossing[position], n)
                rate = streams[j] * bandwidth
                sites.cost[i, j] += toll[r] * overload(rate, room[r], library.grain[r])
    for t in range(len(prices.lumpy)):
        extra, r = fade * prices.surcharge[k, t], prices.lumpy[t]
        if extra > 0 and r < n:
            sites.fixed[r] += extra
        elif extra > 0:
            i, j = divmod(library.crossing[library.resource_first[r]], n)
            sites.cost[i, j] += extra


@kernel
def own_cost(library: Library, k: int, source: Ints) -> float:
    """The true cost of program k with these sources."""
    unit, total = library.unit[k if len(library.unit) > 1 else 0], 0.0
    for j in range(len(source)):
        if source[j] == j:
            total += library.storage_cost[k, j]
        else:
            total += library.streams[k, j] * library.scale[k] * unit[source[j], j]
    return total


@kernel
def serve(
    library: Library, k: int, i: int, j: int, sign: float, room: Floats, toll: Floats
) -> float:
    """Let i serve j (`sign` 1), stop (-1) or only ask (0); return the tolls that it involves."""
    if i == j:
        amount = library.size[k]
        before = room[j] + amount * (sign < 0)
        room[j] -= sign * amount
        return float(toll[j] * overload(amount, before, library.grain[j]))
    amount, pair, paid = library.streams[k, j] * library.bandwidth[k], 0, 0.0
    if amount > 0:
        pair = i * library.streams.shape[1] + j
        for position in range(library.pair_first[pair], library.pair_first[pair + 1]):
            r = library.crossed[position]
            paid += toll[r] * overload(amount, room[r] + amount * (sign < 0), library.grain[r])
            room[r] -= sign * amount
    return paid


@kernel
def place(library: Library, k: int, source: Ints, sign: float, room: Floats, toll: Floats) -> float:
    """Put a whole program in (`sign` 1) or take it out (-1); return the tolls that it involves."""
    paid = 0.0
    for j in range(len(source)):
        paid += serve(library, k, source[j], j, sign, room, toll)
    return paid
