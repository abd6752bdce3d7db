"""The rows of the disks and links as users see them, and their places among our multipliers."""

from collections.abc import Callable

import numpy as np

from ...data.instance import view
from ...heuristics.vprp.arrays import Arrays
from ..loop import Evaluation, Vector
from ..priced_rows import PricedRows, row_name

LARGEST = 1e150  # a larger multiplier could overflow a program's costs


class CapacityRows(PricedRows):
    """The rows `storage_capacity` and then `link_capacity`, in the order of the nodes and links.

    As in the model, a disk or a link that nothing can load has no row. Its multiplier stays at 0.

    Args:
        arrays: The instance.
        length: Of our vector of multipliers, which begins with the disks and the links.
        largest: A user's multiplier above this counts as this. One number, or one for each of ours.
        per_unit: Turns our vector into one multiplier for each resource, if it has others too.
    """

    def __init__(
        self,
        arrays: Arrays,
        length: int,
        largest: Vector | float = LARGEST,
        per_unit: Callable[[Vector], Vector] | None = None,
    ) -> None:
        self._inside = view(arrays.instance)
        self._resources = np.flatnonzero(arrays.most[:-1] > 0)  # the last is no real link
        self._length = length
        self._largest = largest
        self._per_unit = per_unit
        super().__init__(self._row_names, np.zeros(len(self._resources)))

    def inward(self, multipliers: Vector) -> Vector:
        ours = np.zeros(self._length)
        ours[self._resources] = multipliers
        return np.minimum(ours, self._largest)

    def outward(self, evaluation: Evaluation) -> Evaluation:
        multipliers = evaluation.multipliers
        if self._per_unit is not None:
            multipliers = self._per_unit(multipliers)
        return evaluation._replace(
            multipliers=multipliers[self._resources],
            subgradient=evaluation.subgradient[self._resources],
        )

    def _row_names(self) -> list[str]:
        inside = self._inside
        nodes = inside.nodes
        delivery = inside.delivery
        if inside.network is None:
            ends = zip(delivery.tail.tolist(), delivery.head.tolist(), strict=True)
            links = [row_name("link_capacity", nodes[i], nodes[j]) for i, j in ends]
        else:
            links = [row_name("link_capacity", name) for name in inside.network.names]
        names = [row_name("storage_capacity", node) for node in nodes] + links
        return [names[r] for r in self._resources.tolist()]
