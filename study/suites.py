"""The papers' experiments, and our own. Their instances are not public: ours follow their recipes.

A case's `published` figure is to be read beside the column that its `figure` names.
"""

import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from ..core.errors import InputError, unknown
from ..data.afa.generate import generate as generate_afa
from ..data.afa.instance import AFA
from ..data.generate import generate
from ..qos import translate
from . import performance, published
from .case import Case

NOTE = "The papers' own instances are not public; these follow their recipes."
AFA_CAPACITY = 1000.0  # the papers give none; this fills the network at about their largest demand


def _published(figure: str, value: float | None) -> dict[str, Any]:
    return {"figure": figure, "published": value}


def _afa(replicas: int, total: int, objective: str) -> AFA:
    instance = generate_afa(0, replicas=replicas, capacity=AFA_CAPACITY, objective=objective)
    scale = total / instance.traffic
    rows = instance.to_dict()["demands"]
    scaled = [d | {"down": d["down"] * scale, "up": d["up"] * scale} for d in rows]
    return instance.replace(demands=scaled)


def _afa_table(table: Any, methods: Sequence[str], objective: str, quick: bool) -> Iterator[Case]:
    for replicas, total, *figures in [table[-6], table[-1]] if quick else table:
        instance, label = _afa(replicas, total, objective), f"{replicas} replicas, demand {total}"
        for method, value in zip(methods, figures, strict=True):
            extra = _published("objective", value)
            yield Case(label, instance, method, {"time_limit": 300, "gap": 0}, extra)


def _vprp_table(table: Any, methods: Sequence[str], repeats: int, quick: bool) -> Iterator[Case]:
    rows = [table[0], table[-1]] if quick else table
    for (n, m, *gaps), seed in itertools.product(rows, range(1 if quick else repeats)):
        instance = generate("vprp", seed=seed, nodes=n, programs=m)
        for method, gap in zip(methods, gaps, strict=True):
            label = f"{n} nodes, {m} programs, no. {seed}"
            yield Case(label, instance, method, {"time_limit": 300}, _published("gap", gap / 100))


def _cfa_methods(quick: bool) -> Iterator[Case]:
    for seed in range(1 if quick else 10):
        instance = generate("cfa", seed=seed)
        for method, gap in (("minhop", None), ("lrh", 0.13), ("lrh-approx", 0.16), ("auto", None)):
            settings = {"time_limit": 15 if method == "auto" else 300}
            yield Case(f"40 nodes, no. {seed}", instance, method, settings, _published("gap", gap))


def _cfa_latency(quick: bool) -> Iterator[Case]:
    for latency in (0.2, 0.4, 1.0) if quick else (0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1.0):
        rtt = translate(latency=latency, throughput=0.512, loss=0.001).rtt
        assert rtt is not None
        label, instance = f"latency {latency} s", generate("cfa", rtt=rtt)
        extra = _published("objective", None) | {"latency": latency}
        for method in ("lrh-approx", "auto"):
            yield Case(label, instance, method, {"time_limit": 3 if quick else 30}, extra)


def _cfa_time(quick: bool) -> Iterator[Case]:
    sizes, degrees = ((10, 20), (4,)) if quick else ((10, 20, 40, 70, 100), (3, 4, 6))
    for n, degree in itertools.product(sizes, degrees):
        label = f"{n} nodes, degree {degree}"
        instance = generate("cfa", nodes=n, links=n * degree, rtt=0.052)
        yield Case(label, instance, "lrh-approx", {"time_limit": 900}, _published("seconds", None))


SUITES: dict[str, Callable[[bool], Iterator[Case]]] = {
    "anbfd": lambda quick: _afa_table(published.ANBFD, ("anbfd", "cr"), "flow", quick),
    "lrh": lambda quick: _afa_table(published.LRH, ("anbfd", "lrh"), "delay", quick),
    "vprp-1": lambda quick: _vprp_table(published.VPRP_1, ("lrd",), 5, quick),
    "vprp-2": lambda quick: _vprp_table(published.VPRP_2, ("lrd", "lrd-lp"), 1, quick),
    "vprp-3": lambda quick: _vprp_table(published.VPRP_3, ("lrd-lp",), 4, quick),
    "cfa-methods": _cfa_methods,
    "cfa-latency": _cfa_latency,
    "cfa-time": _cfa_time,
    "performance": performance.performance,
    "peers": performance.peers,
    "race": performance.race,
    "scaling": performance.scaling,
    "replanning": performance.replanning,
    "library": performance.libraries,
    "line-rates": performance.line_rates,
}


def cases_of(suite: str, quick: bool) -> list[Case]:
    """Return a suite's runs; if `quick`, a few of them."""
    if suite not in SUITES:
        raise InputError(unknown("suite", suite, SUITES))
    return list(SUITES[suite](quick))
