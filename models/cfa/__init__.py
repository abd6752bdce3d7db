"""The CFA formulations."""

from ...data.cfa.instance import CFA

# Nonzeros for each demand and link: in its routing, and with an RTT limit in its tangents too.
ROUTED = 4
LIMITED = 32


def nonzeros(instance: CFA) -> int:
    """Estimate the size of the exact model."""
    normal = sum(ROUTED if demand.rtt is None else LIMITED for demand in instance.demands)
    return (normal + ROUTED * len(instance.scenarios) * len(instance.demands)) * len(instance.links)
