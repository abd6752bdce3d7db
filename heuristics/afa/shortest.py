"""The method `shortest` for AFA."""

from ...core.run import Run
from ...data.afa.instance import AFA
from ...data.afa.practice import ShortestPaths
from ...data.instance import view


def shortest(instance: AFA, run: Run) -> None:
    """Offer `run` the shortest paths from the nearest replica in `instance`.

    They are measured by the links' costs if all have one, and else by hops.
    """
    practice = ShortestPaths(view(instance))
    solution = practice.solution()
    run.offer(solution)
    run.step()
    if run.solution is None:
        peak = practice.peak(instance.flows(solution))
        run.reason = f"shortest paths load a link to {peak:.1%}; try the method auto"
