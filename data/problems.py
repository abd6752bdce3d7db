"""The one table from a problem's name to its description."""

from typing import Any

from ..core.errors import InputError, unknown
from .afa.problem import AFAProblem
from .cfa.problem import CFAProblem
from .instance import Instance
from .problem import Problem
from .vprp.problem import VPRPProblem

PROBLEMS: dict[str, type[Problem[Any]]] = {
    "afa": AFAProblem,
    "vprp": VPRPProblem,
    "cfa": CFAProblem,
}


def problem_named(name: object) -> type[Problem[Any]]:
    """Return the description of the problem with this name."""
    if not isinstance(name, str) or name not in PROBLEMS:
        raise InputError(unknown("problem", name, PROBLEMS))
    return PROBLEMS[name]


def problem_of(instance: object) -> Problem[Instance]:
    """Return all that can be done with an instance, and refuse what is none."""
    if not isinstance(instance, Instance):
        raise InputError(f"{instance!r:.60} is no instance; read one with flowbound.read(path)")
    return PROBLEMS[instance.problem](instance)
