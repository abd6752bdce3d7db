"""Settled prices: those of a result's `multipliers` that its tables may show.

The other multipliers are wherever a method left them, and only serve to start a later run.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np


def as_settled(prices: Mapping[str, Any]) -> dict[str, Any]:
    """Return prices by kind as entries of `multipliers`: "links" becomes "settled_links".

    A price that is NaN is unknown. It becomes None, which a result's file can hold.
    """
    settled = {}
    for kind, values in prices.items():
        entries = np.array(values, dtype=object)
        entries[np.isnan(np.asarray(values, dtype=np.float64))] = None
        settled[f"settled_{kind}"] = entries.tolist()
    return settled


def without_settled(multipliers: Mapping[str, Any]) -> dict[str, Any]:
    """Return those of a run's `multipliers` that are no prices, but may start another problem."""
    return {kind: values for kind, values in multipliers.items() if not kind.startswith("settled_")}
