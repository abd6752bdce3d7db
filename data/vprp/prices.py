"""Prices of disks and links, between the solvers' vector and a result's `multipliers`."""

from typing import Any

import numpy as np

from ..fields import Array
from .view import VPRPView


def publish(view: VPRPView, prices: Array) -> dict[str, Any]:
    """Return "storage" by node, and "links" by link or, in a mesh, by [from][to]."""
    n = len(view.nodes)
    delivery = view.delivery
    links = prices[n : n + len(delivery.capacity)]
    if view.network is None:
        square = np.zeros((n, n))
        square[delivery.tail, delivery.head] = links
        links = square
    return {"storage": prices[:n], "links": links}


def given_prices(view: VPRPView, multipliers: dict[str, Any]) -> Array:
    """Return the prices of the disks and then the links; zeros unless they are usable."""
    delivery = view.delivery
    zeros = np.zeros(len(view.nodes) + len(delivery.capacity))
    try:
        links = np.array(multipliers["links"], dtype=np.float64)
        links = links[delivery.tail, delivery.head] if view.network is None else links
        prices = np.concatenate([np.array(multipliers["storage"], dtype=np.float64), links])
    except (LookupError, TypeError, ValueError):
        return zeros
    usable = prices.shape == zeros.shape and ((prices >= 0) & (prices < 1e30)).all()
    return prices if usable else zeros
