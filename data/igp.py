"""The key "igp": routers forward by their weights, and a plan may set only what it allows."""

import warnings
from collections.abc import Mapping
from typing import Any

from ..core.errors import InputError, InputWarning, unknown
from . import fields
from .network import Network

WEIGHTS = ("fixed", "free")
LARGEST_NEW_WEIGHT = 65_535  # OSPF's metric has 16 bits
LARGEST_TOTAL_WEIGHT = 2**52  # below this, the length of every path is exact as a float


class IGP(fields.Record, frozen=True):
    """What a plan may tell the routers.

    Attributes:
        weights: "fixed", or "free" if the links may get new ones.
        max_changes: The most links that get a new weight.
        waypoints: The most nodes that one connection is sent through.
        max_tunnels: The most connections that have waypoints, in each state.
    """

    weights: str = "fixed"
    max_changes: int | None = None
    waypoints: int = 0
    max_tunnels: int | None = None

    @property
    def most_changes(self) -> int | None:
        """The most links that get a new weight: 0 if they are fixed, and None for no limit."""
        return self.max_changes if self.weights == "free" else 0

    def allows_all_of(self, other: "IGP") -> bool:
        """Say whether every plan that the `other` allows is allowed here."""
        return (
            self.waypoints >= other.waypoints
            and _is_no_tighter(self.max_tunnels, other.max_tunnels)
            and _is_no_tighter(self.most_changes, other.most_changes)
        )


def _is_no_tighter(limit: int | None, other: int | None) -> bool:
    return limit is None or (other is not None and limit >= other)


def igp(raw: Any, network: Network) -> IGP | None:
    """Return the validated `raw` value of the key "igp", for the links of a `network`."""
    if raw is None:
        return None
    counts = dict.fromkeys(("max_changes", "waypoints", "max_tunnels"), fields.whole)
    found = fields.record("igp", raw, IGP, {}, {"weights": _kind_of_weights, **counts})
    if found.max_changes and isinstance(raw, Mapping) and raw.get("weights") is None:
        warnings.warn(
            'igp: "max_changes" has no effect, as the weights are fixed by default; '
            'add "weights": "free"',
            InputWarning,
            stacklevel=2,
        )
    if sum(link.weight or 1 for link in network.links) >= LARGEST_TOTAL_WEIGHT:
        raise InputError(
            f'the links\' "weight" adds up to more than {LARGEST_TOTAL_WEIGHT:.1e}, so that ties '
            "cannot be told; scale the weights down"
        )
    return found


def _kind_of_weights(place: str, value: Any) -> str:
    if not isinstance(value, str) or value not in WEIGHTS:
        raise InputError(f"{place}: {unknown('kind of weights', value, WEIGHTS)}")
    return value
