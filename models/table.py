"""The one table from a problem to its formulation.

Each package has `nonzeros(instance)`, which needs no Pyomo; `model.Exact`; `exact.exact`; and
`variables`, which describes them for outlines and edits.
"""

import importlib
import sys
from types import ModuleType
from typing import TYPE_CHECKING, Any

from ..core.host import collector_paused
from ..data.instance import Instance
from ..data.problems import problem_of
from . import afa, cfa, vprp
from .solver.memory import require_memory

if TYPE_CHECKING:
    from .formulation import Editable

PACKAGES: dict[str, Any] = {"afa": afa, "vprp": vprp, "cfa": cfa}


def module_of(instance: Instance, name: str) -> Any:
    """Import a module of the package that formulates an instance's problem."""
    package = PACKAGES[problem_of(instance).instance.problem]
    _import_pyomo()
    return importlib.import_module(f".{name}", package.__name__)


def _import_pyomo() -> None:
    """Pyomo imports scipy.stats once scipy is there, which takes a second and which we never use.

    So an empty module stands in for that moment. scipy loads the real one when it is asked for.
    """
    if "pyomo" in sys.modules or "scipy.stats" in sys.modules:
        return
    sys.modules["scipy.stats"] = ModuleType("scipy.stats")
    try:
        importlib.import_module("pyomo.common.dependencies")
    finally:
        del sys.modules["scipy.stats"]


def nonzeros(instance: Instance) -> int:
    """Estimate the size of the exact model without building it."""
    return int(PACKAGES[instance.problem].nonzeros(instance))


def formulate(instance: Instance, pruned: bool = True) -> "Editable":
    """Build the exact formulation. Unless `pruned`, no variable or row rests on another row."""
    kind = module_of(instance, "model").Exact
    require_memory(nonzeros(instance))
    with collector_paused():
        formulation: Editable = kind(instance, pruned=pruned)
    return formulation
