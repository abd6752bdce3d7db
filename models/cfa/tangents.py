"""The queueing of equation 3 under tangents, in place of the paper's equations 17-19.

A demand's queueing on a link is k1 x / s, where x in {0, 1} says whether it uses the link and s is
the spare capacity. That equals k1 x^2 / s, which is convex. Its tangent where 1 / s = w gives

    queueing >= k1 (2 w x - w^2 s)

for any w. This is the perspective cut of Frangioni and Gentile (2006), and needs no big M.
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo

from ...core.result import Solution
from ...data.cfa.instance import CFA
from ...data.instance import view
from ..formulation import Affine, Cone
from ..rows import chosen, temporary_rows
from .pruning import Crossing, UsableLinks

# The first tangents, as shares of a demand's whole allowance for queueing spent on one link.
FIRST_TANGENTS = np.geomspace(1, 0.1, 8).tolist()
TANGENT_RANGE = 1e12  # between the waits of one curve's tangents; steeper ones end in overflow
SAME_TANGENT = 1e-4  # a tangent this near to another, relatively, gains about its square
UNDERSTATED = 1e-6  # of its allowance; a wait that an LP puts lower by more gets a tangent
STEEPENING = 4  # a new tangent's w is at most so many times the largest so far


class _Wait(NamedTuple):
    crossing: Crossing
    queueing: Any  # the variable
    true: float  # its true value, at the values of the others


class Tangents:
    """Keeps the list `model.tangents`, which begins with a few for each crossing."""

    def __init__(self, model: Any, instance: CFA, usable: UsableLinks) -> None:
        """Add the list to a `model` of an `instance`, for the crossings that are `usable`."""
        self._model = model
        self._instance = instance
        self._usable = usable
        self._points: dict[tuple[str, str], list[float]] = {}  # the w of each crossing's tangents
        model.tangents = pyo.ConstraintList()
        for crossing in usable.crossings():
            for share in FIRST_TANGENTS:
                self._add(crossing, share * crossing.allowance / instance.k1)

    def _add(self, crossing: Crossing, w: float) -> bool:
        """Add the tangent at w, unless one is near it; say whether it was added."""
        index = (crossing.demand, crossing.link)
        points = self._points.setdefault(index, [])
        if any(abs(w / other - 1) < SAME_TANGENT for other in points):
            return False
        points.append(w)
        model = self._model
        k1 = self._instance.k1
        below = 2 * k1 * w * crossing.uses - k1 * w * w * model.spare[crossing.link]
        model.tangents.add(model.queueing[index] - below >= 0)
        return True

    def add_at_plan(self, plan: Solution) -> bool:
        """Add the tangents at a `plan`'s spare capacities; say whether any is new."""
        tariffs = view(self._instance).tariffs
        spare = np.array(plan["capacity"]) - self._instance.flows(plan)
        added = False
        for d in self._usable.limited:
            for a in plan["paths"][d]:
                if tariffs[a].per > 0:
                    added |= self._add(self._usable.crossing(d, a), 1 / spare.item(a))
        return added

    def add_at_values(self, counted: set[int]) -> bool:
        """Add tangents where a `counted` variable understates its wait; say whether any is new."""
        added = False
        for crossing, queueing, true in self._waits(counted):
            if true > (queueing.value or 0.0) * (1 + SAME_TANGENT**2):
                added |= self._add_towards(crossing, true / self._instance.k1)
        return added

    def add_at_fractions(self) -> bool:
        """Add tangents where an LP's wait lies under k1 x^2 / s; say whether any is new.

        A demand that keeps its RTT limit with the true waits needs none.
        """
        instance = self._instance
        inside = view(instance)
        lengths = inside.network.column("length").tolist()
        added = False
        for d in self._usable.limited:
            shares = {a: x.value for a, x in self._usable.uses[d].items() if (x.value or 0) > 0}
            waits = [self._wait_at_fraction(self._usable.crossing(d, a)) for a in shares]
            length = sum(lengths[a] * share for a, share in shares.items())
            if instance.k2 * length + sum(wait.true for wait in waits) <= inside.limits[d]:
                continue
            for crossing, queueing, true in waits:
                if true > (queueing.value or 0.0) + UNDERSTATED * crossing.allowance:
                    added |= self._add_towards(crossing, true / (instance.k1 * crossing.uses.value))
        return added

    def _wait_at_fraction(self, crossing: Crossing) -> _Wait:
        queueing = self._model.queueing[crossing.demand, crossing.link]
        share = crossing.uses.value
        spare = self._model.spare[crossing.link].value or 0.0
        if share < UNDERSTATED:
            return _Wait(crossing, queueing, 0.0)
        true = self._instance.k1 * share**2 / spare if spare > 0 else math.inf
        return _Wait(crossing, queueing, true)

    def _add_towards(self, crossing: Crossing, w: float) -> bool:
        """Add the tangent at w, or the steepest that may come next; say whether it was added."""
        points = self._points[crossing.demand, crossing.link]
        steepest = min(STEEPENING * max(points), TANGENT_RANGE * min(points))
        return self._add(crossing, min(w, steepest))

    @contextmanager
    def temporary(self) -> Iterator[None]:
        """After the block, take out the tangents that it has added."""
        points = {index: list(listed) for index, listed in self._points.items()}
        try:
            with temporary_rows(self._model.tangents):
                yield
        finally:
            self._points = points

    def set_true_values(self, counted: set[int]) -> bool:
        """Give the `counted` variables their true waits; say whether all can have them."""
        holds = True
        for _, queueing, true in self._waits(counted):
            if not queueing.fixed:
                queueing.set_value(true, skip_validation=True)
            holds &= true <= queueing.value < math.inf
        return holds

    def cones(self) -> Iterator[Cone]:
        """Yield what the tangents stand for: queueing * spare >= k1 * uses ** 2."""
        model = self._model
        for crossing in self._usable.crossings():
            queueing = Affine(model.queueing[crossing.demand, crossing.link])
            spare = Affine(model.spare[crossing.link])
            yield Cone(self._instance.k1, queueing, spare, Affine(crossing.uses))

    def _waits(self, counted: set[int]) -> Iterator[_Wait]:
        """Yield each crossing whose queueing counts."""
        for crossing in self._usable.crossings():
            queueing = self._model.queueing[crossing.demand, crossing.link]
            if id(queueing) in counted or queueing.fixed:
                yield _Wait(crossing, queueing, self._true_wait(crossing))

    def _true_wait(self, crossing: Crossing) -> float:
        if not chosen(crossing.uses):
            return 0.0
        spare = self._model.spare[crossing.link].value or 0.0
        return self._instance.k1 / spare if spare > 0 else math.inf
