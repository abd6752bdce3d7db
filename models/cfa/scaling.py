"""The natural sizes of CFA's continuous variables, in which solvers see them."""

from typing import Any

import numpy as np

from ...data.cfa.instance import CFA
from ..rows import set_unit
from .pruning import UsableLinks


def set_units(model: Any, instance: CFA, usable: UsableLinks) -> None:
    """Measure flow in the largest rate, and spare capacity in what a typical allowance needs.

    Args:
        model: The model, with all its variables.
        instance: Its instance.
        usable: Its crossings.
    """
    allowances = []
    for crossing in usable.crossings():
        set_unit(model.queueing[crossing.demand, crossing.link], crossing.allowance)
        allowances.append(crossing.allowance)
    needed = instance.k1 / float(np.median(allowances)) if allowances else 1.0
    flow = max((demand.rate for demand in instance.demands), default=0.0) or needed
    if 0 < len(usable.limited) == len(instance.demands):
        spare = needed
    elif allowances:
        spare = max(flow, needed)
    else:
        spare = flow
    for link in model.links:
        set_unit(model.flow[link], flow)
        set_unit(model.spare[link], spare)
        set_unit(model.capacity[link], flow + spare)
    for added in (model.component("added") or {}).values():
        set_unit(added, flow + spare)
