"""The AFA formulations."""

from ...data.afa.instance import AFA
from ...data.afa.view import Anycast


def nonzeros(instance: AFA) -> int:
    """Estimate the size of the exact model."""
    connections = sum(1 + isinstance(demand, Anycast) for demand in instance.demands)
    return 3 * connections * len(instance.links)
