"""The VPRP formulations."""

from ...data.vprp.instance import VPRP


def nonzeros(instance: VPRP) -> int:
    """Estimate the size of the exact model."""
    return 4 * len(instance.programs) * len(instance.nodes) ** 2
