"""A modeller's rules on several circuits, as one circuit sees them when it chooses its level.

A level's *price* is its cost, and what the rows that the circuit is in then add: the variables that
they raise, and a penalty where those cannot mend them. It only guides a move. Whether the move is
taken depends on the whole purchase, as charges.py settles it.
"""

from typing import Annotated, NamedTuple, TypeAlias

import numpy as np

from ..compiled import Floats, Ints, subkernel
from ..records import new_record, record_type
from .arrays import Levels
from .charges import TOLERANCE
from .params import PARAMS


class Penalty:
    """What a unit of breach costs."""

    relative: float  # in mean costs of a circuit; it rises while a rule is broken, and else falls
    absolute: float  # in the move in hand


PenaltyRecord: TypeAlias = Annotated[Penalty, record_type(Penalty)]


class SharedRules(NamedTuple):
    """Circuit c has a part in the rows row[first[c]:first[c + 1]].

    From `listed` on, it is workspace. Levels are priced in lists, since calls are dear.
    """

    first: Ints
    row: Ints
    excess: Floats  # by which the purchase alone breaks each row, up to rounding errors
    old_excess: Floats  # before the move in hand
    penalty: PenaltyRecord
    listed: Ints  # levels of one circuit
    price: Floats  # of each of those
    left: Floats  # what each leaves of one row's excess


def new_shared_rules(levels: Levels) -> SharedRules:
    """Return the rules on some `levels`, with each circuit at its lowest."""
    lowest = levels.first[:-1]
    circuit, row = np.nonzero(np.logical_or.reduceat(levels.usage != 0, lowest))
    excess = levels.usage[lowest].sum(axis=0) - levels.allowed
    penalty = new_record(Penalty)
    penalty.relative = PARAMS.first_breach_penalty
    most_listed = max(PARAMS.priced_levels, PARAMS.tried_levels) + 1
    return SharedRules(
        first=np.searchsorted(circuit, np.arange(len(levels.first))).astype(np.int64),
        row=row.astype(np.int64),
        excess=excess,
        old_excess=excess.copy(),
        penalty=penalty,
        listed=np.zeros(most_listed, np.int64),
        price=np.zeros(most_listed),
        left=np.zeros(most_listed),
    )


@subkernel
def price_listed(levels: Levels, shared: SharedRules, c: int, now: int, count: int) -> None:
    """Price the first `count` of the `levels` that are listed in `shared`.

    Circuit `c` is at the level `now`, and the others stay where they are. A variable that is in
    several rows starts where it was last settled, and stays there if it is limited.
    """
    charges = levels.charges
    price = shared.price
    left = shared.left
    for i in range(count):
        price[i] = levels.cost[shared.listed[i]]
    for r in shared.row[shared.first[c] : shared.first[c + 1]]:
        entries = range(charges.first[r], charges.first[r + 1])
        others = shared.excess[r] - levels.usage[now, r] - TOLERANCE
        for e in entries:
            j = charges.variable[e]
            start = charges.lower[j] if charges.alone[j] else charges.value[j]
            others += charges.factor[e] * start
        for i in range(count):
            left[i] = others + levels.usage[shared.listed[i], r]
        for e in entries:
            j = charges.variable[e]
            if charges.limited[j]:
                continue
            start = charges.lower[j] if charges.alone[j] else charges.value[j]
            for i in range(count):
                rise = max(left[i], 0.0) / -charges.factor[e]
                rise = min(np.ceil(rise) if charges.whole[j] else rise, charges.upper[j] - start)
                price[i] += charges.cost[j] * rise
                left[i] += charges.factor[e] * rise
        for i in range(count):
            price[i] += shared.penalty.absolute * max(left[i], 0.0)


@subkernel
def best_level(levels: Levels, shared: SharedRules, c: int, now: int, lowest: int) -> int:
    """Return the one of least price under the `shared` rules, of some `levels` from `lowest` up.

    Circuit `c` is at the level `now`, which is among them unless it is too low.
    """
    count = min(PARAMS.priced_levels, levels.first[c + 1] - lowest)
    for i in range(count):
        shared.listed[i] = lowest + i
    shared.listed[count] = max(now, lowest)
    price_listed(levels, shared, c, now, count + 1)
    best = 0
    for i in range(count + 1):
        if shared.price[i] < shared.price[best]:
            best = i
    return int(shared.listed[best])
