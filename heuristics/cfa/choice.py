"""Which of the two searches an instance needs: the one for queueing, that for loading, or both."""

import importlib
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...data.cfa.instance import CFA
from ...data.cfa.practice import needed_spare, shortest_routes
from ...data.cfa.scenarios import crossings
from ...data.features import CFA_AS_PUBLISHED, Feature
from ...data.instance import view

TELLING = 0.01  # queueing matters if its spare capacity adds this share to the cost
QUEUEING_ALONE = CFA_AS_PUBLISHED | {Feature.INSTALLED, Feature.FIXED_LINKS}


class Searches(NamedTuple):
    queueing: bool
    loading: bool


@lru_cache(maxsize=2)
def searches(instance: CFA) -> Searches:
    """Only the search for queueing weighs each wait, and each fee for a change."""
    inside = view(instance)
    if inside.features <= QUEUEING_ALONE:
        return Searches(True, False)
    crossed = crossings(shortest_routes(inside, detours=False)["paths"], len(instance.links))
    if (crossed @ inside.closed).any():
        return Searches(False, True)
    flow = inside.states[0].rates @ crossed
    spare = np.zeros(len(instance.links))
    np.maximum.at(spare, crossed.indices, np.repeat(needed_spare(inside), np.diff(crossed.indptr)))
    price = np.array([tariff.unit_price for tariff in inside.shares]) + 1e-30
    capped = flow / instance.max_utilisation
    added = price @ np.maximum(flow + spare - capped, 0.0)
    return Searches(bool(added > TELLING * (price @ capped) or instance.change_price), True)


def load_kernels(instance: CFA) -> None:
    """Compile the searches that the instance needs."""
    queueing, loading = searches(instance)
    modules = [".search"] * queueing + [".loading.search"] * loading
    for module in modules + [".modular"] * (queueing and not view(instance).as_published):
        importlib.import_module(module, __package__)
