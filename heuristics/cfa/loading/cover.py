"""Purchases that meet a pool of rows: the moves of the walk among levels."""

from typing import NamedTuple

import numpy as np

from ...compiled import Flags, Floats, Floats2, Ints, kernel, subkernel
from ...random_numbers import below, new_stream, uniform
from .arrays import Levels

ROWS = 2500  # in the pool; the one that has gone longest without binding gives way
WEIGHED = 12  # broken rows that a repair looks at together
TRIED = 9  # levels of one circuit that it compares
# on a row's slack; the slack of one that has expired
TOLERANCE = 1e-9
GONE = 1e30
COUNT, CLOCK, WORK = range(3)


class Cover(NamedTuple):
    """Row r wants weight[:, r] @ capacity >= 1 + a margin, and has this `slack` at present."""

    level: Ints
    capacity: Floats
    weight: Floats2
    slack: Floats
    bound_at: Ints  # the clock when a row last mattered
    expiry: Ints  # the clock at which a guessed row lapses; 0 for a valid one
    blocker: Ints  # by circuit: the row that last kept it from falling
    held: Flags  # circuits that the move in hand may not change again
    broken: Ints
    order: Ints
    old_level: Ints
    old_slack: Floats
    counters: Ints
    stream: Ints


def new_cover(levels: Levels, rng: np.random.Generator) -> Cover:
    """Return the lowest levels, and no rows."""
    level = levels.first[:-1].copy()
    count = len(levels.first) - 1
    slack, old_slack = np.zeros((2, ROWS))
    bound_at, expiry = np.zeros((2, ROWS), np.int64)
    blocker = np.zeros(count, np.int64)
    held = np.zeros(count, np.bool_)
    rows = np.zeros((count, ROWS)), slack, bound_at, expiry, blocker, held
    workspace = np.zeros(WEIGHED, np.int64), np.arange(count), level.copy(), old_slack
    return Cover(
        level, levels.capacity[level], *rows, *workspace, np.zeros(8, np.int64), new_stream(rng)
    )


@kernel
def set_level(levels: Levels, cover: Cover, c: int, level: int) -> None:
    """Move a circuit to a level."""
    change = levels.capacity[level] - cover.capacity[c]
    weight = cover.weight[c]
    slack = cover.slack
    cover.level[c] = level
    cover.capacity[c] = levels.capacity[level]
    for r in range(cover.counters[COUNT] if change != 0 else 0):
        slack[r] += change * weight[r]
    cover.counters[WORK] += cover.counters[COUNT] // 30 + 1


@kernel
def level_for(levels: Levels, c: int, capacity: float) -> int:
    """The lowest level with this capacity, or else the highest."""
    low = levels.first[c]
    high = levels.first[c + 1] - 1
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if levels.capacity[middle] < capacity else (low, middle)
    return int(low)


@kernel
def add_row(cover: Cover, row: Floats, expiry: int, margin: float) -> None:
    """Add the row whose weights, times the capacities, must pass its last entry by a share."""
    r = cover.counters[COUNT]
    if r == ROWS:
        r = 0
        for other in range(ROWS):
            r = other if cover.bound_at[other] < cover.bound_at[r] else r
    else:
        cover.counters[COUNT] += 1
    cover.slack[r] = -1 - margin
    cover.bound_at[r] = cover.counters[CLOCK]
    cover.expiry[r] = expiry
    for c in range(len(cover.level)):
        cover.weight[c, r] = row[c] / row[-1]
        cover.slack[r] += cover.weight[c, r] * cover.capacity[c]


@subkernel
def _gather(cover: Cover) -> int:
    """List the most broken row and some others; return how many."""
    slack = cover.slack
    broken = cover.broken
    count = 0
    seen = 0
    for r in range(cover.counters[COUNT]):
        if slack[r] < -TOLERANCE:
            worst = count == 0 or slack[r] < slack[broken[0]]
            seen = seen + 1
            place = count if count < WEIGHED else below(cover.stream, seen)
            if 0 < place < WEIGHED:
                broken[place] = broken[0] if worst else r
            if worst:
                broken[0] = r
            count = min(count + 1, WEIGHED)
    cover.counters[WORK] += cover.counters[COUNT] // 12 + seen
    return count


@subkernel
def repair(levels: Levels, cover: Cover, budget: float) -> bool:
    """Raise the circuits that mend most for their cost; say whether the budget was enough."""
    broken = cover.broken
    slack = cover.slack
    count = _gather(cover)
    while count > 0:
        cover.bound_at[broken[0]] = cover.counters[CLOCK]
        best = -1
        best_level = 0
        merit = 0.0
        for c in range(len(cover.level)):
            weight = cover.weight[c]
            now = cover.level[c]
            most = 0.0
            if cover.held[c] or weight[broken[0]] <= 0 or now + 1 == levels.first[c + 1]:
                continue
            for r in broken[:count]:
                if weight[r] > 0:
                    most = max(most, -slack[r] / weight[r])
            last = max(level_for(levels, c, cover.capacity[c] + most), now + 1)
            noise = 0.6 + 0.8 * uniform(cover.stream)
            for k in range(min(last - now, TRIED)):
                level = now + 1 + (k if last - now <= TRIED else k * k * (last - now - 1) // 64)
                added = levels.capacity[level] - cover.capacity[c]
                mended = 0.0
                cost = levels.cost[level] - levels.cost[now]
                for r in broken[:count]:
                    mended += min(added * weight[r], -slack[r]) / -slack[r]
                worth = mended * noise * (1 + 0.02 * k) / max(cost, 1e-300)
                if worth > merit and cost <= budget:
                    best = c
                    best_level = level
                    merit = worth
            cover.counters[WORK] += count
        if best < 0:
            return False
        budget -= levels.cost[best_level] - levels.cost[cover.level[best]]
        set_level(levels, cover, best, best_level)
        count = _gather(cover)
    return True


@subkernel
def trim(levels: Levels, cover: Cover) -> None:
    """Lower each circuit as far as the rows allow, in random order and the held ones last."""
    order = cover.order
    slack = cover.slack
    for i in range(len(order)):
        j = below(cover.stream, i + 1)
        order[i], order[j] = order[j], order[i]
    for turn in range(2 * len(order)):
        c = order[turn % len(order)]
        now = cover.level[c]
        weight = cover.weight[c]
        r = cover.blocker[c]
        if now == levels.first[c] or cover.held[c] != (turn >= len(order)):
            continue
        step = cover.capacity[c] - levels.capacity[now - 1]
        fall = cover.capacity[c]
        if slack[r] + TOLERANCE < weight[r] * step:
            cover.bound_at[r] = cover.counters[CLOCK]
            continue
        for r in range(cover.counters[COUNT]):
            if slack[r] + TOLERANCE < weight[r] * fall:
                fall = (slack[r] + TOLERANCE) / weight[r]
                cover.blocker[c] = r
                if fall < step:
                    break
        cover.counters[WORK] += r // 10
        if fall >= step:
            set_level(levels, cover, c, level_for(levels, c, cover.capacity[c] - fall))
    cover.counters[WORK] += 2 * len(order)
