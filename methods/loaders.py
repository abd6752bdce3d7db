"""Where each part in methods/table.py is found.

Importing a module compiles or loads its kernels, and some bring Pyomo. So each is imported here,
when it is first asked for. A loader is given the instance, as some kernels serve only some.
"""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol, TypeAlias

from ..core.managed import ManagedRun
from ..core.result import Result, Solution
from ..data.afa.instance import AFA
from ..data.cfa.instance import CFA
from ..data.instance import Instance
from ..data.vprp.instance import VPRP
from ..models.table import formulations

if TYPE_CHECKING:
    from ..lagrangean.priced_rows import DualFunction
    from ..lagrangean.rules.decomposition import Decomposition
    from ..models.rules.user_rules import UserRules

OwnMethod: TypeAlias = Callable[[Any, ManagedRun], object]
MakeDualFunction: TypeAlias = Callable[[Any, ManagedRun], "DualFunction"]


class BeforePricing(NamedTuple):
    """A problem's own method for an edited model, as in circuit_rules.py."""

    solve: Callable[["UserRules", ManagedRun, bool, bool], bool]
    knows_all: Callable[["UserRules"], bool]


class LastStep(Protocol):
    """Tidies a plan at no cost. It is made before the method runs, and called after it."""

    def __init__(
        self, instance: Any, run: ManagedRun, earlier: Solution | None, under_rules: bool, /
    ) -> None: ...

    def improve(self, rules: Any = None, /) -> None: ...

    def applied(self, result: Result) -> Result: ...


def exact(instance: Instance) -> OwnMethod:
    return formulations(instance).exact


def lp(instance: Instance) -> OwnMethod:
    from .lp import lp

    formulations(instance)
    return lp


# AFA


def afa_auto(instance: AFA) -> OwnMethod:
    if instance.igp is not None:
        from .igp import auto as igp_auto

        return igp_auto
    from .afa import auto

    return auto


def afa_lagrangean(instance: AFA) -> OwnMethod:
    if instance.igp is not None:
        from .igp import lagrangean as igp_lagrangean

        return igp_lagrangean
    from .afa import lagrangean

    return lagrangean


def afa_local(instance: AFA) -> OwnMethod:
    if instance.igp is not None:
        from ..heuristics.igp.local import local as igp_local

        return igp_local
    from ..heuristics.afa.local import local

    return local


def afa_shortest(instance: AFA) -> OwnMethod:
    if instance.igp is not None:
        from ..heuristics.igp.shortest import shortest as igp_shortest

        return igp_shortest
    from ..heuristics.afa.shortest import shortest

    return shortest


def afa_cr(instance: AFA) -> OwnMethod:
    from ..heuristics.afa.deviation import cr

    return cr


def afa_anbfd(instance: AFA) -> OwnMethod:
    from ..heuristics.afa.deviation import anbfd

    return anbfd


def afa_lrh(instance: AFA) -> OwnMethod:
    from ..lagrangean.afa.lrh import lrh

    return lrh


def afa_dual_function(instance: AFA) -> MakeDualFunction:
    if instance.igp is not None:
        from ..lagrangean.igp.relaxation import SegmentDualFunction

        return SegmentDualFunction
    from ..lagrangean.afa.dual_function import AFADualFunction

    return AFADualFunction


def afa_decomposition(instance: AFA) -> "type[Decomposition]":
    if instance.igp is not None:
        from ..lagrangean.igp.rules import SegmentDecomposition

        return SegmentDecomposition
    from ..lagrangean.afa.rules import AFADecomposition

    return AFADecomposition


def afa_last_step(instance: AFA) -> type[LastStep] | None:
    if instance.igp is None:
        return None
    from .igp_tidying import FewerTunnels

    return FewerTunnels


# VPRP


def vprp_auto(instance: VPRP) -> OwnMethod:
    from .vprp import auto

    return auto


def vprp_lagrangean(instance: VPRP) -> OwnMethod:
    from .vprp import lagrangean

    return lagrangean


def vprp_local(instance: VPRP) -> OwnMethod:
    from ..heuristics.vprp.local import local

    return local


def vprp_lrd(instance: VPRP) -> OwnMethod:
    from ..lagrangean.vprp.lrd import lrd

    return lrd


def vprp_lrd_lp(instance: VPRP) -> OwnMethod:
    from ..lagrangean.vprp.lrd import lrd_lp

    return lrd_lp


def vprp_popular(instance: VPRP) -> OwnMethod:
    from ..heuristics.vprp.popular import popular

    return popular


def vprp_dual_function(instance: VPRP) -> MakeDualFunction:
    from ..lagrangean.vprp.dual_function import VPRPDualFunction

    return VPRPDualFunction


def vprp_decomposition(instance: VPRP) -> "type[Decomposition]":
    from ..lagrangean.vprp.rules import VPRPDecomposition

    return VPRPDecomposition


# CFA


def cfa_auto(instance: CFA) -> OwnMethod:
    from .cfa import auto, load_kernels

    load_kernels(instance)
    return auto


def cfa_lagrangean(instance: CFA) -> OwnMethod:
    from .cfa import lagrangean, load_kernels

    load_kernels(instance)
    return lagrangean


def cfa_local(instance: CFA) -> OwnMethod:
    from .cfa_local import load_local_kernels, local

    load_local_kernels(instance)
    return local


def cfa_minhop(instance: CFA) -> OwnMethod:
    from ..heuristics.cfa.minhop import minhop

    return minhop


def cfa_lrh(instance: CFA) -> OwnMethod:
    from ..lagrangean.cfa.lrh import lrh

    return lrh


def cfa_lrh_approx(instance: CFA) -> OwnMethod:
    from ..lagrangean.cfa.lrh import lrh_approx

    return lrh_approx


def cfa_shortest(instance: CFA) -> OwnMethod:
    from ..heuristics.cfa.shortest import shortest

    return shortest


def cfa_round_up(instance: CFA) -> OwnMethod:
    from .cfa_local import load_round_up_kernels, round_up

    load_round_up_kernels(instance)
    return round_up


def cfa_dual_function(instance: CFA) -> MakeDualFunction:
    from ..lagrangean.cfa.dual_function import CFADualFunction

    return CFADualFunction


def cfa_decomposition(instance: CFA) -> "type[Decomposition]":
    from ..lagrangean.cfa.rules import CFADecomposition, load_kernels

    load_kernels(instance)
    return CFADecomposition


def cfa_before_pricing(instance: CFA) -> BeforePricing | None:
    from .cfa import load_kernels
    from .cfa_choice import needed_searches

    load_kernels(instance)
    if not needed_searches(instance).circuits:
        return None
    from .circuit_rules import circuits_under_rules, knows_all

    return BeforePricing(circuits_under_rules, knows_all)


def cfa_last_step(instance: CFA) -> type[LastStep]:
    from .shortening import ShorterRoutes

    return ShorterRoutes
