"""The method `exact` for AFA with `igp`."""

from functools import partial

from ...core.managed import ManagedRun
from ...data.afa.instance import AFA
from ..exact import solve_exactly
from . import nonzeros
from .model import SegmentForm

INFEASIBLE = (
    "no choice of waypoints and replicas fits the link capacities under these weights, as HiGHS "
    "proved by search; add capacity, or allow more waypoints or tunnels"
)


def exact(instance: AFA, run: ManagedRun) -> None:
    """Solve the model of an `instance` over all its segments, and report to the `run`."""
    solve_exactly(partial(SegmentForm, instance), run, nonzeros(instance), INFEASIBLE)
