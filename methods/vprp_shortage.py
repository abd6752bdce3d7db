"""Why a VPRP instance has no plan: how much is missing, and where. All methods share this."""

import math
from collections.abc import Callable
from contextlib import AbstractContextManager

import numpy as np

from ..core.managed import ManagedRun
from ..data.instance import view
from ..data.units import at_least
from ..data.vprp.instance import VPRP
from ..data.vprp.prices import given_prices
from ..data.vprp.shortage import UNITS, Kind, Shortage, capacities, named
from ..lagrangean.vprp.shortage import ShortageDual
from ..models.vprp.overload import least_overload

ITERATIONS = 300  # of the dual, for one kind of resource
DOUBTFUL_ITERATIONS = 60  # where a plan may well exist
FEW_STREAMS = 300  # programs times nodes squared; up to here whole programs tighten any amount
MOST_STREAMS = 12_000  # and up to here they are tried where fractions of programs would fit

SideRun = Callable[[int], AbstractContextManager[ManagedRun]]


def what_is_missing(instance: VPRP, ended: ManagedRun, side_run: SideRun) -> str | None:
    """Prove, in words, what the links or else the disks of an `instance` lack.

    Args:
        instance: One for which a method found no plan.
        ended: That method's run. Unless it proved that there is none, no tree is searched.
        side_run: Opens a short run of at most so many iterations.
    """
    inside = view(instance)
    is_proven = ended.is_infeasible
    if not inside.delivery.reachable.all():
        with side_run(ITERATIONS) as run:
            apart = ShortageDual(instance, "disks", run, others_count=False).shortages()
        if apart:
            return f"even with links of any capacity, {apart[0].in_words(inside)}"
    with side_run(ITERATIONS if is_proven else DOUBTFUL_ITERATIONS) as run:
        links = _lack(instance, "links", ended, run)
    if links is None and not is_proven:
        return None
    with side_run(ITERATIONS) as run:
        disks = _lack(instance, "disks", ended, run)
    options = {"if no disk grows": links, "if no link grows": disks}
    return "; ".join(f"{case}, {lack}" for case, lack in options.items() if lack) or None


def _lack(instance: VPRP, kind: Kind, ended: ManagedRun, run: ManagedRun) -> str | None:
    """Say what the resources of a `kind` lack, if that is proven and growing them could help."""
    inside = view(instance)
    streams = len(instance.programs) * len(instance.nodes) ** 2
    found = ShortageDual(instance, kind, run).shortages(given_prices(inside, ended.multipliers))
    if not found:
        searchable = ended.is_infeasible and streams <= MOST_STREAMS
        return _lack_for_whole_programs(instance, kind, run) if searchable else None
    narrow = found[0]
    if streams <= FEW_STREAMS:
        least = least_overload(inside, kind, narrow.where, run).least
        if least == math.inf:
            return None
        narrow = narrow._replace(amount=max(narrow.amount, least))
    words = narrow.in_words(inside)
    total = found[-1].amount
    if total > narrow.amount:
        words += f" (all {kind} together need at least {at_least(total)} {UNITS[kind]} more)"
    return words


def _lack_for_whole_programs(instance: VPRP, kind: Kind, run: ManagedRun) -> str | None:
    """Say what a `kind` lacks where fractions of programs would fit."""
    inside = view(instance)
    every = np.arange(len(capacities(inside, kind)))
    if not len(every):
        return None
    overload = least_overload(inside, kind, every, run)
    if not 0 < overload.least < math.inf:
        return None
    if not len(overload.where):
        return Shortage(kind, every, overload.least).in_words(inside)
    # Where other resources could take the overload instead, only the total is proven.
    there = least_overload(inside, kind, overload.where, run).least
    if there >= overload.least * (1 - 1e-6):
        return Shortage(kind, overload.where, there).in_words(inside)
    return (
        f"whole programs need at least {at_least(overload.least)} {UNITS[kind]} more on the {kind} "
        f"in all, and the closest placement found overloads {named(inside, kind, overload.where)}"
    )
