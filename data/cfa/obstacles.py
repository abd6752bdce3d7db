"""The proof that a CFA instance has no solution. Where capacity is unlimited, it is complete."""

import math

import numpy as np

from ..reach import distances
from .view import CFAView


def obstacle(view: CFAView) -> str | None:
    """Name a demand that no path serves within its RTT limit, whatever the capacities."""
    faults = list(unserved(view).values())
    if len(faults) > 1:
        return f"{faults[0]} ({len(faults)} demands cannot be served in all)"
    return faults[0] if faults else None


def unserved(view: CFAView) -> dict[str, str]:
    """Return the name of each such demand, with the reason."""
    network, index = view.network, view.index
    closed = [tariff.closed for tariff in view.tariffs]
    sources = np.array([index[d.source] for d in view.demands], dtype=np.int64)
    roots, row = np.unique(sources, return_inverse=True)
    shortest = distances(network, np.where(closed, np.inf, network.column("length")), roots)
    faults = {}
    for demand, name, r in zip(view.demands, view.demand_names, row, strict=True):
        km = float(shortest[r, index[demand.target]])
        if km == math.inf:
            faults[name] = f"demand {name}: no path leads from {demand.source} to {demand.target}"
        elif demand.source != demand.target and view.k2 * km >= demand.rtt:
            faults[name] = (
                f"demand {name}: its RTT limit of {demand.rtt:g} s is not above the propagation "
                f"delay, {view.k2 * km:g} s over its shortest path of {km:g} km"
            )
    return faults
