"""The one table of bounds, and of the features for which each is proven.

A proof that there is no solution counts as a bound, and so does a reduction that drops solutions.
The code of each asks here before it begins, and the manual has its argument. A feature is listed
only once that argument has been checked for it.
"""

import logging
from typing import NamedTuple

from ..core.errors import InputError
from .features import (
    AFA_BY_IGP,
    AFA_ON_PATHS,
    CFA_AS_PUBLISHED,
    CFA_ON_PATHS,
    VPRP_ON_FIXED_PATHS,
    Feature,
    Features,
    named,
)
from .view import View

logger = logging.getLogger(__name__)

LEAST_COST = 0.0  # the trivial bound of an unedited problem: every negative cost is refused


class Bound(NamedTuple):
    """A bound's name in the manual, and the features for which it holds."""

    name: str
    features: Features

    def holds_for(self, view: View, rules: bool = False) -> bool:
        """Say whether the bound may be used on the instance with this `view`.

        `rules` says that the objective and the rows are those of an edited model.
        """
        unproven = self._unproven(view, rules)
        if unproven:
            logger.debug("Passing over %s: not proven for %s", self.name, named(unproven))
        return not unproven

    def require(self, view: View, rules: bool = False) -> None:
        """Refuse an instance for which `holds_for`, with the same arguments, would say no."""
        if unproven := self._unproven(view, rules):
            raise InputError(
                f"the bound from {self.name} is not proven for {named(unproven)}; "
                "docs/features.md lists the methods that are"
            )

    def _unproven(self, view: View, rules: bool) -> Features:
        present = view.features | {Feature.RULES} if rules else view.features
        return present - self.features


_RULES = frozenset({Feature.RULES})
_EDITED = frozenset({Feature.RULES, Feature.OTHER_SOLVER})

AFA_OBSTACLES = Bound(
    "the quick checks", AFA_ON_PATHS | AFA_BY_IGP | {Feature.FREE_WEIGHTS} | _RULES
)
AFA_MODEL = Bound("the exact model", AFA_ON_PATHS | _EDITED)
AFA_LP = Bound("the LP relaxation", AFA_ON_PATHS | AFA_BY_IGP)
AFA_DUAL = Bound("the Lagrangean dual", AFA_ON_PATHS | _RULES)
AFA_PACKING = Bound("packing", AFA_ON_PATHS)
AFA_LARGEST_FIRST = Bound("branching on the largest connections", AFA_ON_PATHS)
# The reduced costs leave out what a demand saves by keeping its route.
AFA_FIXING = Bound("reduced-cost fixing", AFA_ON_PATHS - {Feature.CHANGE_COSTS})
IGP_MODEL = Bound("the exact model over segments", AFA_BY_IGP | _EDITED)
IGP_DUAL = Bound("the dual over waypoints", AFA_BY_IGP | _RULES)
# Both compare a load with the objective, which rules may lower.
IGP_ALONE = Bound("one demand alone", AFA_BY_IGP)
IGP_TRIAL_PEAK = Bound("dropping segments at a trial peak", AFA_BY_IGP)

VPRP_OBSTACLES = Bound("the quick checks", VPRP_ON_FIXED_PATHS | _RULES)
VPRP_MODEL = Bound("the exact model", VPRP_ON_FIXED_PATHS | _EDITED)
VPRP_LP = Bound("the LP relaxation", VPRP_ON_FIXED_PATHS)
VPRP_DUAL = Bound("the Lagrangean dual", VPRP_ON_FIXED_PATHS | _RULES)
VPRP_FIXING = Bound("reduced-cost fixing", VPRP_ON_FIXED_PATHS)

CFA_OBSTACLES = Bound("the quick checks", CFA_ON_PATHS | _RULES)
CFA_MODEL = Bound("the exact model", CFA_ON_PATHS | _EDITED)
CFA_LP = Bound("the LP relaxation", CFA_ON_PATHS)
CFA_QUEUEING_DUAL = Bound("the queueing dual", CFA_ON_PATHS | _RULES)
CFA_BRANCHING = Bound("branching on waits", CFA_ON_PATHS | _RULES)
# The layers would leave out change costs, and so begin below the queueing dual.
CFA_LAYERED = Bound("layers of delay", CFA_AS_PUBLISHED - {Feature.CHANGE_COSTS})
CFA_PRIMAL_DUAL = Bound("the primal-dual method", CFA_AS_PUBLISHED - {Feature.CHANGE_COSTS})
CFA_SPLITTABLE = Bound("the splittable flow", CFA_ON_PATHS)
CFA_CUTS = Bound("the circuits' cuts", CFA_ON_PATHS | _RULES)
CFA_PUBLISHED_DUAL = Bound("the published dual", CFA_AS_PUBLISHED)
CFA_INSTALLED = Bound("the price of installed capacity", CFA_ON_PATHS)

BOUNDS = {
    "afa": (
        AFA_OBSTACLES,
        AFA_MODEL,
        AFA_LP,
        AFA_DUAL,
        AFA_PACKING,
        AFA_LARGEST_FIRST,
        AFA_FIXING,
        IGP_MODEL,
        IGP_DUAL,
        IGP_ALONE,
        IGP_TRIAL_PEAK,
    ),
    "vprp": (VPRP_OBSTACLES, VPRP_MODEL, VPRP_LP, VPRP_DUAL, VPRP_FIXING),
    "cfa": (
        CFA_OBSTACLES,
        CFA_MODEL,
        CFA_LP,
        CFA_QUEUEING_DUAL,
        CFA_BRANCHING,
        CFA_LAYERED,
        CFA_PRIMAL_DUAL,
        CFA_SPLITTABLE,
        CFA_CUTS,
        CFA_PUBLISHED_DUAL,
        CFA_INSTALLED,
    ),
}
