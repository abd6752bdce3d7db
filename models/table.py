"""The one table from a problem to its formulation.

Each package has `nonzeros(instance)`, which needs no Pyomo; `model.Exact`; `exact.exact`; and
`variables`, which describes them for outlines and edits.
"""

import importlib
from typing import TYPE_CHECKING, Any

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
    return importlib.import_module(f".{name}", package.__name__)


def nonzeros(instance: Instance) -> int:
    """Estimate the size of the exact model without building it."""
    return int(PACKAGES[instance.problem].nonzeros(instance))


def formulate(instance: Instance, pruned: bool = True) -> "Editable":
    """Build the exact formulation. Unless `pruned`, no variable or row rests on another row."""
    from .solver.reading import collector_paused

    kind = module_of(instance, "model").Exact
    require_memory(nonzeros(instance))
    with collector_paused():
        formulation: Editable = kind(instance, pruned=pruned)
    return formulation
