"""Copies of programs: as a set of (program, node) names, and as a table by program and node."""

from collections.abc import Iterable, Mapping

import numpy as np
from numpy.typing import NDArray

from ...core.errors import InputError, unknown
from .instance import VPRP

REMEDY = "give a set of (program, node) names"


def copies_by_name(instance: VPRP, table: NDArray[np.bool_]) -> set[tuple[str, str]]:
    """Return the names in an `instance` of the copies in a `table`."""
    return {(instance.programs[k], instance.nodes[j]) for k, j in np.argwhere(table).tolist()}


def copies_as_table(instance: VPRP, copies: object, place: str) -> NDArray[np.bool_]:
    """Return the table of a user's `copies` in an `instance`. Errors begin with `place`."""
    if isinstance(copies, str | Mapping) or not isinstance(copies, Iterable):
        raise InputError(f"{place} is {copies!r:.60}; {REMEDY}")
    programs = {name: k for k, name in enumerate(instance.programs)}
    nodes = {name: j for j, name in enumerate(instance.nodes)}
    table = np.zeros((len(programs), len(nodes)), dtype=bool)
    for copy in copies:
        is_pair = isinstance(copy, tuple | list) and len(copy) == 2
        if not is_pair or not all(isinstance(name, str) for name in copy):
            raise InputError(f"{place} holds {copy!r:.60}; {REMEDY}")
        program, node = copy
        if program in nodes and node in programs and not (program in programs and node in nodes):
            raise InputError(f"{place} holds {copy!r:.60}; name the program first, then the node")
        if program not in programs:
            raise InputError(f"{place}: {unknown('program', program, programs)}")
        if node not in nodes:
            raise InputError(f"{place}: {unknown('node', node, nodes)}")
        table[programs[program], nodes[node]] = True
    return table
