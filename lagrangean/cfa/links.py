"""The subproblem of one link: its capacity, which demands it takes, and how long they wait."""

from typing import NamedTuple

import numpy as np

from ...heuristics.cfa.layout import best_wait
from ...heuristics.cfa.levels import Levels
from ...heuristics.compiled import Floats, Floats2, Ints, kernel

RENTS = 8  # prices of capacity that are tried for a link with levels
IMPOSSIBLE = 1e100  # the value of a level that has none of the spare capacity asked for
RENT, VALUE, USED = range(3)  # the columns of the table of those tries


class Links(NamedTuple):
    """The links, and the demands that are priced."""

    tail: Ints
    head: Ints
    length: Floats
    lag: float
    rate: Floats
    room: Floats2  # [link, demand]: the longest wait that it can afford there; 0 if it cannot pass
    rebate: Floats2  # [link, demand]: for staying on its previous path; may have no rows
    least_wait: Floats
    most_wait: Floats  # infinite where the link may stay unbuilt
    levels: Levels
    beyond: Floats  # the price of a Mbit/s above a level; infinite if that cannot be bought
    rent: Floats  # where the next search for the price of capacity begins


class Choice(NamedTuple):
    """What the links chose. After `spare` comes workspace."""

    surplus: Floats2  # [node, demand]: flow out less flow in
    delay: Floats  # by demand
    use: Floats2  # [link, demand]: the sum of the weights of the choices that had it
    spare: Floats2  # [link]: the weighted sums of 1, of its spare capacity and of the square
    reduced: Floats
    willing: Ints
    bearable: Floats
    order: Ints
    tries: Floats2


def new_choice(nodes: int, links: int, demands: int) -> Choice:
    """Return an empty choice."""
    return Choice(
        surplus=np.zeros((nodes, demands)),
        delay=np.zeros(demands),
        use=np.zeros((links, demands)),
        spare=np.zeros((links, 3)),
        reduced=np.zeros(demands),
        willing=np.zeros(demands, np.int64),
        bearable=np.zeros(demands),
        order=np.zeros(demands, np.int64),
        tries=np.zeros((RENTS, 3)),
    )


@kernel
def sort_down(key: Floats, order: Ints, count: int) -> None:
    """Shell sort the first `count` keys, largest first, and `order` with them."""
    gap = 1
    while gap < count // 4:
        gap = 3 * gap + 1
    while gap > 0:
        for i in range(gap, count):
            held, item, j = key[i], order[i], i
            while j >= gap and key[j - gap] < held:
                key[j], order[j] = key[j - gap], order[j - gap]
                j -= gap
            key[j], order[j] = held, item
        gap //= 3


@kernel
def _prefix(
    links: Links,
    a: int,
    price: Floats,
    willing: Ints,
    rent: float,
    share: float,
    weight: float,
    choice: Choice,
) -> tuple[float, float]:
    """Return the link's least value if a Mbit/s costs `rent`, and the capacity that it then uses.

    A demand is worth taking while the wait is below its `bearable` one. So at any wait the best
    set is a prefix of the demands in that order, and trying each prefix is exact. The `share` of
    that answer is added to `choice`.
    """
    bearable, order, count = choice.bearable, choice.order, 0
    least, most = links.least_wait[a], links.most_wait[a]
    for d in willing:
        gain = choice.reduced[d] + rent * links.rate[d]
        if gain + price[d] * least < 0:
            bearable[count], order[count] = min(links.room[a, d], -gain / price[d], most), d
            count += 1
    sort_down(bearable, order, count)
    best, taken, chosen_wait, chosen_flow = rent / most, 0, most, 0.0
    gain, load, flow = 0.0, 0.0, 0.0
    for i in range(count):
        d = order[i]
        gain, load, flow = gain + choice.reduced[d], load + price[d], flow + links.rate[d]
        wait = min(max(best_wait(rent, load), least), bearable[i])
        cost = gain + load * wait + (rent * (flow + 1 / wait) if rent > 0 else 0.0)
        if cost < best:
            best, taken, chosen_wait, chosen_flow = cost, i + 1, wait, flow
    spare = 1 / chosen_wait if rent > 0 else 0.0
    if share > 0:
        for power in range(3):
            choice.spare[a, power] += share * weight * spare**power
        for d in order[:taken]:
            choice.surplus[links.tail[a], d] += share
            choice.surplus[links.head[a], d] -= share
            choice.delay[d] += share * (chosen_wait + links.lag * links.length[a])
            choice.use[a, d] += share * weight
    return best, chosen_flow + spare


@kernel
def _cheapest_level(links: Links, a: int, tries: Floats2, floor: float) -> tuple[int, float]:
    """Each try bounds each level: its cost, plus the try's value less the rent for its capacity."""
    levels, best, least = links.levels, links.levels.first[a], np.inf
    for level in range(levels.first[a], levels.first[a + 1]):
        capacity, value = levels.capacity[level], floor
        if levels.cost[level] + floor >= least:
            break
        if capacity == 0 and links.beyond[a] == np.inf:  # nobody can pass
            value = 0.0 if links.most_wait[a] == np.inf else IMPOSSIBLE
        for k in range(len(tries)):
            value = max(value, tries[k, VALUE] - tries[k, RENT] * capacity)
        if levels.cost[level] + value < least:
            best, least = level, levels.cost[level] + value
    return best, least


@kernel
def _with_levels(
    links: Links, a: int, price: Floats, willing: Ints, weight: float, choice: Choice
) -> float:
    """Bound a link whose capacity comes in levels, by seeking the rent that fills the best one."""
    tries, rent, floor = choice.tries, min(links.rent[a], links.beyond[a]), 0.0
    for d in willing:
        floor += choice.reduced[d]
    over, under, capacity, least = -1, -1, 0.0, floor
    for count in range(1, RENTS + 1):
        value, used = _prefix(links, a, price, willing, rent, 0.0, weight, choice)
        tries[count - 1, RENT], tries[count - 1, VALUE], tries[count - 1, USED] = rent, value, used
        level, least = _cheapest_level(links, a, tries[:count], floor)
        over, under, capacity = -1, -1, links.levels.capacity[level]
        if capacity == 0:
            choice.spare[a, 0] += weight
            return least
        for k in range(count):  # the nearest tries that use more than the level has, and less
            if tries[k, USED] > capacity:
                over = k if over < 0 or tries[k, RENT] > tries[over, RENT] else over
            elif under < 0 or tries[k, RENT] < tries[under, RENT]:
                under = k
        if over < 0:
            rent = tries[under, RENT] / 4
        elif under < 0:
            rent = min(3 * tries[over, RENT], links.beyond[a])
        else:  # where their tangents meet
            rise = tries[under, VALUE] - tries[under, RENT] * tries[under, USED]
            rise -= tries[over, VALUE] - tries[over, RENT] * tries[over, USED]
            rent = rise / (tries[over, USED] - tries[under, USED])
        if (over >= 0 and rent <= 1.01 * tries[over, RENT]) or (
            under >= 0 and rent >= 0.99 * tries[under, RENT]
        ):
            break
    share = 1.0 if under < 0 else 0.0
    if over >= 0 and under >= 0:
        share = (capacity - tries[under, USED]) / (tries[over, USED] - tries[under, USED])
        links.rent[a] = tries[under, RENT]
    for k, part in ((over, share), (under, 1 - share)):
        if part > 0:
            _prefix(links, a, price, willing, tries[k, RENT], part, weight, choice)
    return least


@kernel
def choose(
    links: Links, some: Ints, potential: Floats2, price: Floats, weight: float, choice: Choice
) -> float:
    """Solve the subproblems of `some` links into `choice`, and return their total value."""
    reduced, willing, total = choice.reduced, choice.willing, 0.0
    for d in range(len(price)):
        choice.delay[d] = 0.0
    for v in range(len(potential)):
        for d in range(len(price)):
            choice.surplus[v, d] = 0.0
    for a in some:
        behind, ahead = potential[links.tail[a]], potential[links.head[a]]
        delay, room, least, count = (
            links.lag * links.length[a],
            links.room[a],
            links.least_wait[a],
            0,
        )
        plain = links.beyond[a] < np.inf and links.levels.capacity[links.levels.first[a]] == 0
        rent = links.beyond[a] if plain or links.beyond[a] == 0 else 0.0
        for d in range(len(price)):
            reduced[d] = price[d] * delay + behind[d] - ahead[d]
        for d in range(len(price) if len(links.rebate) else 0):
            reduced[d] -= links.rebate[a, d]
        for d in range(len(price)):
            willing[count] = d
            count += (reduced[d] + rent * links.rate[d] + price[d] * least < 0) & (room[d] > least)
        if plain or links.beyond[a] == 0:
            total += _prefix(links, a, price, willing[:count], rent, 1.0, weight, choice)[0]
        else:
            total += _with_levels(links, a, price, willing[:count], weight, choice)
    return total
