"""The proof that a CFA instance has no solution. Where capacity is unlimited, it is complete."""

import math

import numpy as np

from ..reach import distances
from .instance import CFA


def obstacle(instance: CFA) -> str | None:
    """Name a demand that no path serves within its RTT limit, whatever the capacities."""
    faults = list(unserved(instance).values())
    if len(faults) > 1:
        return f"{faults[0]} ({len(faults)} demands cannot be served in all)"
    return faults[0] if faults else None


def unserved(instance: CFA) -> dict[str, str]:
    """Return the name of each such demand, with the reason."""
    network, index = instance._network, instance._index
    closed = [tariff.closed for tariff in instance._tariffs]
    sources = np.array([index[d.source] for d in instance.demands], dtype=np.int64)
    roots, row = np.unique(sources, return_inverse=True)
    shortest = distances(network, np.where(closed, np.inf, network.column("length")), roots)
    faults = {}
    for demand, name, r in zip(instance.demands, instance._demand_names, row, strict=True):
        km = float(shortest[r, index[demand.target]])
        if km == math.inf:
            faults[name] = f"demand {name}: no path leads from {demand.source} to {demand.target}"
        elif demand.source != demand.target and instance.k2 * km >= demand.rtt:
            faults[name] = (
                f"demand {name}: its RTT limit of {demand.rtt:g} s is not above the propagation "
                f"delay, {instance.k2 * km:g} s over its shortest path of {km:g} km"
            )
    return faults
