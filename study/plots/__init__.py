"""Pictures. Each function takes a matplotlib `ax`, or makes one, and returns it."""

from .curves import latency_cost, profile
from .maps import network, placement, route
from .traces import convergence

__all__ = ["convergence", "latency_cost", "network", "placement", "profile", "route"]
