"""The method `local` under `igp`: the search alone, with no bound."""

from ...core.managed import ManagedRun
from ...data.afa.instance import AFA
from .search import SegmentSearch


def local(instance: AFA, run: ManagedRun) -> None:
    """Search for the waypoints and the replicas of `instance`, and report to `run`."""
    search = SegmentSearch(instance, run)
    while not (run.stopped or search.stalled):
        search.step()
    search.report()
