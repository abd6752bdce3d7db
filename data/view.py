"""What our own code sees of an instance: validated data by position, and the plain evaluation."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from ..core.errors import InvalidSolution
from ..core.result import Solution
from .features import Features, features_of

SLACK = 1e-9  # a solution meets every constraint to this, relative


def fits(used: Any, limit: Any) -> Any:
    """Whether `used` is within `limit`, for numbers or arrays."""
    return used <= limit * (1 + SLACK)


def entries(solution: Any, key: str, count: int, per: str) -> Any:
    """Return the list under `key` of a `solution`, with `count` entries: one `per` something."""
    found = solution.get(key) if isinstance(solution, dict) else None
    if not isinstance(found, list | tuple | np.ndarray) or len(found) != count:
        raise InvalidSolution(f'the solution needs "{key}", with one entry per {per} ({count})')
    return found


@dataclass(frozen=True, kw_only=True, eq=False)
class View(ABC):
    """The inside of an instance, which `data.instance.view` hands out."""

    problem: ClassVar[str]

    nodes: Sequence[str]
    index: Mapping[str, int]  # the position of each node

    @cached_property
    def features(self) -> Features:
        """What a method or a bound must be declared for, to be used on the instance."""
        return features_of(self.problem, self)

    @property
    @abstractmethod
    def names(self) -> dict[str, list[str]]:
        """The names of the things that a solution's indices refer to."""

    @abstractmethod
    def evaluate(self, solution: Solution) -> float:
        """Return the objective of a solution, or raise InvalidSolution with its first fault."""
