"""Capacity that a VPRP instance is proven to lack, and the words for it."""

from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...core.errors import listing
from ..fields import Array
from ..units import at_least, in_full
from .view import VPRPView

Kind = Literal["disks", "links"]

UNITS = {"disks": "GB", "links": "Mbit/s"}
MOST_NAMED = 12


class Shortage(NamedTuple):
    """There is no plan until some disks, or some links, have grown by an amount in all.

    The resources of the other kind stay as they are. The others of this kind may have any size.

    Attributes:
        kind: Which of the two are short.
        where: Their positions among the nodes, or among the links of the view's `delivery`.
        amount: A lower bound on what must be added to them.
    """

    kind: Kind
    where: NDArray[np.int64]
    amount: float

    def in_words(self, view: VPRPView) -> str:
        """Say what the resources have and need, in the names of the `view`."""
        capacity = capacities(view, self.kind)
        present = float(capacity[self.where].sum())
        unit = UNITS[self.kind]
        has = f"{in_full(present)} {unit}"
        needs = f"at least {at_least(present + self.amount)} {unit}"
        more = f"which is {at_least(self.amount)} {unit} more"
        names = named(view, self.kind, self.where)
        if len(self.where) == 1:
            return f"{names} has {has} and needs {needs}, {more}"
        if len(self.where) == len(capacity) > MOST_NAMED:
            names = f"all {self.kind}"
        return f"{names} together have {has} and need {needs}, {more}"


def capacities(view: VPRPView, kind: Kind) -> Array:
    """Return the capacity of each resource of a `kind` in the `view`."""
    return view.storage_capacity if kind == "disks" else view.delivery.capacity


def named(view: VPRPView, kind: Kind, where: NDArray[np.int64]) -> str:
    """Name the resources of a `kind` at the positions `where`, as the `view` does."""
    if kind == "disks":
        names = [view.nodes[j] for j in where.tolist()]
        title = "the disk of" if len(names) == 1 else "the disks of"
    else:
        names = [view.link_name(a) for a in where.tolist()]
        title = "link" if len(names) == 1 else "the links"
    return f"{title} {listing(names, MOST_NAMED)}"
