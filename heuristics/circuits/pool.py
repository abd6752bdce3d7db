"""A purchase, the pool of rows that it must meet, and the moves that keep to them.

A row asks a weighted sum of the circuits' capacities to reach a least value. So buying is a
covering problem: `repair` is a randomised greedy rule for it, and `trim` drops what is redundant.
"""

from typing import Annotated, NamedTuple, TypeAlias

import numpy as np

from ..compiled import Flags, Floats, Floats2, Ints, kernel, subkernel
from ..random_numbers import below, new_stream, uniform
from ..records import new_record, record_type
from .arrays import Levels
from .params import PARAMS
from .shared_rules import SharedRules, best_level, new_shared_rules, price_listed

TOLERANCE = 1e-9  # on a row's slack
EXPIRED_SLACK = 1e30  # keeps an expired row from ever binding
NEVER = 0  # the expiry of a row that every plan meets


class Counters:
    """What a pool counts."""

    rows: int
    moves: int  # so far; this is the pool's clock
    work: int  # in the present slice


CountersRecord: TypeAlias = Annotated[Counters, record_type(Counters)]


class Pool(NamedTuple):
    """Row r wants weight[:, r] @ capacity >= 1 + a margin. From `broken` on, it is workspace."""

    level: Ints  # of each circuit: the purchase
    capacity: Floats  # of each circuit at that level
    weight: Floats2  # [circuit, row]
    slack: Floats  # of each row under the purchase
    bound_at: Ints  # the move at which a row last mattered
    expiry: Ints  # the move at which a guessed row lapses, or NEVER
    blocker: Ints  # by circuit: the row that last kept it from falling
    held: Flags  # circuits that the move in hand may not change again
    shared: SharedRules
    counters: CountersRecord
    stream: Ints
    broken: Ints  # rows, the most broken first
    order: Ints  # of the circuits, for trimming
    old_level: Ints  # before the move in hand
    old_slack: Floats


def new_pool(levels: Levels, rng: np.random.Generator) -> Pool:
    """Return the lowest of the `levels` and no rows, with a random stream seeded from `rng`."""
    lowest = levels.first[:-1]
    circuits = len(lowest)
    rows = PARAMS.pool_rows
    return Pool(
        level=lowest.copy(),
        capacity=levels.capacity[lowest],
        weight=np.zeros((circuits, rows)),
        slack=np.zeros(rows),
        bound_at=np.zeros(rows, np.int64),
        expiry=np.zeros(rows, np.int64),
        blocker=np.zeros(circuits, np.int64),
        held=np.zeros(circuits, np.bool_),
        shared=new_shared_rules(levels),
        counters=new_record(Counters),
        stream=new_stream(rng),
        broken=np.zeros(PARAMS.weighed_rows, np.int64),
        order=np.arange(circuits),
        old_level=lowest.copy(),
        old_slack=np.zeros(rows),
    )


@kernel
def set_level(levels: Levels, pool: Pool, c: int, level: int) -> None:
    """Move circuit `c` to a `level` of the `levels`, and update the slacks in the `pool`."""
    change = levels.capacity[level] - pool.capacity[c]
    weight = pool.weight[c]
    slack = pool.slack
    shared = pool.shared
    for e in range(shared.first[c], shared.first[c + 1]):
        rule = shared.row[e]
        shared.excess[rule] += levels.usage[level, rule] - levels.usage[pool.level[c], rule]
    pool.level[c] = level
    pool.capacity[c] = levels.capacity[level]
    if change != 0:
        for r in range(pool.counters.rows):
            slack[r] += change * weight[r]
    pool.counters.work += pool.counters.rows // 30 + 1


@kernel
def level_for(levels: Levels, c: int, capacity: float) -> int:
    """Return the lowest of the `levels` of circuit `c` with this `capacity`, or else its top."""
    low = levels.first[c]
    high = levels.first[c + 1] - 1
    while low < high:
        middle = (low + high) // 2
        if levels.capacity[middle] < capacity:
            low = middle + 1
        else:
            high = middle
    return int(low)


@kernel
def add_row(pool: Pool, row: Floats, expiry: int, margin: float) -> None:
    """Add a row to the `pool`, in place of the one that has been idle longest if that is full.

    Args:
        pool: Takes the row.
        row: A weight for each circuit's capacity, and then the least that they must sum to.
        expiry: The move at which the row lapses, or NEVER.
        margin: The share by which the sum must pass that least value.
    """
    r = pool.counters.rows
    if r < len(pool.slack):
        pool.counters.rows += 1
    else:
        r = 0
        for other in range(len(pool.slack)):
            if pool.bound_at[other] < pool.bound_at[r]:
                r = other
    pool.slack[r] = -1 - margin
    pool.bound_at[r] = pool.counters.moves
    pool.expiry[r] = expiry
    for c in range(len(pool.level)):
        pool.weight[c, r] = row[c] / row[-1]
        pool.slack[r] += pool.weight[c, r] * pool.capacity[c]


@subkernel
def _list_broken(pool: Pool) -> int:
    """List the most broken row and a random sample of the others; return how many."""
    slack = pool.slack
    broken = pool.broken
    count = 0
    seen = 0
    for r in range(pool.counters.rows):
        if slack[r] < -TOLERANCE:
            worst = count == 0 or slack[r] < slack[broken[0]]
            seen += 1
            place = count if count < len(broken) else below(pool.stream, seen)
            if 0 < place < len(broken):
                broken[place] = broken[0] if worst else r
            if worst:
                broken[0] = r
            count = min(count + 1, len(broken))
    pool.counters.work += pool.counters.rows // 12 + seen
    return count


@subkernel
def _tried_level(now: int, last: int, trial: int) -> int:
    """Return a level above `now` and up to `last`. Where those are many, low ones are denser."""
    if last - now <= PARAMS.tried_levels:
        return now + 1 + trial
    last_trial = PARAMS.tried_levels - 1
    return now + 1 + trial * trial * (last - now - 1) // (last_trial * last_trial)


@subkernel
def repair(levels: Levels, pool: Pool, budget: float) -> bool:
    """Meet the rows of the `pool` by buying higher `levels`; say whether the `budget` was enough.

    Each step raises the circuit that mends most for its price, among those in the most broken row.
    """
    broken = pool.broken
    slack = pool.slack
    shared = pool.shared
    count = _list_broken(pool)
    while count > 0:
        pool.bound_at[broken[0]] = pool.counters.moves
        chosen_circuit = -1
        chosen_level = 0
        best_merit = 0.0
        for c in range(len(pool.level)):
            weight = pool.weight[c]
            now = pool.level[c]
            if pool.held[c] or weight[broken[0]] <= 0 or now + 1 == levels.first[c + 1]:
                continue
            useful = 0.0  # more capacity than this mends nothing more
            for r in broken[:count]:
                if weight[r] > 0:
                    useful = max(useful, -slack[r] / weight[r])
            last = max(level_for(levels, c, pool.capacity[c] + useful), now + 1)
            has_rules = shared.first[c] < shared.first[c + 1]
            if has_rules:
                last = best_level(levels, shared, c, now, last)
            trials = min(last - now, PARAMS.tried_levels)
            for trial in range(trials):
                shared.listed[trial] = _tried_level(now, last, trial)
            if has_rules:
                shared.listed[trials] = now
                price_listed(levels, shared, c, now, trials + 1)
                pool.counters.work += 2 * PARAMS.pricing_work
            noise = PARAMS.least_noise + PARAMS.noise_span * uniform(pool.stream)
            for trial in range(trials):
                level = shared.listed[trial]
                added = levels.capacity[level] - pool.capacity[c]
                cost = levels.cost[level] - levels.cost[now]
                price = shared.price[trial] - shared.price[trials] if has_rules else cost
                mended = 0.0
                for r in broken[:count]:
                    mended += min(added * weight[r], -slack[r]) / -slack[r]
                merit = mended * noise * (1 + PARAMS.level_bonus * trial) / max(price, 1e-300)
                if merit > best_merit and cost <= budget:
                    chosen_circuit = c
                    chosen_level = level
                    best_merit = merit
            pool.counters.work += count
        if chosen_circuit < 0:
            return False
        budget -= levels.cost[chosen_level] - levels.cost[pool.level[chosen_circuit]]
        set_level(levels, pool, chosen_circuit, chosen_level)
        count = _list_broken(pool)
    return True


@subkernel
def _most_fall(pool: Pool, c: int, step: float) -> float:
    """Return by how much the rows let circuit c fall, or anything below `step` if by less."""
    slack = pool.slack
    weight = pool.weight[c]
    fall = float(pool.capacity[c])
    r = 0
    for r in range(pool.counters.rows):
        if slack[r] + TOLERANCE < weight[r] * fall:
            fall = (slack[r] + TOLERANCE) / weight[r]
            pool.blocker[c] = r
            if fall < step:
                break
    pool.counters.work += r // 10
    return fall


@subkernel
def trim(levels: Levels, pool: Pool) -> None:
    """Lower each circuit to the least of its `levels` that the `pool` allows.

    They go in random order, and the held ones last. One that can fall, or whose shared rules the
    move has touched, takes the allowed level of least price under those rules.
    """
    order = pool.order
    for i in range(len(order)):
        j = below(pool.stream, i + 1)
        order[i], order[j] = order[j], order[i]
    slack = pool.slack
    shared = pool.shared
    for held in (False, True):
        for c in order:
            if pool.held[c] != held:
                continue
            now = pool.level[c]
            least = now
            while least > levels.first[c] and levels.capacity[least - 1] == pool.capacity[c]:
                least -= 1
            may_change = False
            if least > levels.first[c]:
                weight = pool.weight[c]
                step = pool.capacity[c] - levels.capacity[least - 1]
                r = pool.blocker[c]
                if slack[r] + TOLERANCE < weight[r] * step:  # the same row still keeps it up
                    pool.bound_at[r] = pool.counters.moves
                else:
                    fall = _most_fall(pool, c, step)
                    if fall >= step:
                        least = level_for(levels, c, pool.capacity[c] - fall)
                        may_change = True
            rules = shared.row[shared.first[c] : shared.first[c + 1]]
            for rule in rules:
                if shared.excess[rule] != shared.old_excess[rule]:
                    may_change = True
            if not may_change:
                continue
            if len(rules):
                least = best_level(levels, shared, c, now, least)
                pool.counters.work += PARAMS.pricing_work
            if least != now:
                set_level(levels, pool, c, least)
    pool.counters.work += 2 * len(order)
