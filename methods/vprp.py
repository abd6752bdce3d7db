"""The method `auto` for VPRP."""

from ..core.run import Run
from ..data.vprp.instance import VPRP
from ..lagrangean.vprp.tuned import lagrangean
from .auto import finish


def auto(instance: VPRP, run: Run) -> None:
    """Run `lagrangean`, and then `exact` from its solution where that can close the gap."""
    finish(lagrangean, instance, run)
