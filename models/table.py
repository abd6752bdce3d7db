"""The one table from a problem to its formulations, which import Pyomo only when asked for."""

from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

from ..core.host import collector_paused
from ..core.managed import ManagedRun
from ..core.result import Solution
from ..data import bounds
from ..data.features import Feature
from ..data.instance import Instance, view
from ..data.problems import problem_of
from . import afa, cfa, igp, vprp
from .solver.memory import require_memory

if TYPE_CHECKING:
    from .formulation import ProblemFormulation


class Variables(Protocol):
    """A module that describes a problem's variables, for outlines and users' rules."""

    @property
    def UNPRICED(self) -> Sequence[str]:
        """The last of the families in `axes`, on which a rule can be checked but not priced."""

    @property
    def DERIVED(self) -> Mapping[str, dict[str, float]]:
        """The families that are sums of others with the same index."""

    def declare_sets(self, model: Any, instance: Any) -> None:
        """Add the sets of the model."""

    def declare_outline(self, model: Any, instance: Any) -> None:
        """Add the variables of an outline."""

    def axes(self, instance: Any) -> dict[str, list[Any]]:
        """For each family that a plan decides, the position of each name along each axis."""

    def values(self, instance: Any, solution: Solution) -> dict[str, Any]:
        """For each of those families, a function from arrays of positions to a plan's values."""


class Formulations(NamedTuple):
    """The parts of a problem's package that need Pyomo."""

    exact_model: Callable[
        ..., "ProblemFormulation"
    ]  # from an instance, the `allowed` choices and `pruned`
    exact: Callable[[Any, ManagedRun], None]  # the method
    variables: Variables


class Package(NamedTuple):
    """A problem's formulations. `bound` has the features that they state."""

    nonzeros: Callable[[Any], int]
    load: Callable[[], Formulations]
    bound: bounds.Bound


def _afa() -> Formulations:
    from .afa import variables
    from .afa.exact import exact
    from .afa.model import ArcForm

    return Formulations(ArcForm, exact, variables)


def _igp() -> Formulations:
    from .igp import variables
    from .igp.exact import exact
    from .igp.model import SegmentForm

    return Formulations(SegmentForm, exact, variables)


def _vprp() -> Formulations:
    from .vprp import variables
    from .vprp.exact import exact
    from .vprp.model import FormulationF

    return Formulations(FormulationF, exact, variables)


def _cfa() -> Formulations:
    from .cfa import variables
    from .cfa.exact import exact
    from .cfa.model import TangentForm

    return Formulations(TangentForm, exact, variables)


PACKAGES = {
    "afa": Package(afa.nonzeros, _afa, bounds.AFA_MODEL),
    "vprp": Package(vprp.nonzeros, _vprp, bounds.VPRP_MODEL),
    "cfa": Package(cfa.nonzeros, _cfa, bounds.CFA_MODEL),
}
AFA_BY_IGP = Package(igp.nonzeros, _igp, bounds.IGP_MODEL)


def _package(instance: Instance) -> Package:
    problem = problem_of(instance).instance.problem
    if problem == "afa" and Feature.IGP in view(instance).features:
        return AFA_BY_IGP
    return PACKAGES[problem]


def has_model(instance: Instance) -> bool:
    """Say whether the exact model states all the features of the `instance`."""
    return _package(instance).bound.holds_for(view(instance))


def formulations(instance: Instance) -> Formulations:
    """Import the formulations of an `instance`, or refuse one with a feature that they lack."""
    package = _package(instance)
    package.bound.require(view(instance))
    return package.load()


def nonzeros(instance: Instance) -> int:
    """Estimate the size of the `instance`'s exact model without building it."""
    return _package(instance).nonzeros(instance)


def formulate(instance: Instance, pruned: bool = True) -> "ProblemFormulation":
    """Build the `instance`'s exact model. Unless `pruned`, no variable or row rests on another."""
    exact_model = formulations(instance).exact_model
    require_memory(nonzeros(instance))
    with collector_paused():
        return exact_model(instance, pruned=pruned)
