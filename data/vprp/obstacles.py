"""Quick proofs that a VPRP instance has no solution."""

import numpy as np

from ..instance import fits
from .instance import VPRP


def obstacle(instance: VPRP) -> str | None:
    """Name a library, a program or a node that the disks and links cannot hold."""
    return _too_large(instance) or _starved(instance)


def _too_large(instance: VPRP) -> str | None:
    library, disks = instance.size.sum(), instance.storage_capacity.sum()
    if not fits(library, disks):
        return f"the library ({library:g}) is larger than all disks together ({disks:g})"
    largest = instance.storage_capacity.max()
    for k in np.flatnonzero(~fits(instance.size, largest)).tolist():
        return (
            f"{instance.programs[k]} (size {instance.size[k]:g}) fits on no disk; "
            f"the largest holds {largest:g}"
        )
    return None


def _starved(instance: VPRP) -> str | None:
    """A node must store whatever is too fast for each of the links into it."""
    rates = instance.streams * instance.bandwidth[:, None]
    widest = np.zeros(len(instance.nodes))
    np.maximum.at(widest, instance._delivery.head, instance._delivery.capacity)
    forced = ~fits(rates, widest)
    needed = instance.size @ forced
    for j in np.flatnonzero(~fits(needed, instance.storage_capacity)).tolist():
        first = instance.programs[int(np.argmax(forced[:, j]))]
        return (
            f"no link into {instance.nodes[j]} can carry {forced[:, j].sum()} of its programs "
            f"({first} is one), and they need {needed[j]:g} of its disk of "
            f"{instance.storage_capacity[j]:g}"
        )
    return None
