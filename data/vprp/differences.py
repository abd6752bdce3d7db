"""What a comparison of two VPRP plans lists besides their copies: sources, and costs by node."""

from collections.abc import Iterator

import numpy as np

from ...core.errors import InvalidSolution
from ...core.result import Solution
from ..differences import Cost, Difference
from ..renaming import Renaming
from .view import VPRPView


def costs(view: VPRPView, solution: Solution) -> Iterator[Cost]:
    """Yield what each node of a `view` pays in a `solution`, to store and to receive."""
    source = view.sources(solution)
    stores = source == np.arange(len(view.nodes))
    paid = view.costs(source)
    for kind, where in (("storage cost", stores), ("transmission cost", ~stores)):
        for node, amount in zip(view.nodes, paid.sum(axis=0, where=where).tolist(), strict=True):
            yield Cost(kind, node, amount)


def finer_changes(
    view: VPRPView, solution: Solution, other: Solution, renaming: Renaming
) -> Iterator[Difference]:
    """Yield the copies at new nodes, and each change of source for the viewers of a `view`.

    `renaming` leads from the view's `solution` to the `other`.
    """
    programs = renaming.now["programs"]
    nodes = renaming.now["nodes"]
    after = np.array(other["source"], np.int64).reshape(len(programs), len(nodes))
    if (np.take_along_axis(after, after, axis=1) != after).any() or (after < 0).any():
        raise InvalidSolution("a program is sent from a node that does not store it")
    program_was = renaming.was["programs"]
    node_was = renaming.was["nodes"]
    at_new_node = (after == np.arange(len(nodes))) & (node_was < 0) & (program_was >= 0)[:, None]
    for k, j in np.argwhere(at_new_node).tolist():
        yield Difference("copy added", programs[k], after=nodes[j])

    kept_programs = np.flatnonzero(program_was >= 0)
    kept_nodes = np.flatnonzero(node_was >= 0)
    cells_before = np.ix_(program_was[kept_programs], node_was[kept_nodes])
    old = view.sources(solution)[cells_before]
    new = after[np.ix_(kept_programs, kept_nodes)]
    changed = (node_was[new] != old) & (view.streams[cells_before] > 0)
    row, column = np.nonzero(changed)
    found = np.array([kept_programs[row], kept_nodes[column], old[changed], new[changed]])
    for k, j, sent, sends in zip(*found.tolist(), strict=True):
        yield Difference("source changed", programs[k], view.nodes[sent], nodes[sends], nodes[j])
