"""The subproblem of one link: its capacity, which demands it takes, and how long they wait."""

from typing import NamedTuple

import numpy as np

from ...heuristics.cfa.arrays import best_wait
from ...heuristics.cfa.levels import Levels
from ...heuristics.compiled import Floats, Floats2, Ints, kernel, subkernel

TRIALS = 8  # prices of capacity that are tried for a link with levels
# factors between those, until two bracket the right one
PRICE_RISE = 3
PRICE_FALL = 4
NEAR = 0.01  # a price within this share of one that was tried would teach little
IMPOSSIBLE = 1e100  # the value of a level that has none of the spare capacity asked for
PRICE, VALUE, USED = range(3)  # the columns of the table of those trials


class Links(NamedTuple):
    """The links, and the demands that are priced."""

    tail: Ints
    head: Ints
    length: Floats
    km_delay: float
    rate: Floats
    discount: Floats2  # [link, demand]: for staying on its previous path; may have no rows
    levels: Levels
    unit_price: Floats  # the price of a Mbit/s above a level; infinite if that cannot be bought
    first_price: Floats  # where the next search for the price of capacity begins
    allowance: Floats2  # [link, demand]: the longest wait that it can afford; 0 if it cannot pass
    least_wait: Floats
    most_wait: Floats  # infinite where the link may stay unbuilt


class Subproblem(NamedTuple):
    """One link at the present multipliers."""

    link: int
    candidates: Ints  # the demands that may lower its value
    price: Floats  # of each demand's delay
    weight: float  # of this answer in the averages


class Choice(NamedTuple):
    """What the links chose. After `level` comes workspace."""

    surplus: Floats2  # [node, demand]: flow out less flow in
    delay: Floats  # by demand
    use: Floats2  # [link, demand]: the sum of the weights of the choices that had it
    spare: Floats2  # [link]: the weighted sums of 1, of its spare capacity and of the square
    level: Ints  # by link: the latest choice, where it has levels
    reduced: Floats
    candidates: Ints
    break_even: Floats
    order: Ints
    trials: Floats2


def new_choice(nodes: int, links: int, demands: int) -> Choice:
    """Return an empty choice."""
    delay, reduced, break_even = np.zeros((3, demands))
    candidates, order = np.zeros((2, demands), np.int64)
    surplus = np.zeros((nodes, demands))
    use = np.zeros((links, demands))
    spare = np.zeros((links, 3))
    trials = np.zeros((TRIALS, 3))
    workspace = reduced, candidates, break_even, order, trials
    return Choice(surplus, delay, use, spare, np.zeros(links, np.int64), *workspace)


@subkernel
def sort_down(key: Floats, order: Ints, count: int) -> None:
    """Shell sort the first `count` keys, largest first, and `order` with them."""
    gap = 1
    while gap < count // 4:
        gap = 3 * gap + 1
    while gap > 0:
        for i in range(gap, count):
            moving = key[i]
            item = order[i]
            j = i
            while j >= gap and key[j - gap] < moving:
                key[j] = key[j - gap]
                order[j] = order[j - gap]
                j -= gap
            key[j] = moving
            order[j] = item
        gap //= 3


@subkernel
def _best_prefix(
    links: Links, sub: Subproblem, capacity_price: float, share: float, choice: Choice
) -> tuple[float, float]:
    """Return the link's least value at this price for a Mbit/s, and the capacity that it uses.

    A demand lowers the value while the wait is below its `break_even` one. So at any wait the best
    set is a prefix of the demands in that order, and trying each prefix is exact. The `share` of
    that answer is added to `choice`.
    """
    a, candidates, price, weight = sub
    break_even = choice.break_even
    order = choice.order
    count = 0
    least = links.least_wait[a]
    most = links.most_wait[a]
    for d in candidates:
        gain = choice.reduced[d] + capacity_price * links.rate[d]
        if gain + price[d] * least < 0:
            break_even[count] = min(links.allowance[a, d], -gain / price[d], most)
            order[count] = d
            count = count + 1
    sort_down(break_even, order, count)
    best = capacity_price / most
    taken = 0
    chosen_wait = most
    chosen_flow = 0.0
    gain = 0.0
    wait_price = 0.0
    flow = 0.0
    for i in range(count):
        d = order[i]
        gain = gain + choice.reduced[d]
        flow = flow + links.rate[d]
        wait_price += price[d]
        wait = min(max(best_wait(capacity_price, wait_price), least), break_even[i])
        bought = capacity_price * (flow + 1 / wait) if capacity_price > 0 else 0.0
        cost = gain + wait_price * wait + bought
        if cost < best:
            best = cost
            taken = i + 1
            chosen_wait = wait
            chosen_flow = flow
    spare = 1 / chosen_wait if capacity_price > 0 else 0.0
    if share > 0:
        for power in range(3):
            choice.spare[a, power] += share * weight * spare**power
        for d in order[:taken]:
            choice.surplus[links.tail[a], d] += share
            choice.surplus[links.head[a], d] -= share
            choice.delay[d] += share * (chosen_wait + links.km_delay * links.length[a])
            choice.use[a, d] += share * weight
    return best, chosen_flow + spare


@subkernel
def _cheapest_level(links: Links, a: int, trials: Floats2, floor: float) -> tuple[int, float]:
    """Each trial bounds each level: its cost, plus the trial's value less the capacity's price."""
    levels = links.levels
    best = links.levels.first[a]
    least = np.inf
    for level in range(levels.first[a], levels.first[a + 1]):
        capacity = levels.capacity[level]
        value = floor
        if levels.cost[level] + floor >= least:
            break
        if capacity == 0 and links.unit_price[a] == np.inf:  # nobody can pass
            value = 0.0 if links.most_wait[a] == np.inf else IMPOSSIBLE
        for k in range(len(trials)):
            value = max(value, trials[k, VALUE] - trials[k, PRICE] * capacity)
        if levels.cost[level] + value < least:
            best = level
            least = levels.cost[level] + value
    return best, least


@subkernel
def _with_levels(links: Links, sub: Subproblem, choice: Choice) -> float:
    """Bound a link whose capacity comes in levels, by seeking the price that fills the best one."""
    a = sub.link
    trials = choice.trials
    floor = 0.0
    capacity_price = min(links.first_price[a], links.unit_price[a])
    for d in sub.candidates:
        floor += choice.reduced[d]
    over = -1
    under = -1
    capacity = 0.0
    least = floor
    for count in range(1, TRIALS + 1):
        value, used = _best_prefix(links, sub, capacity_price, 0.0, choice)
        trial = trials[count - 1]
        trial[PRICE] = capacity_price
        trial[VALUE] = value
        trial[USED] = used
        level, least = _cheapest_level(links, a, trials[:count], floor)
        over = -1
        under = -1
        capacity = links.levels.capacity[level]
        choice.level[a] = level
        if capacity == 0:
            choice.spare[a, 0] += sub.weight
            return least
        for k in range(count):  # the nearest trials that use more than the level has, and less
            if trials[k, USED] > capacity:
                over = k if over < 0 or trials[k, PRICE] > trials[over, PRICE] else over
            elif under < 0 or trials[k, PRICE] < trials[under, PRICE]:
                under = k
        if over < 0:
            capacity_price = trials[under, PRICE] / PRICE_FALL
        elif under < 0:
            capacity_price = min(PRICE_RISE * trials[over, PRICE], links.unit_price[a])
        else:  # where their tangents meet
            rise = trials[under, VALUE] - trials[under, PRICE] * trials[under, USED]
            rise -= trials[over, VALUE] - trials[over, PRICE] * trials[over, USED]
            capacity_price = rise / (trials[over, USED] - trials[under, USED])
        if over >= 0 and capacity_price <= (1 + NEAR) * trials[over, PRICE]:
            break
        if under >= 0 and capacity_price >= (1 - NEAR) * trials[under, PRICE]:
            break
    share = 1.0 if under < 0 else 0.0
    if over >= 0 and under >= 0:
        share = (capacity - trials[under, USED]) / (trials[over, USED] - trials[under, USED])
        links.first_price[a] = trials[under, PRICE]
    for k, part in ((over, share), (under, 1 - share)):
        if part > 0:
            _best_prefix(links, sub, trials[k, PRICE], part, choice)
    return least


@kernel
def choose(
    links: Links, some: Ints, potential: Floats2, price: Floats, weight: float, choice: Choice
) -> float:
    """Solve the subproblems of `some` links into `choice`, and return their total value."""
    reduced = choice.reduced
    candidates = choice.candidates
    total = 0.0
    choice.delay.fill(0.0)
    choice.surplus.fill(0.0)
    for a in some:
        behind = potential[links.tail[a]]
        ahead = potential[links.head[a]]
        delay = links.km_delay * links.length[a]
        allowance = links.allowance[a]
        least = links.least_wait[a]
        count = 0
        plain = links.unit_price[a] < np.inf and links.levels.capacity[links.levels.first[a]] == 0
        capacity_price = links.unit_price[a] if plain or links.unit_price[a] == 0 else 0.0
        for d in range(len(price)):
            reduced[d] = price[d] * delay + behind[d] - ahead[d]
        for d in range(len(price) if len(links.discount) else 0):
            reduced[d] -= links.discount[a, d]
        for d in range(len(price)):
            candidates[count] = d
            gain = reduced[d] + capacity_price * links.rate[d] + price[d] * least
            count += (gain < 0) & (allowance[d] > least)
        sub = Subproblem(a, candidates[:count], price, weight)
        if plain or links.unit_price[a] == 0:
            total += _best_prefix(links, sub, capacity_price, 1.0, choice)[0]
        else:
            total += _with_levels(links, sub, choice)
    return total
