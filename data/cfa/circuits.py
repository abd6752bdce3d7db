"""Circuits: links that get the same capacity from one purchase."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...core.errors import InputError
from .. import fields
from ..network import Network


class Circuits(NamedTuple):
    """Link a is in circuit of[a]. One with no "circuit" is alone in one, under its own name."""

    names: Sequence[str]
    of: NDArray[np.int64]
    first: NDArray[np.int64]  # each circuit's first link

    @property
    def sharers(self) -> NDArray[np.int64]:
        """For each link, the number of links in its circuit."""
        return np.bincount(self.of)[self.of]

    def largest(self, by_link: fields.Array) -> fields.Array:
        """Return the largest of each circuit's amounts, which are given `by_link`."""
        found = np.zeros(len(self.first))
        np.maximum.at(found, self.of, by_link)
        return found


def circuits(network: Network) -> Circuits:
    """Group a `network`'s links. Those of a circuit must agree in what is there and on sale."""
    first: dict[str | int, int] = {}
    for a, link in enumerate(network.links):
        b = first.setdefault(link.circuit or a, a)
        if a == b:
            continue
        for key in ("length", "installed", "modules"):
            own = getattr(link, key)
            other = getattr(network.links[b], key)
            if own != other and (key == "modules" or own or other):
                raise InputError(
                    f'links[{b}] and links[{a}] share the circuit "{link.circuit}", but differ in '
                    f'"{key}"; make them agree, or give each a circuit of its own'
                )
    leaders = np.array(list(first.values()), np.int64)
    of = np.searchsorted(leaders, [first[k.circuit or a] for a, k in enumerate(network.links)])
    given = [network.links[a].circuit for a in first.values()]
    names = fields.labels("circuits", given, (network.names[a] for a in first.values()))
    return Circuits(names, of, leaders)
