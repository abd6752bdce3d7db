"""The CFA formulations."""

from ...data.cfa.instance import CFA

PER_CROSSING = (
    32  # nonzeros for each demand and link: its tangents, and its part in five other rows
)


def nonzeros(instance: CFA) -> int:
    """Estimate the size of the exact model."""
    return PER_CROSSING * len(instance.demands) * len(instance.links)
