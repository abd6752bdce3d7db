"""Random instances that follow each paper's recipe. The papers' own instances are not public."""

import itertools
from collections.abc import Callable
from typing import Annotated, Any

import numpy as np
from msgspec import Meta

from ..core.errors import InputError, unknown
from ..core.host import insulated
from ..core.options import Count, Positive, Whole, with_options
from .afa.instance import AFA
from .cfa.instance import CFA
from .instance import Instance
from .vprp.instance import VPRP

WAXMAN_REACH = 0.2  # BRITE's beta: the distance, as a share of the largest, over which links thin
UPSTREAM = 0.1  # Walkowiak's ratio of requests to content


def _waxman(rng: np.random.Generator, nodes: int, links: int) -> tuple[dict[str, Any], Any]:
    """Grow a connected network as BRITE's router model does; return its nodes and its edges."""
    least, most = 2 * (nodes - 1), nodes * (nodes - 1)
    if links % 2 or not least <= links <= most:
        raise InputError(
            f"links is {links}; it counts both directions, so for {nodes} nodes give an even "
            f"number from {least} to {most}"
        )
    points = rng.random((nodes, 2))
    distance = np.linalg.norm(points[:, None] - points, axis=2)
    # The largest of these keys are a draw without replacement, at Waxman's probabilities.
    key = rng.gumbel(size=(nodes, nodes)) - distance / (WAXMAN_REACH * np.sqrt(2))
    key[np.triu_indices(nodes)] = -np.inf  # a node joins those before it
    rank = np.argsort(np.argsort(-key, axis=1), axis=1)
    new, old = np.tril_indices(nodes, -1)
    kept = np.sort(np.lexsort((-key[new, old], rank[new, old]))[: links // 2])
    named = {"nodes": [f"n{i}" for i in range(nodes)], "coordinates": points.round(4)}
    return named, np.column_stack([old, new])[kept]


def _both_ways(edges: Any, key: str, values: Any) -> list[dict[str, Any]]:
    return [
        {"from": f"n{tail}", "to": f"n{head}", key: value}
        for (i, j), value in zip(edges, values, strict=True)
        for tail, head in ((i, j), (j, i))
    ]


def afa(
    seed: int,
    *,
    nodes: Annotated[int, Meta(ge=2)] = 36,
    links: Whole = 0,
    demands: Whole = 0,
    replicas: Count = 4,
    load: Positive = 0.6,
    capacity: Positive = 1000.0,
    objective: str = "delay",
) -> AFA:
    """Walkowiak (2006): four links and ten demands per node, with a tenth as much upstream.

    `load` is the traffic as a share of what the links out of the replicas can carry.
    """
    if replicas >= nodes:
        raise InputError(f"replicas is {replicas}; give fewer than the {nodes} nodes")
    rng = np.random.default_rng(seed)
    named, edges = _waxman(rng, nodes, links or min(4 * nodes, nodes * (nodes - 1)))
    hosts = np.isin(np.arange(nodes), rng.choice(nodes, replicas, replace=False))
    clients = np.arange(demands or 10 * nodes) % nodes
    down = rng.uniform(1, 10, len(clients))
    outlets = np.count_nonzero(hosts[edges[:, 0]] != hosts[edges[:, 1]])
    down *= load * outlets * capacity / (down[~hosts[clients]].sum() or down.sum())
    rates = zip(clients, down.round(6), (UPSTREAM * down).round(6), strict=True)
    return AFA._from_fields(
        named
        | {
            "links": _both_ways(edges, "capacity", [capacity] * len(edges)),
            "replicas": [f"n{i}" for i in np.flatnonzero(hosts)],
            "demands": [{"client": f"n{c}", "down": d, "up": u} for c, d, u in rates],
            "objective": objective,
            "name": f"afa-{nodes}-nodes-seed-{seed}",
        }
    )


def vprp(seed: int, *, nodes: Count = 50, programs: Count = 20, storage: Positive = 0.4) -> VPRP:
    """Bektas, Oguz and Ouveysi (2007, section 4). `storage` is a disk's share of the library."""
    rng = np.random.default_rng(seed)

    def uniform(low: float, high: float, *shape: int) -> Any:
        return rng.uniform(low, high, shape).round(3)

    bandwidth = uniform(50, 100, programs)
    size = (10 * bandwidth).round(3)  # ten minutes each
    return VPRP(
        name=f"vprp-{nodes}-nodes-{programs}-programs-seed-{seed}",
        nodes=[f"n{i}" for i in range(nodes)],
        programs=[f"p{k}" for k in range(programs)],
        size=size,
        bandwidth=bandwidth,
        storage_capacity=np.full(nodes, round(storage * size.sum(), 3)),
        storage_cost=uniform(50, 100, programs, nodes),
        link_capacity=uniform(bandwidth.max(), bandwidth.sum(), nodes, nodes),
        transmission_cost=uniform(50, 100, programs, nodes, nodes),
    )


def cfa(
    seed: int,
    *,
    nodes: Annotated[int, Meta(ge=2)] = 40,
    links: Whole = 0,
    rate: Positive = 5.0,
    rtt: Positive = 0.032,
    shortest: Positive = 100.0,
    longest: Positive = 300.0,
) -> CFA:
    """Wille et al. (section 4.2): four links per node, and uniform traffic between all pairs.

    `rate` is the mean for a pair. Lengths are uniform from `shortest` to `longest` km.
    """
    if shortest > longest:
        raise InputError(f"shortest is {shortest:g} and longest is {longest:g}; swap them")
    rng = np.random.default_rng(seed)
    named, edges = _waxman(rng, nodes, links or min(4 * nodes, nodes * (nodes - 1)))
    lengths = rng.uniform(shortest, longest, len(edges)).round(3)
    demands = [
        {"source": s, "target": t, "rate": rate * round(rng.uniform(0.5, 1.5), 3), "rtt": rtt}
        for s, t in itertools.permutations(named["nodes"], 2)
    ]
    given = {"links": _both_ways(edges, "length", lengths), "demands": demands}
    return CFA._from_fields(named | given | {"name": f"cfa-{nodes}-nodes-seed-{seed}"})


RECIPES: dict[str, Callable[..., Instance]] = {"afa": afa, "vprp": vprp, "cfa": cfa}


@insulated
def generate(problem: str, *, seed: int = 0, **settings: Any) -> Instance:
    """Return a random instance of "afa", "vprp" or "cfa", by default at its paper's size."""
    if problem not in RECIPES:
        raise InputError(unknown("problem", problem, RECIPES))
    if not isinstance(seed, int | np.integer) or seed < 0:
        raise InputError(f"seed is {seed!r}; give a whole number, 0 or more")
    return with_options(RECIPES[problem], settings, f"generate {problem}")(seed)
