"""The papers' experiments, and our own. Their instances are not public: ours follow their recipes.

A case's `published` figure is to be read beside the column that its `figure` names.
"""

import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from ..core.errors import InputError, unknown
from ..data.afa.generate import generate as generate_afa
from ..data.afa.instance import AFA
from ..data.generate import generate
from ..qos import translate
from . import performance, published, reference
from .case import Case

NOTE = "The papers' own instances are not public; these follow their recipes."
AFA_CAPACITY = 1000.0  # the papers give none; this fills the network at about their largest demand
RIVAL_SECONDS = 60  # the most that `auto` or `exact` gets beside a published method
TABLE_2_ITERATIONS = 5  # that table gives none; its 300 s allowed as few as 2
AS_PRINTED: dict[str, Any] = {"options": {"link_load": "size"}}
# Table 1 shows that further iterations then gain next to nothing, at several times the time.
AS_PRINTED_ONCE = AS_PRINTED | {"max_iterations": 1}
BINDING = {"nodes": 20, "programs": 20, "storage": 0.25, "transmission": 0.1}
STEP_RULES = ({"overshoot": 1}, {"factor": 0.2}, {"factor": 0.2, "overshoot": 1})


def _published(figure: str, value: float | None) -> dict[str, Any]:
    return {"figure": figure, "published": value}


def _rival(case: Case, method: str = "auto") -> Case:
    """Another method on the same instance, in the time that this case takes."""
    extra = {key: None if key.startswith("published") else x for key, x in case.extra.items()}
    settings = {"time_limit": RIVAL_SECONDS}
    return Case(case.label, case.instance, method, settings, extra, timed_by=case.name)


def _afa(replicas: int, total: int, objective: str) -> AFA:
    instance = generate_afa(0, replicas=replicas, capacity=AFA_CAPACITY, objective=objective)
    scale = total / instance.traffic
    rows = instance.to_dict()["demands"]
    scaled = [d | {"down": d["down"] * scale, "up": d["up"] * scale} for d in rows]
    return instance.replace(demands=scaled)


def _afa_row(label: str, instance: AFA, figures: dict[str, Any], **extra: Any) -> Iterator[Case]:
    """`auto` gets the time of `lrh`, or else of `anbfd`."""
    limits = {"time_limit": 300, "gap": 0}
    cases = {}
    for method, value in figures.items():
        cases[method] = Case(
            label, instance, method, limits, _published("objective", value) | extra
        )
    yield from (*cases.values(), _rival(cases.get("lrh", cases["anbfd"])))


def _afa_table(table: Any, methods: Sequence[str], objective: str, quick: bool) -> Iterator[Case]:
    for replicas, total, *figures in [table[-6], table[-1]] if quick else table:
        instance = _afa(replicas, total, objective)
        label = f"{replicas} replicas, demand {total}"
        values = dict(zip(methods, figures, strict=True))
        yield from _afa_row(label, instance, values, replicas=replicas, demand=total)


def _afa_placements(quick: bool) -> Iterator[Case]:
    totals = [total for replicas, total, *_ in published.LRH if replicas == 4]
    for repeat, total in itertools.product(range(1 if quick else 5), totals[:: 9 if quick else 1]):
        instance = _afa(4, total, "delay")
        hosts = np.random.default_rng(repeat).choice(len(instance.nodes), 4, replace=False)
        instance = instance.replace(replicas=[f"n{i}" for i in hosts])
        label = f"placement {repeat}, demand {total}"
        figures = dict.fromkeys(("anbfd", "lrh"))
        yield from _afa_row(label, instance, figures, demand=total, repeat=repeat)


def _vprp_row(n: int, m: int, repeat: int, figures: dict[str, Any], printed: Any) -> Iterator[Case]:
    """Each method in both readings of equation 13, for as many iterations as the paper ran."""
    instance = generate("vprp", seed=repeat, nodes=n, programs=m)
    label = f"{n} nodes, {m} programs, no. {repeat}"
    cases = []
    for method, (iterations, first, final) in figures.items():
        extra = _published("gap", final / 100) | {"published_first_gap": first / 100}
        extra |= {"nodes": n, "programs": m, "repeat": repeat}
        limits = {"time_limit": 300, "max_iterations": round(iterations)}
        cases += [Case(label, instance, method, own, extra) for own in (limits, limits | printed)]
    yield from (*cases, _rival(cases[0]))
    if len(figures) == 1:  # where the paper compares with CPLEX
        yield _rival(cases[0], "exact")


def _vprp_table(table: Any, method: str, repeats: int, quick: bool) -> Iterator[Case]:
    rows = [table[0], table[-1]] if quick else table
    printed = AS_PRINTED if table is published.VPRP_1 and not quick else AS_PRINTED_ONCE
    for (n, m, *figures), repeat in itertools.product(rows, range(1 if quick else repeats)):
        yield from _vprp_row(n, m, repeat, {method: figures}, printed)


def _vprp_modified(quick: bool) -> Iterator[Case]:
    table = published.VPRP_2
    for n, m, *gaps in [table[0], table[-1]] if quick else table:
        figures = {"lrd": gaps[:2], "lrd-lp": gaps[2:]}
        limited = {method: (TABLE_2_ITERATIONS, *own) for method, own in figures.items()}
        yield from _vprp_row(int(n), int(m), 0, limited, AS_PRINTED_ONCE)


def _vprp_binding(quick: bool) -> Iterator[Case]:
    for repeat in range(1 if quick else 3):
        instance = generate("vprp", seed=repeat, **BINDING)
        label = f"tight disks and links, no. {repeat}"
        extra = {"repeat": repeat}
        limits = {"time_limit": 300, "max_iterations": 5 if quick else 100}
        yield (paper := Case(label, instance, "lrd", limits, extra))
        yield from (paper._replace(settings=limits | {"options": own}) for own in STEP_RULES)
        yield _rival(paper)


def _cfa_methods(quick: bool) -> Iterator[Case]:
    for repeat in range(1 if quick else 10):
        instance = generate("cfa", seed=repeat)
        label = f"40 nodes, no. {repeat}"
        for method, options, gap in (
            ("minhop", {"ties": "order"}, None),
            ("minhop", {}, None),
            ("lrh-approx", {}, 0.16),
            ("lrh", {}, 0.13),
        ):
            settings = {"time_limit": 300, "options": options}
            extra = _published("estimate_gap", gap) | {"repeat": repeat}
            yield (case := Case(label, instance, method, settings, extra))
        yield _rival(case)


def _cfa_latency(quick: bool) -> Iterator[Case]:
    for latency in (0.2, 0.4, 1.0) if quick else (0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1.0):
        rtt = translate(latency=latency, throughput=0.512, loss=0.001).rtt
        assert rtt is not None
        label = f"latency {latency} s"
        instance = generate("cfa", rtt=rtt)
        extra = _published("objective", None) | {"latency": latency}
        case = Case(label, instance, "lrh-approx", {"time_limit": 3 if quick else 300}, extra)
        yield from (case, _rival(case))


def _cfa_time(quick: bool) -> Iterator[Case]:
    sizes, degrees = ((10, 20), (4,)) if quick else ((10, 20, 40, 70, 100), (3, 4, 6))
    for n, degree in itertools.product(sizes, degrees):
        label = f"{n} nodes, degree {degree}"
        instance = generate("cfa", nodes=n, links=n * degree, rtt=0.052)
        extra = _published("seconds", None) | {"nodes": n, "degree": degree}
        case = Case(label, instance, "lrh-approx", {"time_limit": 900}, extra)
        yield from (case, _rival(case))


SUITES: dict[str, Callable[[bool], Iterator[Case]]] = {
    "anbfd": lambda quick: _afa_table(published.ANBFD, ("anbfd", "cr"), "flow", quick),
    "lrh": lambda quick: _afa_table(published.LRH, ("anbfd", "lrh"), "delay", quick),
    "lrh-placements": _afa_placements,
    "vprp-1": lambda quick: _vprp_table(published.VPRP_1, "lrd", 5, quick),
    "vprp-2": _vprp_modified,
    "vprp-3": lambda quick: _vprp_table(published.VPRP_3, "lrd-lp", 4, quick),
    "vprp-binding": _vprp_binding,
    "cfa-methods": _cfa_methods,
    "cfa-latency": _cfa_latency,
    "cfa-time": _cfa_time,
    "reference": reference.reference,
    "performance": performance.performance,
    "circuits": performance.circuits,
    "light-cfa": performance.light_cfa,
    "peers": performance.peers,
    "race": performance.race,
    "steps": performance.steps,
    "scaling": performance.scaling,
    "replanning": performance.replanning,
    "library": performance.libraries,
    "line-rates": performance.line_rates,
}


def cases_of(suite: str, quick: bool, repeats: int | None = None) -> list[Case]:
    """Return a suite's runs; if `quick`, a few of them. A row has `repeats` instances at most."""
    if suite not in SUITES:
        raise InputError(unknown("suite", suite, SUITES))
    cases = SUITES[suite](quick)
    return [case for case in cases if repeats is None or case.extra.get("repeat", 0) < repeats]
