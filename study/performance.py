"""The suites behind docs/performance.md. With `quick`, each has only a few short runs."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ..core.result import with_tables
from ..data.generate import generate
from ..data.inputs.importer import import_network
from ..data.problems import problem_of
from ..methods.solve import solve
from .case import Case

GERMANY = "topohub:sndlib/germany50"

# A problem, its generator's settings and the seconds for `auto`.
PERFORMANCE: list[tuple[str, dict[str, Any], float]] = [
    ("afa", {"load": 0.6}, 2),
    ("vprp", {"nodes": 50, "programs": 20}, 2),
    ("cfa", {"nodes": 40}, 15),
    ("afa", {"load": 0.8}, 5),
    ("afa", {"nodes": 1000, "replicas": 50, "load": 0.3}, 20),
    ("vprp", {"nodes": 100, "programs": 250}, 5),
    ("vprp", {"nodes": 50, "programs": 20, "storage": 0.15}, 20),
    ("cfa", {"nodes": 40, "rate": 1}, 30),
    ("cfa", {"nodes": 10, "rate": 1, "rtt": 0.052}, 20),
]


def _label(problem: str, settings: dict[str, Any]) -> str:
    return " ".join([problem, *(f"{key}={value}" for key, value in settings.items())])


def performance(quick: bool) -> Iterator[Case]:
    """`exact` gets the same time as `auto`, and at least 20 s."""
    for problem, settings, seconds in PERFORMANCE[:2] if quick else PERFORMANCE:
        label, instance = _label(problem, settings), generate(problem, **settings)
        yield Case(label, instance, "auto", {"time_limit": seconds, "gap": 0})
        yield Case(label, instance, "exact", {"time_limit": 5 if quick else max(seconds, 20)})


def race(quick: bool) -> Iterator[Case]:
    settings = {"nodes": 30, "programs": 10} if quick else {"nodes": 80, "programs": 50}
    label, instance = _label("vprp", settings), generate("vprp", **settings)
    for method in ("auto", "exact"):
        yield Case(label, instance, method, {"time_limit": 600, "gap": 5e-4})


def scaling(quick: bool) -> Iterator[Case]:
    """The same iterations at the papers' size and at ten times the demands or programs."""
    sizes: list[tuple[str, dict[str, Any], int, int | None]] = [
        ("vprp", {"nodes": 100, "programs": 25}, 6, None),
        ("vprp", {"nodes": 100, "programs": 250}, 6, None),
        ("vprp", {"nodes": 100, "programs": 250}, 6, 1),
        ("afa", {"demands": 360}, 40, None),
        ("afa", {"demands": 3600}, 40, None),
        ("cfa", {"nodes": 40}, 100, None),
        ("cfa", {"nodes": 126, "rtt": 0.052}, 100, None),
    ]
    for problem, settings, iterations, threads in sizes[3:5] if quick else sizes:
        label = _label(problem, settings) + (", one thread" if threads else "")
        limits = {"time_limit": 300, "gap": 0, "max_iterations": iterations}
        limits |= {"threads": threads} if threads else {}
        yield Case(label, generate(problem, **settings), "lagrangean", limits)


def libraries(quick: bool) -> Iterator[Case]:
    for titles in (2000,) if quick else (2000, 20_000):
        instance = import_network("vprp", GERMANY, programs=titles, storage=0.06)
        limits = {"time_limit": 10 if titles == 2000 else 60}
        for method in ("auto", "popular"):
            yield Case(f"{titles} titles", instance, method, limits)
    for titles in () if quick else (20_000, 200_000):
        instance = import_network("vprp", GERMANY, programs=titles, storage=0.06)
        limits = {"time_limit": 900, "max_iterations": 1}
        yield Case(f"{titles} titles, one iteration", instance, "lagrangean", limits)


def line_rates(quick: bool) -> Iterator[Case]:
    instance = import_network("cfa", GERMANY, line_rates="34:34,155:100,622:280")
    for method in ("round-up", "auto"):
        yield Case("germany50", instance, method, {"time_limit": 3 if quick else 30})


def replanning(quick: bool) -> Iterator[Case]:
    """Each demand changes by 5%, up or down. Both runs stop at the same gap."""
    rng = np.random.default_rng(0)
    plans = [
        ("afa", generate("afa", nodes=360, replicas=20, load=0.3), 2e-4),
        ("cfa", generate("cfa"), 0.02),
        ("20000 titles", import_network("vprp", GERMANY, programs=20_000, storage=0.06), 0.015),
    ]
    for label, before, gap in plans[:1] if quick else plans:
        after = problem_of(before).varied(lambda shape: rng.choice([0.95, 1.05], shape))
        earlier = solve(before, gap=gap / 2, time_limit=1 if quick else 20)
        limits = {"time_limit": 60, "gap": gap}
        yield Case(f"{label}, cold", after, "auto", limits)
        yield Case(f"{label}, warm", after, "auto", limits | {"start": with_tables(earlier, None)})
