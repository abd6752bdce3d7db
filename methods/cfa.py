"""The method `auto` for CFA."""

from ..core.run import Run
from ..data.cfa.instance import CFA
from ..lagrangean.cfa.tuned import lagrangean
from .auto import finish


def auto(instance: CFA, run: Run) -> None:
    """Run `lagrangean`, and then `exact` from its solution where that can close the gap."""
    finish(lagrangean, instance, run)
