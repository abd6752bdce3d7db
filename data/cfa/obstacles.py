"""The proof that a CFA instance has no solution. Where capacity is unlimited, it is complete."""

import math

import numpy as np

from ..fields import Array
from ..reach import distances
from .view import CFAView


def obstacle(view: CFAView) -> str | None:
    """Name a demand of a `view` that no path serves within its RTT limit, at any capacities."""
    faults = list(unserved(view).values())
    if len(faults) > 1:
        return f"{faults[0]} ({len(faults)} demands cannot be served in all)"
    return faults[0] if faults else None


def unserved(view: CFAView) -> dict[str, str]:
    """Return the name of each such demand of a `view`, with the reason."""
    network = view.network
    index = view.index
    roots, row = np.unique(view.ends[0], return_inverse=True)
    shortest = distances(network, np.where(view.closed, np.inf, network.column("length")), roots)
    faults = {}
    for demand, name, r in zip(view.demands, view.demand_names, row, strict=True):
        km = float(shortest[r, index[demand.target]])
        if km == math.inf and not demand.rate and demand.rtt is None:  # it needs no capacity
            km = distances(network, network.column("length"), roots[[r]]).item(index[demand.target])
        if km == math.inf:
            faults[name] = f"demand {name}: no path leads from {demand.source} to {demand.target}"
        elif (
            demand.rtt is not None and demand.source != demand.target and view.k2 * km >= demand.rtt
        ):
            faults[name] = (
                f"demand {name}: its RTT limit of {demand.rtt:g} s is not above the propagation "
                f"delay, {view.k2 * km:g} s over its shortest path of {km:g} km"
            )
    return faults


def allowances(view: CFAView) -> Array:
    """Return a `view`'s seconds[demand, link] left for queueing, going the shortest way via it."""
    network = view.network
    length = view.network.column("length")
    source, target = view.ends
    sources, row = np.unique(source, return_inverse=True)
    targets, column = np.unique(target, return_inverse=True)
    km = distances(network, length, sources)[:, network.tail][row] + length
    km += distances(network, length, targets, inward=True)[:, network.head][column]
    left = view.limits[:, None] - view.k2 * np.nan_to_num(km, posinf=0.0)
    return np.where(np.isfinite(km), left, -np.inf)
