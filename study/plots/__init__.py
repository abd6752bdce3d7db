"""Pictures. Each function takes a matplotlib `ax`, or makes one, and returns it."""

from .curves import latency_cost, profile
from .library import placement
from .maps import network, route
from .ranking import savings
from .traces import convergence

__all__ = ["convergence", "latency_cost", "network", "placement", "profile", "route", "savings"]
