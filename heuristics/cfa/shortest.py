"""The method `shortest` for CFA."""

from ...core.run import Run
from ...data.cfa.instance import CFA
from ...data.cfa.practice import rounded_up
from ...data.instance import view


def shortest(instance: CFA, run: Run) -> None:
    """Take shortest paths in every state, and buy what covers them."""
    sized = rounded_up(view(instance), lambda: run.stopped)
    run.step()
    if sized is None:
        run.reason = "shortest paths do not fit the links that cannot grow; try the method auto"
    else:
        run.offer(sized.solution)
