"""How much a cut of links that cannot grow lacks, given the traffic out of its region."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...core.errors import listing
from ..reach import distances, unreachable
from ..routing.traffic import State
from ..units import at_least, in_full
from ..view import fits
from .view import CFAView


class _Thin(NamedTuple):
    """The links of a cut, their capacity, and what they need in a state."""

    links: list[str]
    capacity: float
    needed: float
    state: State


def thin_cut(view: CFAView) -> str | None:
    """Name the fewest links of a `view` that cannot grow and are too thin, and what is missing."""
    found = [thin for state in view.states for thin in _thin_cuts(view, state)]
    if not found:
        return None
    worst = min(found, key=lambda thin: (len(thin.links), thin.capacity - thin.needed))
    when = "" if worst.state is view.states[0] else f"in the scenario {worst.state.name}, "
    has = f"{in_full(worst.capacity)} Mbit/s"
    if len(worst.links) == 1:
        links = f"link {worst.links[0]} has {has} and needs"
    else:
        links = f"the links {listing(worst.links)} together have {has} and need"
    more = at_least(worst.needed - worst.capacity)
    return f"{when}{links} at least {at_least(worst.needed)} Mbit/s, which is {more} Mbit/s more"


def _thin_cuts(view: CFAView, state: State) -> Iterator[_Thin]:
    """Try all that a node reaches over links that can grow, and all that cannot reach it so."""
    network = view.network
    source, target = view.ends
    is_fixed = np.array([tariff.modules == () for tariff in view.tariffs], dtype=bool)
    installed = np.array([tariff.installed for tariff in view.tariffs])
    cut_off = unreachable(network, state.failed | view.closed, source, target)
    rates = np.where(cut_off, 0.0, state.rates)
    weight = np.where(is_fixed | state.failed, np.inf, 1.0)
    reaches = np.isfinite(distances(network, weight, np.arange(len(view.nodes))))
    for inside in np.unique(np.vstack([reaches, ~reaches.T]), axis=0):
        cut = np.flatnonzero(inside[network.tail] & ~inside[network.head] & ~state.failed)
        capacity = float(installed[cut].sum())
        needed = float(rates[inside[source] & ~inside[target]].sum()) / state.max_utilisation
        if not fits(needed, capacity):
            yield _Thin([network.names[a] for a in cut.tolist()], capacity, needed, state)
