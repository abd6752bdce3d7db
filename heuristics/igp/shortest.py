"""The method `shortest` under `igp`."""

from ...core.run import Run
from ...data.afa.instance import AFA
from ...data.afa.practice import ShortestPaths
from ...data.instance import view
from ...data.routing.igp_routes import igp_solution


def shortest(instance: AFA, run: Run) -> None:
    """Offer `run` the `instance` as it runs today: with no tunnels, from the nearest replicas."""
    inside = view(instance)
    solution = igp_solution(inside, [{}])
    run.offer(solution)
    run.step()
    if run.solution is None:
        peak = ShortestPaths(inside).peak(inside.state_flows(solution).max(axis=0))
        run.reason = f"shortest paths load a link to {peak:.1%}; try the method auto"
