"""Sets and tables that a model offers to those who write rules, under names that they may take."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import pyomo.environ as pyo

from ..core.errors import InputError, unknown
from ..data.network import Network
from .indexing import WrongIndex

LOOKUPS = "flowbound_lookups"  # the attribute in which a model keeps them


class Refusal(NamedTuple):
    """Stands for a lookup that would mislead on this instance."""

    reason: str


class ModelWithLookups(pyo.ConcreteModel):  # type: ignore[misc]
    """Its lookups are no components, so whatever a user assigns to their names simply wins."""

    def __getattr__(self, name: str) -> Any:
        lookups = vars(self).get(LOOKUPS, {})
        if name not in lookups:
            return super().__getattr__(name)
        if isinstance(lookups[name], Refusal):
            raise InputError(f"model.{name}: {lookups[name].reason}")
        return lookups[name]


class Lookup(dict[str, Any]):
    """A dictionary that suggests a name for one that it lacks. `kind` is what its keys name."""

    def __init__(self, kind: str, entries: Mapping[str, Any]) -> None:
        super().__init__(entries)
        self._kind = kind

    def __missing__(self, name: str) -> Any:
        raise WrongIndex(unknown(self._kind, name, self))


def add_lookups(model: Any, **lookups: Any) -> None:
    """Make the `lookups` attributes of a `model`, for as long as it has none of their names."""
    setattr(model, LOOKUPS, vars(model).get(LOOKUPS, {}) | lookups)


def loose_set(members: Iterable[Any]) -> Any:
    """Return a Pyomo set of these `members` that belongs to no model."""
    found = pyo.Set(dimen=1, initialize=list(members))
    found.construct()
    return found


def link_ends(network: Network) -> dict[str, tuple[str, str]]:
    """Return the nodes from and to which each link of a `network` leads, by the link's name."""
    links = zip(network.names, network.links, strict=True)
    return {name: (link.source, link.target) for name, link in links}
