"""The method `auto` for AFA."""

from ..core.run import Run
from ..data.afa.instance import AFA
from ..lagrangean.afa.tuned import lagrangean
from .auto import finish


def auto(instance: AFA, run: Run) -> None:
    """Run `lagrangean`, and then `exact` from its solution where that can close the gap."""
    finish(lagrangean, instance, run)
