"""The pieces from which the formulations are written."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import pyomo.environ as pyo

from ..data.network import Network
from .solver.reading import UNITS, Stopped, watched

_stop: ContextVar[Callable[[], bool]] = ContextVar("stop_building", default=bool)


@contextmanager
def building_until(stop: Callable[[], bool]) -> Iterator[None]:
    """Within the block, writing a model raises Stopped soon after `stop()` holds."""
    token = _stop.set(stop)
    try:
        yield
    finally:
        _stop.reset(token)


def heed_stop() -> None:
    """Raise Stopped if the model that is being written is no longer wanted."""
    if _stop.get()():
        raise Stopped


def new_model(name: str) -> Any:
    """Return an empty model. Its `scaling_factor` is left to the modeller."""
    model = pyo.ConcreteModel(name=name)
    model.scaling_factor = pyo.Suffix(direction=pyo.Suffix.LOCAL)
    model.add_component(UNITS, pyo.Suffix(direction=pyo.Suffix.LOCAL))
    return model


def set_unit(variable: Any, size: float) -> None:
    """Note the natural size of a continuous variable, so that solvers see it as about 1."""
    variable.model().component(UNITS)[variable] = size


def rows(relations: Iterable[tuple[Any, Any]]) -> Any:
    """Return a family of constraints from (index, relation) pairs; true ones are left out."""
    kept = {
        index: pyo.Constraint.Infeasible if relation is False else relation
        for index, relation in watched(relations, _stop.get())
        if relation is not True
    }
    return pyo.Constraint(list(kept), rule=kept)


def chosen(variable: Any) -> bool:
    """Whether a binary variable is 1."""
    return bool(variable.value is not None and variable.value > 0.5)


def assign(variables: Any, values: Mapping[Any, float]) -> None:
    """Set a family of variables to `values`, and to 0 elsewhere. Fixed variables stay."""
    for index, variable in variables.items():
        if not variable.fixed:
            variable.set_value(values.get(index, 0), skip_validation=True)


def forbid(cuts: Any, together: Sequence[Any]) -> None:
    """Add the cover cut that these binary variables are not all 1."""
    cuts.add(pyo.quicksum(together) <= len(together) - 1)


def charge_changes(model: Any, price: float | None, kept: Mapping[str, Sequence[Any]]) -> None:
    """Add `rerouted[demand]`, which costs `price` unless all its `kept` variables are 1."""
    if price and kept:
        model.rerouted = pyo.Var(list(kept), within=pyo.Binary)
        model.stays = rows(
            ((name, i), x + model.rerouted[name] >= 1)
            for name, xs in kept.items()
            for i, x in enumerate(xs)
        )
        model.objective.set_value(
            model.objective.expr + price * pyo.quicksum(model.rerouted.values())
        )


def note_changes(model: Any, kept: Mapping[str, Sequence[Any]]) -> None:
    """Give `rerouted` the values that the other variables imply."""
    if model.component("rerouted") is not None:
        assign(model.rerouted, {name: int(not all(map(chosen, xs))) for name, xs in kept.items()})


def net_outflow(network: Network, uses: Mapping[int, Any]) -> dict[str, Any]:
    """Return, for each node, the sum of `uses[link]` out of it, less the sum into it."""
    terms: dict[str, list[Any]] = {node: [] for node in network.nodes}
    for a, variable in uses.items():
        terms[network.links[a].source].append(variable)
        terms[network.links[a].target].append(-variable)
    return {node: pyo.quicksum(listed) for node, listed in terms.items()}


def path_within(network: Network, used: Iterable[int], start: str, end: str) -> list[int]:
    """Return a simple path over the used links, which may also hold cycles that cost nothing."""
    leaving: dict[str, list[int]] = {}
    for a in used:
        leaving.setdefault(network.links[a].source, []).append(a)
    paths: dict[str, list[int]] = {start: []}
    frontier = [start]
    for node in frontier:
        for a in leaving.get(node, ()):
            if (target := network.links[a].target) not in paths:
                paths[target] = [*paths[node], a]
                frontier.append(target)
    return paths.get(end, [])


def cycle_among(network: Network, uses: Mapping[int, Any]) -> list[list[Any]]:
    """Return the variables of a cycle among the chosen links, if there is one."""
    import networkx as nx

    graph = nx.MultiDiGraph()
    graph.add_edges_from(
        (network.tail[a], network.head[a], a) for a, x in uses.items() if chosen(x)
    )
    try:
        return [[uses[a] for _, _, a in nx.find_cycle(graph)]]
    except nx.NetworkXNoCycle:
        return []


def positions(names: Sequence[str]) -> dict[str, int]:
    """Return the position of each name."""
    return {name: i for i, name in enumerate(names)}
