"""The suites behind docs/performance.md. With `quick`, each has only a few short runs."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ..core.result import with_tables
from ..data.generate import generate
from ..data.inputs.importer import import_network
from ..data.instance import Instance
from ..data.problems import problem_of
from ..lagrangean.loop import Evaluation, StepRule, Vector
from ..lagrangean.steps.named import STEP_RULES
from ..methods.solve import solve
from .case import Case
from .peers.methods import PEERS

GERMANY = "topohub:sndlib/germany50"

# A problem, its generator's settings and the seconds for `auto`.
PERFORMANCE: list[tuple[str, dict[str, Any], float]] = [
    ("afa", {"load": 0.6}, 2),
    ("vprp", {"nodes": 50, "programs": 20}, 2),
    ("afa", {"load": 0.8}, 5),
    ("afa", {"nodes": 1000, "replicas": 50, "load": 0.3}, 10),
    ("vprp", {"nodes": 100, "programs": 250}, 5),
    ("vprp", {"nodes": 50, "programs": 20, "storage": 0.15}, 10),
    ("cfa", {"nodes": 40}, 10),
    ("cfa", {"nodes": 40, "rate": 1}, 10),
    ("cfa", {"nodes": 100, "rate": 2, "rtt": 0.06}, 15),
]
CIRCUITS = {"duplex": True, "no_rtt": True, "max_utilisation": 0.8}
POLSKA = {"line_rates": "155:1,622:3,2488:8", **CIRCUITS}
# The same for real networks, with the settings of the import.
REAL: list[tuple[str, str, dict[str, Any], float]] = [
    (
        "vprp",
        "germany50",
        {"mirror": False, "programs": 2000, "storage": 0.06, "storage_price": 3.2},
        10,
    ),
    (
        "vprp",
        "germany50",
        {"mirror": False, "programs": 20_000, "storage": 0.06, "storage_price": 0.31},
        30,
    ),
    ("cfa", "polska", POLSKA, 10),
    ("cfa", "germany50", {"line_rates": "10:1,100:4,400:10", **CIRCUITS}, 20),
    (
        "cfa",
        "germany50",
        {"line_rates": "10:1,100:4,400:10", "survive": "circuits", **CIRCUITS},
        20,
    ),
    ("cfa", "germany50", {"line_rates": "34:34,155:100,622:280"}, 20),
]


def _label(problem: str, settings: dict[str, Any]) -> str:
    return " ".join([problem, *(f"{key}={value}" for key, value in settings.items())])


def performance(quick: bool) -> Iterator[Case]:
    for problem, settings, seconds in PERFORMANCE[:2] if quick else PERFORMANCE:
        label = _label(problem, settings)
        instance = generate(problem, **settings)
        yield Case(label, instance, "auto", {"time_limit": seconds, "gap": 0})
    for problem, network, settings, seconds in () if quick else REAL:
        instance = import_network(problem, f"topohub:sndlib/{network}", **settings)
        yield Case(_label(network, settings), instance, "auto", {"time_limit": seconds, "gap": 0})


class Backbone(NamedTuple):
    """One of SNDlib's networks, whose mean link carries `load` Gbit/s on shortest paths."""

    network: str
    load: float
    survives_a_cut: bool = False

    @property
    def label(self) -> str:
        besides = ", any one cut" if self.survives_a_cut else ""
        return f"{self.network}, {self.load:g} Gbit/s{besides}"

    def instance(self) -> Instance:
        """Return it with duplex circuits of 10, 100 and 400 Gbit/s on sale, and none installed."""
        settings: dict[str, Any] = {"line_rates": "10G:1,100G:4,400G:10", **CIRCUITS}
        source = f"topohub:sndlib/{self.network}"
        unscaled = import_network("cfa", source, mirror=True, **settings)
        mean_flow = solve(unscaled, "shortest").tables["links"]["flow"].mean()
        factor = float(f"{1000 * self.load / mean_flow:.4g}")  # rounded, to be the same everywhere
        if self.survives_a_cut:
            settings |= {"survive": "circuits", "failure_utilisation": 1.0}
        imported = import_network("cfa", source, mirror=True, **settings)
        return problem_of(imported).varied(lambda shape: np.full(shape, factor))


BACKBONES = [
    Backbone("polska", 60),
    Backbone("nobel-eu", 150),
    Backbone("germany50", 300),
    Backbone("cost266", 5),
    Backbone("germany50", 8),
    Backbone("nobel-eu", 150, survives_a_cut=True),
    Backbone("germany50", 300, survives_a_cut=True),
]


def circuits(quick: bool) -> Iterator[Case]:
    """`auto` beside shortest paths, from heavy traffic to less than the smallest size on sale."""
    limits = {"time_limit": 3 if quick else 30, "gap": 0}
    for backbone in BACKBONES[:1] if quick else BACKBONES:
        instance = backbone.instance()
        for method in ("shortest", "auto"):
            yield Case(backbone.label, instance, method, limits)


def light_cfa(quick: bool) -> Iterator[Case]:
    """Large networks with the importer's assumed traffic, on which queueing is most of the cost."""
    for nodes in (10, 20) if quick else (100, 500):
        instance = import_network("cfa", f"topohub:gabriel/{nodes}/0")
        limits = {"time_limit": 3 if quick else 60, "gap": 0}
        yield Case(f"Gabriel graph, {nodes} nodes", instance, "auto", limits)


def licence(model: Any) -> None:
    """At most five copies of each program."""
    import pyomo.environ as pyo

    model.licence = pyo.Constraint(model.programs, rule=lambda m, p: sum(m.stores[p, :]) <= 5)


def peers(quick: bool) -> Iterator[Case]:
    """One instance of each kind, small enough for the whole model to be built in seconds."""
    lumpy = import_network("afa", "topohub:sndlib/nobel-germany", objective="congestion")
    in_sizes = import_network("cfa", "topohub:sndlib/polska", **POLSKA)
    kinds: list[tuple[str, Any, dict[str, Any]]] = [
        ("lumpy congestion", lumpy, {}),
        ("AFA delay", generate("afa", nodes=14, demands=50), {}),
        ("VPRP", generate("vprp", nodes=30, programs=12), {}),
        ("CFA", generate("cfa", nodes=8, links=28), {}),
        ("capacity in sizes", in_sizes, {}),
        ("edited VPRP", generate("vprp", seed=1, nodes=30, programs=12), {"edit": licence}),
    ]
    for label, instance, settings in kinds[:1] if quick else kinds:
        linear = label not in ("AFA delay", "CFA")
        for method in ("auto", "exact", PEERS["scip"], *[PEERS["cpsat"]] * linear):
            yield Case(label, instance, method, {"time_limit": 10, "gap": 1e-4, **settings})


def race(quick: bool) -> Iterator[Case]:
    settings = {"nodes": 30, "programs": 10} if quick else {"nodes": 80, "programs": 50}
    label = _label("vprp", settings)
    instance = generate("vprp", **settings)
    for method in ("auto", "exact"):
        yield Case(label, instance, method, {"time_limit": 600, "gap": 5e-4})


def wrapped_volume() -> StepRule:
    """Return our volume rule inside a plain function, as a user's own rule would be."""
    rule = STEP_RULES["volume"]()

    def wrapped(evaluation: Evaluation, upper: float, floor: Vector) -> Vector | None:
        return rule(evaluation, upper, floor)

    return wrapped


def steps(quick: bool) -> Iterator[Case]:
    """The iterations of `lagrangean` at the papers' sizes, with and without a user's step rule."""
    sizes: list[tuple[str, dict[str, Any]]] = [
        ("afa", {"load": 0.8}),
        ("vprp", {"nodes": 50, "programs": 20, "storage": 0.15}),
        ("cfa", {}),
    ]
    for problem, settings in sizes[:1] if quick else sizes:
        label = _label(problem, settings)
        instance = generate(problem, **settings)
        for name, options in (
            ("default", {}),
            ("by name", {"step": "volume"}),
            ("wrapped", {"step": wrapped_volume()}),
        ):
            limits = {"time_limit": 3, "gap": 0, "options": options}
            yield Case(label, instance, "lagrangean", limits, method_label=name)


def scaling(quick: bool) -> Iterator[Case]:
    """The same iterations at the papers' size and at ten times the demands or programs."""
    sizes: list[tuple[str, dict[str, Any], int, int | None]] = [
        ("vprp", {"nodes": 100, "programs": 25}, 6, None),
        ("vprp", {"nodes": 100, "programs": 250}, 6, None),
        ("vprp", {"nodes": 100, "programs": 250}, 6, 1),
        ("afa", {"demands": 360}, 60, None),
        ("afa", {"demands": 3600}, 60, None),
        ("cfa", {"nodes": 40}, 100, None),
        ("cfa", {"nodes": 126, "rtt": 0.052}, 100, None),
    ]
    for problem, settings, iterations, threads in sizes[3:5] if quick else sizes:
        label = _label(problem, settings) + (", one thread" if threads else "")
        limits = {"time_limit": 300, "gap": 0, "max_iterations": iterations}
        limits |= {"threads": threads} if threads else {}
        yield Case(label, generate(problem, **settings), "lagrangean", limits)


def _library(titles: int) -> Any:
    return import_network(
        "vprp", GERMANY, mirror=False, programs=titles, storage=0.06, storage_price=6200 / titles
    )


def libraries(quick: bool) -> Iterator[Case]:
    for titles in (2000,) if quick else (2000, 20_000):
        instance = _library(titles)
        limits = {"time_limit": 10 if titles == 2000 else 60}
        for method in ("auto", "popular"):
            yield Case(f"{titles} titles", instance, method, limits)
    for titles in () if quick else (20_000, 200_000):
        instance = _library(titles)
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
        ("20000 titles", _library(20_000), 0.015),
    ]
    for label, before, gap in plans[:1] if quick else plans:
        after = problem_of(before).varied(lambda shape: rng.choice([0.95, 1.05], shape))
        earlier = solve(before, gap=gap / 2, time_limit=1 if quick else 20)
        limits = {"time_limit": 60, "gap": gap}
        yield Case(f"{label}, cold", after, "auto", limits)
        yield Case(f"{label}, warm", after, "auto", limits | {"start": with_tables(earlier, None)})
