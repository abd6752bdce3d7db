"""A start for the dual where many disks are alike: one multiplier for all of them.

There, every program goes to whichever disk is a little cheaper. A subgradient then names one disk,
and any difference between the multipliers only lowers the bound. But the dual function is concave,
so disks that can change places have equal multipliers at one of its maxima. Along that line it is a
function of one number, whose maximum lies under the tangents on either side (Kelley, 1960).
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..loop import Evaluation
from ..steps.subgradient import dot
from .relaxation import CapacityRelaxation


@dataclass(frozen=True)
class CommonPriceParams:
    """The tuning of `are_disks_alike` and `at_common_price`.

    Attributes:
        crowded: The programs' answers crowd onto a disk if they ask this many times its room.
        growth: The factor on the multiplier, while the disks in all are overloaded.
        tolerance: The share of the value that may be left to gain.
        most_evaluations: After the one at 0.
    """

    crowded: float = 1.7
    growth: float = 8.0
    tolerance: float = 1e-5
    most_evaluations: int = 14


PARAMS = CommonPriceParams()


class _Tangent(NamedTuple):
    height: float  # at the multiplier 0
    slope: float


def are_disks_alike(relaxation: CapacityRelaxation) -> bool:
    """Whether the latest answers of the `relaxation` crowd onto some disks.

    At multipliers that balance a large library, they do so only where disks can change places.
    """
    arrays = relaxation.arrays
    disks = np.flatnonzero(arrays.scarce_disks)
    stores = relaxation.programs.answers.source[:, disks] == disks
    size = arrays.data.size
    room = arrays.data.capacity[disks] + size.max()
    return bool((size @ stores > PARAMS.crowded * room).any())


def at_common_price(relaxation: CapacityRelaxation, rival: Evaluation, steps: int) -> Evaluation:
    """Return the `relaxation` at the best common multiplier of the scarce disks, and no others.

    If that proves no more than the `rival` evaluation, that one is returned. Each program gets so
    many `steps` in an evaluation.
    """
    arrays = relaxation.arrays
    per_unit = np.zeros(arrays.resources)
    per_unit[: arrays.nodes] = arrays.scarce_disks
    direction = relaxation.from_per_unit(per_unit)
    best = rival
    rising: _Tangent | None = None
    falling: _Tangent | None = None
    price = 0.0
    for _ in range(1 + PARAMS.most_evaluations):
        found = relaxation.dual_function(price * direction, steps)
        if found is None:
            break
        if found.value > best.value:
            best = found
        slope = dot(found.subgradient, direction)
        tangent = _Tangent(found.value - price * slope, slope)
        if slope > 0:
            rising = tangent
        else:
            falling = tangent
        if rising is None:
            break
        if falling is None:
            price = PARAMS.growth * (price or arrays.cost_unit / arrays.typical[0])
            continue
        price = (falling.height - rising.height) / (rising.slope - falling.slope)
        highest = rising.height + price * rising.slope
        if price <= 0 or highest - best.value <= PARAMS.tolerance * abs(best.value):
            break
    return best
