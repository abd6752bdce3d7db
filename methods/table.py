"""The one table of methods: what each gives, and the features that it is valid for.

A method is a function of an instance and a Run. Its keyword-only parameters are its options.
An instance with a feature that a method does not list is refused here, before the method is loaded.
"""

import importlib
import pkgutil
from collections.abc import Callable, Iterator, Mapping
from contextlib import nullcontext
from enum import Enum
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias, TypeVar

from ..core.errors import InputError, listing, unknown
from ..core.host import collector_paused, insulated
from ..core.options import with_options
from ..core.run import Run
from ..data.features import (
    AFA_AS_PUBLISHED,
    AFA_BY_IGP,
    AFA_ON_PATHS,
    CFA_AS_PUBLISHED,
    CFA_ON_PATHS,
    VPRP_ON_FIXED_PATHS,
    Feature,
    Features,
    named,
)
from ..data.instance import Instance, view
from . import loaders

if TYPE_CHECKING:
    from ..lagrangean.rules.decomposition import Decomposition

Method: TypeAlias = Callable[[Any, Run], object]
Part = TypeVar("Part")


class Gives(Enum):
    """What a method comes back with, given time. The value is the manual's word for it."""

    OPTIMUM = "optimum"  # proven, or a proof that there is no plan
    BOUND = "plan, bound"
    PLAN = "plan"
    BOUND_ALONE = "bound"


class Declaration(NamedTuple):
    """A method. `load` is given the instance, and returns the function."""

    load: Callable[[Any], loaders.OwnMethod]
    gives: Gives
    features: Features


_RULES = frozenset({Feature.RULES})
_EDITED = frozenset({Feature.RULES, Feature.OTHER_SOLVER})
_ANY_AFA = AFA_ON_PATHS | AFA_BY_IGP

METHODS: dict[str, dict[str, Declaration]] = {
    "afa": {
        "auto": Declaration(loaders.afa_auto, Gives.OPTIMUM, _ANY_AFA | _EDITED),
        "lagrangean": Declaration(loaders.afa_lagrangean, Gives.BOUND, _ANY_AFA | _RULES),
        "local": Declaration(loaders.afa_local, Gives.PLAN, _ANY_AFA),
        "exact": Declaration(loaders.exact, Gives.OPTIMUM, _ANY_AFA | _EDITED),
        "lp": Declaration(loaders.lp, Gives.BOUND_ALONE, _ANY_AFA),
        "shortest": Declaration(loaders.afa_shortest, Gives.PLAN, _ANY_AFA),
        # Flow deviation needs the objective's derivative.
        "cr": Declaration(loaders.afa_cr, Gives.PLAN, AFA_AS_PUBLISHED),
        "anbfd": Declaration(loaders.afa_anbfd, Gives.PLAN, AFA_AS_PUBLISHED),
        "lrh": Declaration(loaders.afa_lrh, Gives.BOUND, AFA_AS_PUBLISHED),
    },
    "vprp": {
        "auto": Declaration(loaders.vprp_auto, Gives.OPTIMUM, VPRP_ON_FIXED_PATHS | _EDITED),
        "lagrangean": Declaration(
            loaders.vprp_lagrangean, Gives.BOUND, VPRP_ON_FIXED_PATHS | _RULES
        ),
        "local": Declaration(loaders.vprp_local, Gives.PLAN, VPRP_ON_FIXED_PATHS),
        "exact": Declaration(loaders.exact, Gives.OPTIMUM, VPRP_ON_FIXED_PATHS | _EDITED),
        "lp": Declaration(loaders.lp, Gives.BOUND_ALONE, VPRP_ON_FIXED_PATHS),
        "lrd": Declaration(loaders.vprp_lrd, Gives.BOUND, VPRP_ON_FIXED_PATHS),
        "lrd-lp": Declaration(loaders.vprp_lrd_lp, Gives.BOUND, VPRP_ON_FIXED_PATHS),
        "popular": Declaration(loaders.vprp_popular, Gives.PLAN, VPRP_ON_FIXED_PATHS),
    },
    "cfa": {
        "auto": Declaration(loaders.cfa_auto, Gives.OPTIMUM, CFA_ON_PATHS | _EDITED),
        "lagrangean": Declaration(loaders.cfa_lagrangean, Gives.BOUND, CFA_ON_PATHS | _RULES),
        "local": Declaration(loaders.cfa_local, Gives.PLAN, CFA_ON_PATHS),
        "exact": Declaration(loaders.exact, Gives.OPTIMUM, CFA_ON_PATHS | _EDITED),
        "lp": Declaration(loaders.lp, Gives.BOUND_ALONE, CFA_ON_PATHS),
        "minhop": Declaration(loaders.cfa_minhop, Gives.PLAN, CFA_ON_PATHS),
        "lrh": Declaration(loaders.cfa_lrh, Gives.BOUND, CFA_AS_PUBLISHED),
        "lrh-approx": Declaration(loaders.cfa_lrh_approx, Gives.BOUND, CFA_AS_PUBLISHED),
        "shortest": Declaration(loaders.cfa_shortest, Gives.PLAN, CFA_ON_PATHS),
        "round-up": Declaration(loaders.cfa_round_up, Gives.PLAN, CFA_ON_PATHS),
    },
}

# What `flowbound.relaxation` evaluates.
DUAL_FUNCTIONS: dict[str, Callable[[Any], loaders.MakeDualFunction]] = {
    "afa": loaders.afa_dual_function,
    "vprp": loaders.vprp_dual_function,
    "cfa": loaders.cfa_dual_function,
}

# Each tuned method's form for an edited model, and what goes before that.
DECOMPOSITIONS: dict[str, Callable[[Any], "type[Decomposition]"]] = {
    "afa": loaders.afa_decomposition,
    "vprp": loaders.vprp_decomposition,
    "cfa": loaders.cfa_decomposition,
}
BEFORE_PRICING: dict[str, Callable[[Any], loaders.BeforePricing | None]] = {
    "cfa": loaders.cfa_before_pricing
}

# The last step after our own methods. Baselines and published methods stay as they are defined.
OWN_METHODS = ("auto", "lagrangean", "local", "exact")
LAST_STEPS: dict[str, Callable[[Any], type[loaders.LastStep] | None]] = {
    "afa": loaders.afa_last_step,
    "cfa": loaders.cfa_last_step,
}


def name_of(method: object) -> str:
    """Return what results call a `method`, which is a name or a function."""
    return str(getattr(getattr(method, "func", method), "__name__", method))


def supports(instance: Instance, method: str, asked: Features = frozenset()) -> bool:
    """Say whether one of our methods is declared for all the features of the `instance`.

    `asked` holds the features that come from the arguments of `solve`.
    """
    return view(instance).features | asked <= METHODS[instance.problem][method].features


def seeks_plan(instance: Instance, method: str | Method) -> bool:
    """Say whether a `method` looks for a plan of the `instance`, as any of a user's may."""
    return callable(method) or METHODS[instance.problem][method].gives is not Gives.BOUND_ALONE


def require(instance: Instance, method: str | Method, asked: Features = frozenset()) -> None:
    """Refuse a `method` that is unknown, or for which `supports` would say no.

    A user's own method is given any `instance`, but nothing that is `asked`.
    """
    declared = METHODS[instance.problem]
    if callable(method):
        missing = asked
    elif isinstance(method, str) and method in declared:
        missing = (view(instance).features | asked) - declared[method].features
    else:
        raise InputError(unknown(f"{instance.problem.upper()} method", method, declared))
    if missing:
        able = [name for name in declared if supports(instance, name, asked)]
        remedy = f"use one of {listing(able, len(able))}" if able else "no method can"
        raise InputError(f"{name_of(method)} cannot honour {named(missing)}; {remedy}")


@insulated
def load(
    instance: Instance, method: str | Method, options: Mapping[str, Any], announce: bool = False
) -> Method:
    """Return a `method` with its `options` set and its kernels ready, or refuse the `instance`.

    With `announce`, here and below, the user is told if kernels have to be compiled.
    """
    require(instance, method)
    if callable(method):
        return with_options(method, options, name_of(method))
    function = _loaded(METHODS[instance.problem][method].load, instance, announce)
    return with_options(function, options, method)


@insulated
def last_step(
    instance: Instance, method: str | Method, announce: bool = False
) -> type[loaders.LastStep] | None:
    """Return the class that tidies the plan of a `method` at no cost, if there is one for it."""
    if method not in OWN_METHODS or instance.problem not in LAST_STEPS:
        return None
    return _loaded(LAST_STEPS[instance.problem], instance, announce)


@insulated
def dual_function(instance: Instance) -> loaders.MakeDualFunction:
    """Return the class of the `instance`'s dual function, which refuses what it does not cover."""
    return _loaded(DUAL_FUNCTIONS[instance.problem], instance, announce=False)


@insulated
def decomposition(instance: Instance, announce: bool = False) -> "type[Decomposition]":
    """Return the class that prices an edited model's rules into the `instance`'s tuned method."""
    return _loaded(DECOMPOSITIONS[instance.problem], instance, announce)


@insulated
def before_pricing(instance: Instance, announce: bool = False) -> loaders.BeforePricing | None:
    """Return a method that takes an edited model's rules as they are, if the `instance` has one."""
    if instance.problem not in BEFORE_PRICING:
        return None
    return _loaded(BEFORE_PRICING[instance.problem], instance, announce)


def _loaded(loader: Callable[[Any], Part], instance: Instance, announce: bool) -> Part:
    from ..heuristics.compiled import announcing
    from ..heuristics.compiling import together

    notice = f"Compiling the {instance.problem.upper()} kernels. This happens once, off the clock."
    with announcing(notice) if announce else nullcontext(), together():
        return loader(instance)


def compile_all() -> Iterator[str]:
    """Compile every kernel into the cache, and yield the name of each part as it is begun."""
    from .. import heuristics, lagrangean
    from ..heuristics.compiled import deferring
    from ..heuristics.compiling import worker_for

    parts: dict[str, list[Any]] = {}
    for layer in (heuristics, lagrangean):
        for module in pkgutil.walk_packages(layer.__path__, f"{layer.__name__}."):
            part, _, below = module.name.removeprefix(f"{layer.__name__}.").partition(".")
            with collector_paused(), deferring() as kernels:
                importlib.import_module(module.name)
            parts.setdefault(part if below or module.ispkg else "shared", []).extend(kernels)
    # One worker for all the parts, since both compile the same kernel where they meet.
    with worker_for([kernel for kernels in parts.values() for kernel in kernels]):
        for part, kernels in parts.items():
            yield part
            with collector_paused():
                for kernel in kernels:
                    kernel.make_ready()
