"""The subproblem of one link: its capacity, which demands it takes, and how long they wait.

With any capacity on sale it is solved exactly, by trying each prefix of one order of the demands.
With levels, a multiplier on the link's capacity turns it into that case, and each multiplier that
is tried bounds every level. docs/cfa.md has the arguments.
"""

from typing import NamedTuple

import numpy as np

from ...heuristics.cfa.arrays import best_wait
from ...heuristics.cfa.levels import Levels
from ...heuristics.compiled import Floats, Floats2, Ints, kernel, subkernel

TRIALS = 8  # prices of capacity that are tried for a link with levels
# The factors between those, until two bracket the right one.
PRICE_RISE = 3
PRICE_FALL = 4
NEAR = 0.01  # a price within this share of one that was tried would teach little
# The same two where the best price is needed, so that the answer is a true subgradient.
PRECISE_TRIALS = 100
PRECISE_NEAR = 1e-10
IMPOSSIBLE = 1e100  # the value of a level that has none of the spare capacity asked for


class Links(NamedTuple):
    """The links, and the demands that are priced."""

    tail: Ints
    head: Ints
    length: Floats
    km_delay: float
    rate: Floats
    discount: Floats2  # [link, demand]: off the cost of taking the demand; may have no rows
    toll: Floats  # what a link pays once if it takes any demand; never negative
    levels: Levels
    unit_price: Floats  # the price of a Mbit/s above a level; infinite if that cannot be bought
    first_price: Floats  # where the next search for the price of capacity begins
    allowance: Floats2  # [link, demand]: the longest wait that it can afford; 0 if it cannot pass
    least_wait: Floats
    most_wait: Floats  # infinite where the link may stay unbuilt


class Answers(NamedTuple):
    """By link, what it chose. All but `level` are weighted sums over the answers so far."""

    use: Floats2  # [link, demand]: 1 if it took the demand
    weight: Floats
    spare: Floats
    spare_squared: Floats
    level: Ints  # the latest, where it has levels


class Trials(NamedTuple):
    """The prices of capacity tried for one link, its value at each, and the capacity used."""

    price: Floats
    value: Floats
    used: Floats
    near: float  # the search ends at a price within this share of one that was tried


class Workspace(NamedTuple):
    """One thread's. `surplus` and `delay` hold the sums over its links."""

    surplus: Floats2  # [node, demand]: flow out less flow in
    delay: Floats  # by demand
    reduced: Floats  # by demand: what the link pays to take it, before waiting and capacity
    candidates: Ints
    break_even: Floats
    order: Ints
    trials: Trials


class _Subproblem(NamedTuple):
    """One link at the present multipliers."""

    link: int
    candidates: Ints  # the demands that may lower its value
    multiplier: Floats  # on each demand's delay
    weight: float  # of this answer in the sums


def new_answers(links: int, demands: int) -> Answers:
    """Return empty sums for so many `links` and priced `demands`."""
    return Answers(
        use=np.zeros((links, demands)),
        weight=np.zeros(links),
        spare=np.zeros(links),
        spare_squared=np.zeros(links),
        level=np.zeros(links, np.int64),
    )


def new_workspace(nodes: int, demands: int, precise: bool = False) -> Workspace:
    """Return a workspace for so many `nodes` and priced `demands`.

    If `precise`, the price of a link's capacity is sought until only rounding is left.
    """
    trials = PRECISE_TRIALS if precise else TRIALS
    near = PRECISE_NEAR if precise else NEAR
    return Workspace(
        surplus=np.zeros((nodes, demands)),
        delay=np.zeros(demands),
        reduced=np.zeros(demands),
        candidates=np.zeros(demands, np.int64),
        break_even=np.zeros(demands),
        order=np.zeros(demands, np.int64),
        trials=Trials(np.zeros(trials), np.zeros(trials), np.zeros(trials), near),
    )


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
    links: Links,
    sub: _Subproblem,
    capacity_price: float,
    share: float,
    space: Workspace,
    answers: Answers,
) -> tuple[float, float]:
    """Return the link's least value at this price for a Mbit/s, and the capacity that it uses.

    A demand lowers the value while the wait is below its `break_even` one. So at any wait the best
    set is a prefix of the demands in that order, and trying each prefix is exact. The `share` of
    that answer is added to the sums in `space` and `answers`.
    """
    a = sub.link
    multiplier = sub.multiplier
    break_even = space.break_even
    order = space.order
    least = links.least_wait[a]
    most = links.most_wait[a]
    count = 0
    for d in sub.candidates:
        cost = space.reduced[d] + capacity_price * links.rate[d]
        if cost + multiplier[d] * least < 0:
            break_even[count] = min(links.allowance[a, d], -cost / multiplier[d], most)
            order[count] = d
            count += 1
    sort_down(break_even, order, count)

    best = capacity_price / most
    taken = 0
    chosen_wait = most
    chosen_flow = 0.0
    reduced = links.toll[a]
    link_multiplier = 0.0
    flow = 0.0
    for i in range(count):
        d = order[i]
        reduced += space.reduced[d]
        flow += links.rate[d]
        link_multiplier += multiplier[d]
        wait = min(max(best_wait(capacity_price, link_multiplier), least), break_even[i])
        bought = capacity_price * (flow + 1 / wait) if capacity_price > 0 else 0.0
        value = reduced + link_multiplier * wait + bought
        if value < best:
            best = value
            taken = i + 1
            chosen_wait = wait
            chosen_flow = flow

    spare = 1 / chosen_wait if capacity_price > 0 else 0.0
    if share > 0:
        weight = share * sub.weight
        answers.weight[a] += weight
        answers.spare[a] += weight * spare
        answers.spare_squared[a] += weight * spare**2
        for d in order[:taken]:
            space.surplus[links.tail[a], d] += share
            space.surplus[links.head[a], d] -= share
            space.delay[d] += share * (chosen_wait + links.km_delay * links.length[a])
            answers.use[a, d] += weight
    return best, chosen_flow + spare


@subkernel
def _cheapest_level(
    links: Links, a: int, trials: Trials, count: int, floor: float
) -> tuple[int, float]:
    """Return the level of link a with the least bound, and that bound.

    Each of `count` trials bounds each level: its cost, plus the trial's value less the price of its
    capacity. The demands' terms are also at least `floor`.
    """
    levels = links.levels
    best = levels.first[a]
    least = np.inf
    for level in range(levels.first[a], levels.first[a + 1]):
        capacity = levels.capacity[level]
        value = floor
        if levels.cost[level] + floor >= least:
            break
        if capacity == 0 and links.unit_price[a] == np.inf:  # nobody can pass
            value = 0.0 if links.most_wait[a] == np.inf else IMPOSSIBLE
        for k in range(count):
            value = max(value, trials.value[k] - trials.price[k] * capacity)
        if levels.cost[level] + value < least:
            best = level
            least = levels.cost[level] + value
    return best, least


@subkernel
def _bracket(trials: Trials, count: int, capacity: float) -> tuple[int, int]:
    """Return the nearest of `count` trials that use more than `capacity`, and no more; or -1."""
    over = -1
    under = -1
    for k in range(count):
        if trials.used[k] > capacity:
            if over < 0 or trials.price[k] > trials.price[over]:
                over = k
        elif under < 0 or trials.price[k] < trials.price[under]:
            under = k
    return over, under


@subkernel
def _with_levels(links: Links, sub: _Subproblem, space: Workspace, answers: Answers) -> float:
    """Bound a link whose capacity comes in levels, by seeking the price that fills the best one."""
    a = sub.link
    trials = space.trials
    floor = 0.0
    for d in sub.candidates:
        floor += space.reduced[d]
    price = min(links.first_price[a], links.unit_price[a])
    over = -1
    under = -1
    capacity = 0.0
    least = floor
    for k in range(len(trials.price)):
        value, used = _best_prefix(links, sub, price, 0.0, space, answers)
        trials.price[k] = price
        trials.value[k] = value
        trials.used[k] = used
        level, least = _cheapest_level(links, a, trials, k + 1, floor)
        capacity = links.levels.capacity[level]
        answers.level[a] = level
        if capacity == 0:
            answers.weight[a] += sub.weight
            return least
        over, under = _bracket(trials, k + 1, capacity)
        if over < 0:
            price = trials.price[under] / PRICE_FALL
        elif under < 0:
            price = min(PRICE_RISE * trials.price[over], links.unit_price[a])
        else:  # where their tangents meet
            rise = trials.value[under] - trials.price[under] * trials.used[under]
            rise -= trials.value[over] - trials.price[over] * trials.used[over]
            price = rise / (trials.used[over] - trials.used[under])
        if over >= 0 and price <= (1 + trials.near) * trials.price[over]:
            break
        if under >= 0 and price >= (1 - trials.near) * trials.price[under]:
            break

    # The answer is the mix of the two trials that just fills the level.
    share = 1.0 if under < 0 else 0.0
    if over >= 0 and under >= 0:
        share = (capacity - trials.used[under]) / (trials.used[over] - trials.used[under])
        links.first_price[a] = trials.price[under]
    if share > 0:
        _best_prefix(links, sub, trials.price[over], share, space, answers)
    if share < 1:
        _best_prefix(links, sub, trials.price[under], 1 - share, space, answers)
    return least


@kernel
def choose(
    links: Links,
    some: Ints,
    potential: Floats2,
    multiplier: Floats,
    weight: float,
    space: Workspace,
    answers: Answers,
) -> float:
    """Solve the subproblems of `some` of the `links`, and return their total value.

    `potential` is by node and demand, and `multiplier` is on each demand's delay. The flows and
    delays go into `space`, and the choices join the `answers` with this `weight`.
    """
    reduced = space.reduced
    candidates = space.candidates
    total = 0.0
    space.delay.fill(0.0)
    space.surplus.fill(0.0)
    for a in some:
        behind = potential[links.tail[a]]
        ahead = potential[links.head[a]]
        delay = links.km_delay * links.length[a]
        allowance = links.allowance[a]
        least = links.least_wait[a]
        unit_price = links.unit_price[a]
        installed = links.levels.capacity[links.levels.first[a]]
        by_the_unit = unit_price == 0 or (unit_price < np.inf and installed == 0)
        capacity_price = unit_price if by_the_unit else 0.0
        for d in range(len(multiplier)):
            reduced[d] = multiplier[d] * delay + behind[d] - ahead[d]
        if len(links.discount):
            for d in range(len(multiplier)):
                reduced[d] -= links.discount[a, d]
        count = 0
        for d in range(len(multiplier)):  # the dual's innermost loop, so it has no branch
            candidates[count] = d
            cost = reduced[d] + capacity_price * links.rate[d] + multiplier[d] * least
            count += (cost < 0) & (allowance[d] > least)
        sub = _Subproblem(a, candidates[:count], multiplier, weight)
        if by_the_unit:
            value, _ = _best_prefix(links, sub, capacity_price, 1.0, space, answers)
        else:
            value = _with_levels(links, sub, space, answers)
        total += value
    return total
