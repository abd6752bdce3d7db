"""The links' subproblems where a demand's potential at a node depends on its delay so far.

A potential is given at `STEPS` + 1 evenly spaced delays, the layers, and is linear between them.
So is what a link gains by taking a demand, as a function of its own delay. docs/cfa.md has the
argument.
"""

from typing import NamedTuple

import numpy as np

from ...heuristics.cfa.arrays import best_wait
from ...heuristics.compiled import Floats, Floats2, Ints, kernel, subkernel
from .links import Answers, Links, sort_down

STEPS = 12  # from the first layer to the last. It is a constant so that the loops are unrolled.
LAYERS = STEPS + 1


class Crossings(NamedTuple):
    """The priced pairs of a link and a demand. Those of link a are first[a]:first[a + 1]."""

    first: Ints
    demand: Ints
    tail: Ints  # the demand's visit to the link's tail
    head: Ints
    detour: Floats  # what the link adds to the cost of the demand's shortest path
    step: float  # the delay from one layer to the next


class Workspace(NamedTuple):
    """One thread's. `surplus` holds the sums over its links; the rest serves one link at a time."""

    surplus: Floats2  # [visit, layer]: flow out less flow in
    gain: Floats2  # [demand, steps]: from taking it, if the link's delay is so many steps
    total_gain: Floats  # by steps
    break_even: Floats
    order: Ints


class _Choice(NamedTuple):
    """A link takes the first `taken` crossings in the workspace's order, at this `wait`."""

    value: float
    wait: float
    taken: int


def new_workspace(visits: int, demands: int) -> Workspace:
    """Return a workspace for so many `visits` and priced `demands`."""
    return Workspace(
        surplus=np.zeros((visits, LAYERS)),
        gain=np.zeros((demands, LAYERS)),
        total_gain=np.zeros(LAYERS),
        break_even=np.zeros(demands),
        order=np.zeros(demands, np.int64),
    )


@subkernel
def _list_candidates(
    links: Links, crossings: Crossings, a: int, potential: Floats2, space: Workspace
) -> int:
    """Order the crossings of link a that can gain by their break-even wait; return how many."""
    delay = links.km_delay * links.length[a]
    least = links.least_wait[a]
    count = 0
    for crossing in range(crossings.first[a], crossings.first[a + 1]):
        d = crossings.demand[crossing]
        behind = potential[crossings.tail[crossing]]
        ahead = potential[crossings.head[crossing]]
        detour = crossings.detour[crossing]
        gain = space.gain[d]
        rise = -np.inf
        gaining = 0
        for steps in range(STEPS, -1, -1):
            for layer in range(LAYERS - steps):
                rise = max(rise, ahead[layer + steps] - behind[layer])
            gain[steps] = rise - detour
            gaining += rise > detour
        if gaining == 0:
            continue
        wait = links.allowance[a, d]
        if gaining < LAYERS:
            last = gaining - 1
            zero_at = last + gain[last] / (gain[last] - gain[gaining])
            wait = min(wait, zero_at * crossings.step - delay)
        if wait > least:
            space.break_even[count] = min(wait, links.most_wait[a])
            space.order[count] = crossing
            count += 1
    sort_down(space.break_even, space.order, count)
    return count


@subkernel
def _best_choice(
    links: Links, crossings: Crossings, a: int, count: int, space: Workspace
) -> _Choice:
    """Try each prefix of the `count` candidates, over the waits at which it is the best set."""
    length = links.length[a]
    delay = links.km_delay * length
    step = crossings.step
    total = space.total_gain
    total.fill(0.0)
    best = _Choice(length / links.most_wait[a], links.most_wait[a], 0)
    for i in range(count):
        gain = space.gain[crossings.demand[space.order[i]]]
        for steps in range(LAYERS):
            total[steps] += gain[steps]
        longest = space.break_even[i]
        shortest = space.break_even[i + 1] if i + 1 < count else links.least_wait[a]
        fewest_steps = min(int((shortest + delay) / step), STEPS - 1)
        most_steps = min(int((longest + delay) / step), STEPS - 1)
        for steps in range(fewest_steps, most_steps + 1):
            begin = steps * step - delay
            end = min(begin + step, longest)
            if end <= 0:  # by rounding alone
                continue
            multiplier = abs(total[steps] - total[steps + 1]) / step
            wait = min(max(best_wait(length, multiplier), begin, shortest), end)
            bought = length / wait if length > 0 else 0.0
            value = bought - total[steps] + multiplier * (wait - begin)
            if value < best.value:
                best = _Choice(value, wait, i + 1)
    return best


@subkernel
def _best_layers(behind: Floats, ahead: Floats, steps: int) -> tuple[int, int]:
    """Return the two layers, at least `steps` apart, between which the potential rises most."""
    lowest = 0
    departure = 0
    arrival = steps
    for layer in range(steps, LAYERS):
        if behind[layer - steps] < behind[lowest]:
            lowest = layer - steps
        if ahead[layer] - behind[lowest] > ahead[arrival] - behind[departure]:
            departure = lowest
            arrival = layer
    return departure, arrival


@kernel
def choose(
    links: Links,
    crossings: Crossings,
    some: Ints,
    potential: Floats2,
    weight: float,
    space: Workspace,
    answers: Answers,
) -> float:
    """Solve the subproblems of `some` of the `links`, and return their total value.

    A link may take the demands of its `crossings`. `potential` is by visit and layer. The flows go
    into `space`, and the choices join the `answers` with this `weight`.
    """
    space.surplus.fill(0.0)
    total = 0.0
    for a in some:
        count = _list_candidates(links, crossings, a, potential, space)
        choice = _best_choice(links, crossings, a, count, space)
        total += choice.value
        spare = 1 / choice.wait if links.length[a] > 0 else 0.0
        answers.weight[a] += weight
        answers.spare[a] += weight * spare
        answers.spare_squared[a] += weight * spare**2

        # A delay between two layers sends a share of each demand to either.
        delay = min((choice.wait + links.km_delay * links.length[a]) / crossings.step, STEPS)
        fewer = min(int(delay), STEPS - 1)
        for crossing in space.order[: choice.taken]:
            tail = crossings.tail[crossing]
            head = crossings.head[crossing]
            answers.use[a, crossings.demand[crossing]] += weight
            for steps in range(fewer, fewer + 2):
                share = 1 - abs(delay - steps)
                departure, arrival = _best_layers(potential[tail], potential[head], steps)
                space.surplus[tail, departure] += share
                space.surplus[head, arrival] -= share
    return total
