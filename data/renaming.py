"""Matching the things of an earlier instance with those of the present one, by name."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np


class Change(NamedTuple):
    """A row of a result's `changes`: what happened, to what, and how it was and is."""

    change: str
    name: str
    before: str = ""
    after: str = ""


class Renaming:
    """`then` and `now` have the names of each kind of thing.

    was[kind][i] is where the present thing i stood, and went[kind][i] where the earlier one
    stands; -1 if nowhere.
    """

    def __init__(self, then: dict[str, list[str]], now: dict[str, list[str]]) -> None:
        self.then = then
        self.now = now
        self.was = {kind: _positions(then.get(kind, []), names) for kind, names in now.items()}
        self.went = {kind: _positions(now.get(kind, []), names) for kind, names in then.items()}

    def table(self, values: Any, kinds: Sequence[str]) -> Any:
        """Rearrange earlier `values`, whose axes are these `kinds`; what is new gets 0."""
        table = np.array(values, dtype=np.float64)
        if table.shape != tuple(len(self.then[kind]) for kind in kinds):
            raise ValueError
        return np.pad(table, (0, 1))[np.ix_(*(self.was[kind] for kind in kinds))]


def _positions(among: Sequence[str], names: Sequence[str]) -> Any:
    """Return where each name stands `among` others, or -1."""
    index = {name: i for i, name in enumerate(among)}
    return np.array([index.get(name, -1) for name in names], dtype=np.int64)
