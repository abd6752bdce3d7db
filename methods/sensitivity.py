"""Bounds on changed instances with no solve. docs/sensitivity.md has the arguments.

Multipliers give a true bound on any instance, whichever one they were found for. So those of one
result bound all its variants, and are near the best for those that differ little.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import Any, Protocol

import msgspec
import numpy as np

from ..core.errors import InputError, InvalidSolution
from ..core.host import insulated
from ..core.managed import ManagedRun
from ..core.result import Result
from ..data import bounds
from ..data.afa.instance import AFA
from ..data.cfa.instance import CFA
from ..data.features import WITHOUT_EFFECT
from ..data.fields import Array
from ..data.instance import Instance, fields_of, view
from ..data.replan import Earlier
from ..data.view import SLACK
from ..data.vprp.instance import VPRP
from ..data.vprp.prices import given_prices
from . import table
from .relaxation import Relaxation

# The programs' subproblems share this many visits to their entries, though few need their share,
PROGRAMS_WORK = 1e10
LEAST_STEPS = 25  # but each gets at least so many subgradient steps.


class Sensitivity:
    """Bounds the variants of an instance, from a result for it.

    Args:
        instance: The unchanged instance.
        result: Only its multipliers are read. Wrong ones make a bound weak, and never false.
        proven: A bound on `instance` that the caller has proven, and not one from a file.
            CFA's bounds rest on it.
    """

    def __init__(self, instance: Instance, result: Result, proven: float | None = None) -> None:
        self._problem = instance.problem
        only_multipliers = replace(result, solution=None)
        self._argument = ARGUMENTS[instance.problem](instance, only_multipliers, proven)

    @insulated
    def bound(self, changed: Instance) -> float | None:
        """Return a cost that no plan for the `changed` instance is below; None if none is known."""
        if changed.problem != self._problem:
            return None
        with suppress(InputError):  # the multipliers are unusable, or the dual refuses a feature
            value = self._argument.bound(changed)
            if value is not None and math.isfinite(value):
                return max(float(value), 0.0)
        return None


class _Argument(Protocol):
    """One problem's proof. It is made from the parameters of `Sensitivity`."""

    def bound(self, changed: Any, /) -> float | None: ...


class _RoutesAtOldMultipliers:
    """AFA: the changed instance's own dual function, which costs one routing.

    Each way of routing has its own, so no bound for single paths is used under "igp".
    """

    def __init__(self, base: AFA, result: Result, proven: float | None) -> None:
        self._result = replace(result, names=result.names or base.names)

    def bound(self, changed: AFA) -> float | None:
        inside = view(changed)
        earlier = Earlier(changed, self._result).multipliers
        if "links" not in earlier:
            return None
        prices = np.zeros((len(inside.states), len(changed.links)))
        prices[0] = earlier["links"]
        prices[1:] = earlier.get("scenario_links", 0.0)
        prices[np.array([state.failed for state in inside.states])] = 0.0
        if changed.objective == "congestion":  # the best multiple makes the capacities worth 1
            worth = prices.sum(axis=0) @ inside.network.column("capacity")
            if 0 < worth < math.inf:
                prices /= worth
        relaxation = Relaxation(changed)
        multipliers = np.zeros(len(relaxation.rows))  # any rows for limits follow the links'
        multipliers[: prices.size] = prices.ravel()
        return relaxation.evaluate(multipliers).value


class _LinearInCapacity:
    """VPRP: what the programs pay is found once, and only what the capacities earn changes."""

    def __init__(self, base: VPRP, result: Result, proven: float | None) -> None:
        self._base = base
        self._result = result

    def bound(self, changed: VPRP) -> float | None:
        if (changed.links is None) != (self._base.links is None):
            return None
        pairs = zip(_all_but_capacities(changed), _all_but_capacities(self._base), strict=True)
        if not all(np.array_equal(new, old) for new, old in pairs):
            return None
        bounds.VPRP_DUAL.require(view(changed))
        earned = float(self._multipliers @ _capacities(changed)) * (1 + SLACK)
        return self._paid - earned

    @cached_property
    def _multipliers(self) -> Array:
        """By disk and then by link, for each unit."""
        return given_prices(view(self._base), Earlier(self._base, self._result).multipliers)

    @cached_property
    def _paid(self) -> float:
        """The least that the programs cost, with what they pay at the multipliers.

        This is the paper's relaxation. The knapsacks and penalties of ours depend on capacities.
        """
        base = self._base
        table.dual_function(base)  # it compiles the kernels side by side
        from ..heuristics.vprp.arrays import Arrays
        from ..lagrangean.vprp.dual_function import LOOP_STEPS, PerUnitRelaxation
        from ..lagrangean.vprp.relaxation import ROUNDING

        entries = len(base.programs) * len(base.nodes) ** 2
        steps = int(np.clip(PROGRAMS_WORK / (entries + 1), LEAST_STEPS, LOOP_STEPS))
        relaxation = PerUnitRelaxation(Arrays(base), ManagedRun(base.evaluate, threads=1))
        multipliers = np.append(self._multipliers, 0.0)  # the last is for the pairs with no path
        relaxation.solve_closely(multipliers, steps)
        return float(relaxation.programs.answers.bound.sum()) * (1 - ROUNDING)


def _all_but_capacities(instance: VPRP) -> list[Any]:
    """Return the tables that the programs' subproblems are made of."""
    tables = [instance.size, instance.bandwidth, instance.storage_cost, instance.streams]
    network = view(instance).network
    if network is None:
        return [*tables, instance.transmission_cost]
    return [*tables, network.tail, network.head, network.column("cost")]


def _capacities(instance: VPRP) -> Array:
    """Return those of the disks and then the links, without finding a network's paths."""
    inside = view(instance)
    network = inside.network
    links = inside.delivery.capacity if network is None else network.column("capacity")
    return np.append(inside.storage_capacity, links)


class _PriceOfInstalled:
    """CFA: installed capacity saves no more than it would cost to buy."""

    def __init__(self, base: CFA, result: Result, proven: float | None) -> None:
        self._base = base
        self._proven = proven

    def bound(self, changed: CFA) -> float | None:
        if self._proven is None or not _differs_only_in_installed(changed, self._base):
            return None
        bounds.CFA_INSTALLED.require(view(changed))
        inside = view(self._base)
        price = 0.0
        for name, old, new in zip(
            inside.network.names, inside.shares, view(changed).shares, strict=True
        ):
            if new.installed <= old.installed:
                continue
            mixes, _ = old.mixes(new.installed - old.installed)
            try:
                price += old.cost(name, new.installed, mixes[-1])
            except InvalidSolution:  # the link cannot grow, so that capacity has no price
                return None
        return self._proven - price


def _differs_only_in_installed(changed: CFA, base: CFA) -> bool:
    if len(changed.links) != len(base.links):
        return False
    links = tuple(
        msgspec.structs.replace(new, installed=old.installed)
        for new, old in zip(changed.links, base.links, strict=True)
    )
    restored = fields_of(changed) | {"links": links}
    return all(
        restored[key] == value
        for key, value in fields_of(base).items()
        if key not in WITHOUT_EFFECT["cfa"]
    )


ARGUMENTS: dict[str, Callable[[Any, Result, float | None], _Argument]] = {
    "afa": _RoutesAtOldMultipliers,
    "vprp": _LinearInCapacity,
    "cfa": _PriceOfInstalled,
}
