"""The one table of methods.

A method is a function of an instance and a Run. Its keyword-only parameters are its options.
If only some instances need some of its kernels, its module has `load_kernels(instance)`.
Beside each tuned method lies `rules.Decomposition`, its form for an edited model.
"""

import importlib
import pkgutil
from collections.abc import Callable, Iterator, Mapping
from contextlib import nullcontext
from typing import Any, TypeAlias

from ..core.errors import InputError, unknown
from ..core.host import insulated
from ..core.options import with_options
from ..core.run import Run
from ..data.instance import Instance

Method: TypeAlias = Callable[[Any, Run], object]

METHODS = {
    "afa": {
        "auto": "methods.afa:auto",
        "lagrangean": "lagrangean.afa.tuned:lagrangean",
        "local": "heuristics.afa.local:local",
        "exact": "models.afa.exact:exact",
        "shortest": "heuristics.afa.shortest:shortest",
        "cr": "heuristics.afa.deviation:cr",
        "anbfd": "heuristics.afa.deviation:anbfd",
        "lrh": "lagrangean.afa.lrh:lrh",
    },
    "vprp": {
        "auto": "methods.vprp:auto",
        "lagrangean": "lagrangean.vprp.tuned:lagrangean",
        "local": "heuristics.vprp.local:local",
        "exact": "models.vprp.exact:exact",
        "lrd": "lagrangean.vprp.lrd:lrd",
        "lrd-lp": "lagrangean.vprp.lrd:lrd_lp",
        "popular": "heuristics.vprp.popular:popular",
    },
    "cfa": {
        "auto": "methods.cfa:auto",
        "lagrangean": "lagrangean.cfa.method:lagrangean",
        "local": "heuristics.cfa.local:local",
        "exact": "models.cfa.exact:exact",
        "minhop": "heuristics.cfa.minhop:minhop",
        "lrh": "lagrangean.cfa.lrh:lrh",
        "lrh-approx": "lagrangean.cfa.lrh:lrh_approx",
        "shortest": "heuristics.cfa.shortest:shortest",
        "round-up": "heuristics.cfa.roundup:round_up",
    },
}

# The last step after our own methods. Baselines and published methods stay as they are defined.
OWN_METHODS = ("auto", "lagrangean", "local", "exact")
LAST_STEPS = {"cfa": "methods.shortening:ShorterRoutes"}


def name_of(method: object) -> str:
    """Return what results call a method."""
    return str(getattr(getattr(method, "func", method), "__name__", method))


@insulated
def load(
    instance: Instance, name: str | Method, options: Mapping[str, Any], announce: bool = False
) -> Method:
    """Return a method with its options set. Importing its module compiles its kernels."""
    problem = instance.problem
    if callable(name):
        return with_options(name, options, name_of(name))
    if not isinstance(name, str) or name not in METHODS[problem]:
        raise InputError(unknown(f"{problem.upper()} method", name, METHODS[problem]))
    return with_options(_imported(instance, METHODS[problem][name], announce), options, name)


@insulated
def last_step(instance: Instance, method: str | Method, announce: bool = False) -> Any:
    """Return the class that tidies a method's plan at no cost, if there is one for it."""
    if method not in OWN_METHODS or instance.problem not in LAST_STEPS:
        return None
    return _imported(instance, LAST_STEPS[instance.problem], announce)


@insulated
def decomposition(instance: Instance, announce: bool = False) -> Any:
    """Return the class that prices an edited model's rules into the problem's tuned method."""
    tuned = METHODS[instance.problem]["lagrangean"]
    return _imported(instance, f"{tuned.rpartition('.')[0]}.rules:Decomposition", announce)


@insulated
def before_pricing(instance: Instance, announce: bool = False) -> Any:
    """Return a method that takes an edited model's rules as they are, if the problem has one.

    It gets the edits, the run and whether they can be priced, and says whether to price them too.
    """
    module = METHODS[instance.problem]["lagrangean"].partition(":")[0]
    home = _loaded(instance, module, announce)
    return home.for_edits(instance) if hasattr(home, "for_edits") else None


def _imported(instance: Instance, place: str, announce: bool) -> Any:
    module, name = place.split(":")
    return getattr(_loaded(instance, module, announce), name)


def _loaded(instance: Instance, module: str, announce: bool) -> Any:
    from ..heuristics.compiled import announcing
    from ..heuristics.compiling import together

    notice = f"Compiling the {instance.problem.upper()} kernels. This happens once, off the clock."
    with announcing(notice) if announce else nullcontext(), together():
        home = importlib.import_module(f"..{module}", __package__)
        if hasattr(home, "load_kernels"):
            home.load_kernels(instance)
    return home


def compile_all() -> Iterator[str]:
    """Compile every kernel into the cache, and yield the name of each part as it is begun."""
    from .. import heuristics, lagrangean
    from ..heuristics.compiling import together

    parts: dict[str, list[str]] = {}
    for layer in (heuristics, lagrangean):
        for module in pkgutil.walk_packages(layer.__path__, f"{layer.__name__}."):
            part, _, below = module.name.removeprefix(f"{layer.__name__}.").partition(".")
            parts.setdefault(part if below or module.ispkg else "shared", []).append(module.name)
    for part, modules in parts.items():
        yield part
        with together():
            for name in modules:
                importlib.import_module(name)
