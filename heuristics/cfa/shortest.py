"""The method `shortest` for CFA."""

from ...core.run import Run
from ...data.cfa.instance import CFA
from ...data.cfa.practice import if_large, rounded_up
from ...data.instance import view


def shortest(instance: CFA, run: Run) -> None:
    """Take shortest paths in every state, and buy what covers them."""
    sized = rounded_up(view(instance), lambda: run.stopped)
    cut_short = if_large(view(instance), lambda: run.stopped)()
    run.step()
    if sized is not None:
        run.offer(sized.solution)
    elif not cut_short:
        run.reason = "shortest paths do not fit the links that cannot grow; try the method auto"
