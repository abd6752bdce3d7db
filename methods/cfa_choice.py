"""Which of CFA's two searches an instance needs: that for queueing, that for circuits, or both.

Only the search for queueing weighs each wait and each change cost. Only that for circuits knows
shared circuits, caps and scenarios, and it is the better at sizes.
"""

import logging
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..data.cfa.instance import CFA
from ..data.cfa.practice import needed_spare, shortest_routes
from ..data.features import CFA_QUEUEING_ALONE, Feature, named
from ..data.instance import view
from ..data.routing.cfa_paths import CFAPaths
from ..data.routing.crossings import crossings

logger = logging.getLogger(__name__)

QUEUEING_MATTERS = 0.01  # if the spare capacity that it needs adds this share to the cost


class Searches(NamedTuple):
    """Whether each is needed, and why."""

    queueing: bool
    circuits: bool
    reason: str

    def log(self) -> None:
        """Say at debug level which of them run, and why."""
        logger.debug("queueing search: %s, circuit search: %s, since %s", *self)


@lru_cache(maxsize=2)
def needed_searches(instance: CFA) -> Searches:
    """Choose by the features of the `instance`, and by what queueing costs on shortest paths."""
    inside = view(instance)
    if inside.features <= CFA_QUEUEING_ALONE:
        return Searches(queueing=True, circuits=False, reason="only queueing needs capacity")
    has = f"the instance has {named(inside.features - CFA_QUEUEING_ALONE)}"
    shortest = CFAPaths(inside, shortest_routes(inside, detours=False))
    crossed = crossings(shortest.routes, len(instance.links))
    if (crossed @ inside.closed).any():
        reason = f"{has}, and a demand must cross a link that can have no capacity"
        return Searches(queueing=False, circuits=True, reason=reason)
    if Feature.CHANGE_COSTS in inside.features:
        return Searches(queueing=True, circuits=True, reason=f"{has}, and change costs")
    flow = inside.states[0].rates @ crossed
    hops = np.diff(crossed.indptr)
    spare = np.zeros(len(instance.links))
    np.maximum.at(spare, crossed.indices, np.repeat(needed_spare(inside), hops))
    price = np.array([tariff.unit_price for tariff in inside.shares]) + 1e-30  # if all is free
    for_cap = flow / instance.max_utilisation
    for_queueing = np.maximum(flow + spare - for_cap, 0.0)
    if price @ for_queueing > QUEUEING_MATTERS * (price @ for_cap):
        return Searches(queueing=True, circuits=True, reason=f"{has}, and queueing is dear")
    return Searches(queueing=False, circuits=True, reason=f"{has}, and queueing is cheap")
