"""The subproblem of one link: which demands it takes, and how long they wait."""

from typing import NamedTuple

import numpy as np

from ...heuristics.cfa.layout import best_wait
from ...heuristics.compiled import Floats, Floats2, Ints, kernel


class Links(NamedTuple):
    """The links, and the demands that are priced."""

    tail: Ints
    head: Ints
    length: Floats
    lag: float
    rate: Floats
    room: Floats2  # [link, demand]: the longest wait that it can afford there; 0 if it cannot pass
    least_wait: Floats
    most_wait: Floats  # infinite where the link may stay unbuilt


class Choice(NamedTuple):
    """What the links chose. The last three are workspace."""

    surplus: Floats2  # [node, demand]: flow out less flow in
    delay: Floats  # by demand
    use: Floats2  # [link, demand]: the sum of the weights of the choices that had it
    spare: Floats2  # [link]: the weighted sums of 1, of its spare capacity and of the square
    reduced: Floats
    bearable: Floats
    order: Ints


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
def choose(
    links: Links, some: Ints, potential: Floats2, price: Floats, weight: float, choice: Choice
) -> float:
    """Solve the subproblems of `some` links into `choice`, and return their total value.

    A demand is worth taking while the wait is below its `bearable` one. So at any wait the best
    set is a prefix of the demands in that order, and trying each prefix is exact.
    """
    reduced, bearable, order = choice.reduced, choice.bearable, choice.order
    total = 0.0
    for d in range(len(price)):
        choice.delay[d] = 0.0
    for v in range(len(potential)):
        for d in range(len(price)):
            choice.surplus[v, d] = 0.0
    for a in some:
        length, room, count = links.length[a], links.room[a], 0
        least, most = links.least_wait[a], links.most_wait[a]
        behind, ahead = potential[links.tail[a]], potential[links.head[a]]
        for d in range(len(price)):
            reduced[d] = (links.rate[d] + price[d] * links.lag) * length + behind[d] - ahead[d]
        for d in range(len(price)):
            order[count] = d
            count += (reduced[d] + price[d] * least < 0) & (room[d] > least)
        for i in range(count):
            bearable[i] = min(room[order[i]], -reduced[order[i]] / price[order[i]], most)
        sort_down(bearable, order, count)
        best, taken, chosen_wait, gain, load = length / most, 0, most, 0.0, 0.0
        for i in range(count):
            gain += reduced[order[i]]
            load += price[order[i]]
            wait = min(max(best_wait(length, load), least), bearable[i])
            cost = gain + load * wait + (length / wait if length > 0 else 0.0)
            if cost < best:
                best, taken, chosen_wait = cost, i + 1, wait
        total += best
        spare = 1 / chosen_wait if length > 0 else 0.0
        for power in range(3):
            choice.spare[a, power] += weight * spare**power
        for d in order[:taken]:
            choice.surplus[links.tail[a], d] += 1
            choice.surplus[links.head[a], d] -= 1
            choice.delay[d] += chosen_wait + links.lag * length
            choice.use[a, d] += weight
    return total


def new_choice(nodes: int, links: int, demands: int) -> Choice:
    """Return an empty choice."""
    return Choice(
        surplus=np.zeros((nodes, demands)),
        delay=np.zeros(demands),
        use=np.zeros((links, demands)),
        spare=np.zeros((links, 3)),
        reduced=np.zeros(demands),
        bearable=np.zeros(demands),
        order=np.zeros(demands, np.int64),
    )
