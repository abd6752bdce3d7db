"""The features that an instance can have, and the keys of its file that switch them on.

Each method (methods/table.py) and each bound (bounds.py) lists the features that it is valid for.
The default is no: whatever has a feature that is not listed is refused, or passed over.
"""

from collections.abc import Callable, Collection, Iterable
from enum import Enum
from typing import Any, NamedTuple, TypeAlias


class Feature(Enum):
    """Something that a method must know of to be right. Its value is its name in users' words."""

    SINGLE_PATHS = "routing on single paths"
    IGP = "routing by igp weights"
    UNDECLARED_ROUTING = "another way of routing"  # that of a `Plan` that names no feature
    CHANGE_COSTS = "change costs"

    ANYCAST = "anycast demands"
    DELAY = "the objective delay"
    LATENCY = "the objective latency"
    FLOW = "the objective flow"
    COST = "the objective cost"
    CONGESTION = "the objective congestion"
    OVERLOAD = "the objective overload"
    OWN_LINK_COST = "a link cost of your own"
    ALLOWED_OVERLOAD = "congestion above 1"

    FREE_WEIGHTS = "free weights"
    WAYPOINTS = "waypoints"
    TUNNEL_LIMIT = "a limit on tunnels"
    WINDOWS = "windows with a budget"

    FULL_MESH = "a full mesh"
    NETWORK = "streams over a network"
    STREAMS = "numbers of streams"

    RTT_LIMITS = "RTT limits"
    NO_RTT_LIMIT = "demands with no RTT limit"
    SIZES = "capacity in sizes"
    FIXED_LINKS = "links that cannot grow"
    INSTALLED = "installed capacity"
    CIRCUITS = "circuits"
    UTILISATION_CAP = "a cap on utilisation"
    SCENARIOS = "scenarios"

    RULES = "an edited model"
    OTHER_SOLVER = "another solver"


Features: TypeAlias = frozenset[Feature]


class Switch(NamedTuple):
    """The optional keys behind a feature, and whether an instance's view has it.

    "links.cost" is the key "cost" of a link.
    """

    keys: tuple[str, ...]
    is_on: Callable[[Any], bool]


def _objective(name: str, *keys: str) -> Switch:
    return Switch(("objective", *keys), lambda view: view.objective_name == name)


def _has_anycast(view: Any) -> bool:
    return any("client" in demand.__struct_fields__ for demand in view.demands)


def _has_circuits(view: Any) -> bool:
    return len(view.circuits.first) < len(view.network.links)


def _has_free_weights(view: Any) -> bool:
    return view.igp is not None and view.igp.most_changes != 0


def _limits_tunnels(view: Any) -> bool:
    return view.waypoints > 0 and view.max_tunnels is not None


def _has_windows(view: Any) -> bool:
    return any(scenario.budget is not None for scenario in view.scenarios)


_ROUTED = {
    Feature.SINGLE_PATHS: Switch((), lambda view: view.routing.feature is Feature.SINGLE_PATHS),
    Feature.CHANGE_COSTS: Switch(
        ("previous", "change_price"), lambda view: bool(view.change_price)
    ),
}

SWITCHES: dict[str, dict[Feature, Switch]] = {
    "afa": {
        **_ROUTED,
        Feature.ANYCAST: Switch(("replicas",), _has_anycast),
        Feature.DELAY: _objective("delay"),
        Feature.LATENCY: _objective("latency", "packet", "links.length"),
        Feature.FLOW: _objective("flow"),
        Feature.COST: _objective("cost", "links.cost"),
        Feature.CONGESTION: _objective("congestion"),
        Feature.OVERLOAD: _objective("overload"),
        Feature.OWN_LINK_COST: _objective("custom"),
        Feature.ALLOWED_OVERLOAD: Switch(("allow_overload",), lambda view: view.allow_overload),
        Feature.IGP: Switch(
            ("igp", "links.weight"), lambda view: view.routing.feature is Feature.IGP
        ),
        Feature.FREE_WEIGHTS: Switch(
            ("igp.weights", "igp.max_changes", "links.circuit"), _has_free_weights
        ),
        Feature.WAYPOINTS: Switch(("igp.waypoints",), lambda view: view.waypoints > 0),
        Feature.TUNNEL_LIMIT: Switch(("igp.max_tunnels",), _limits_tunnels),
        Feature.SCENARIOS: Switch(
            ("scenarios", "scenarios.failed", "scenarios.rates"), lambda view: bool(view.scenarios)
        ),
        Feature.WINDOWS: Switch(("scenarios.budget",), _has_windows),
    },
    # VPRP's change costs are part of its storage costs, so no method has to know of them.
    "vprp": {
        Feature.FULL_MESH: Switch(
            ("link_capacity", "transmission_cost"), lambda view: view.network is None
        ),
        Feature.NETWORK: Switch(
            ("links", "links.capacity", "links.cost"), lambda view: view.network is not None
        ),
        Feature.STREAMS: Switch(("demand",), lambda view: bool((view.streams != 1).any())),
    },
    "cfa": {
        **_ROUTED,
        Feature.RTT_LIMITS: Switch(
            ("demands.rtt", "k1", "k2"),
            lambda view: any(demand.rtt is not None for demand in view.demands),
        ),
        Feature.NO_RTT_LIMIT: Switch(
            ("demands.rtt",), lambda view: any(demand.rtt is None for demand in view.demands)
        ),
        Feature.SIZES: Switch(
            ("line_rates", "links.modules"),
            lambda view: any(tariff.modules for tariff in view.tariffs),
        ),
        Feature.FIXED_LINKS: Switch(
            ("line_rates", "links.modules"),
            lambda view: any(tariff.modules == () for tariff in view.tariffs),
        ),
        Feature.INSTALLED: Switch(
            ("links.installed",), lambda view: any(tariff.installed for tariff in view.tariffs)
        ),
        Feature.CIRCUITS: Switch(("links.circuit",), _has_circuits),
        Feature.UTILISATION_CAP: Switch(
            ("max_utilisation",), lambda view: view.max_utilisation < 1
        ),
        Feature.SCENARIOS: Switch(
            ("scenarios", "scenarios.failed", "scenarios.rates", "scenarios.max_utilisation"),
            lambda view: bool(view.scenarios),
        ),
    },
}

# These come from the arguments of `solve`, for any problem.
ARGUMENTS = {Feature.RULES: "model", Feature.OTHER_SOLVER: "solver"}

# Keys that change neither which plans are feasible nor what they cost. Pictures and what-if may
# read them.
_LABELS = ("name", "coordinates", "assumptions", "links.name", "links.risks")
_PURCHASES = ("links.installed", "links.modules")
WITHOUT_EFFECT = {
    "afa": (*_LABELS, *_PURCHASES, "demands.name"),
    "vprp": (*_LABELS, *_PURCHASES, "links.circuit", "links.length", "links.weight"),
    "cfa": (*_LABELS, "links.capacity", "links.cost", "links.weight", "demands.name"),
}

# Groups that shorten the declarations. Put no new feature into one: that would declare it for
# every method and bound at once.
SMOOTH_OBJECTIVES = frozenset(
    {Feature.DELAY, Feature.LATENCY, Feature.FLOW, Feature.COST, Feature.OWN_LINK_COST}
)
PEAK_OBJECTIVES = frozenset({Feature.CONGESTION, Feature.OVERLOAD, Feature.ALLOWED_OVERLOAD})
AFA_AS_PUBLISHED = SMOOTH_OBJECTIVES | {Feature.SINGLE_PATHS, Feature.ANYCAST, Feature.CHANGE_COSTS}
AFA_ON_PATHS = AFA_AS_PUBLISHED | PEAK_OBJECTIVES
AFA_BY_IGP = (AFA_ON_PATHS - {Feature.SINGLE_PATHS}) | {
    Feature.IGP,
    Feature.WAYPOINTS,
    Feature.TUNNEL_LIMIT,
    Feature.SCENARIOS,
    Feature.WINDOWS,
}
VPRP_ON_FIXED_PATHS = frozenset({Feature.FULL_MESH, Feature.NETWORK, Feature.STREAMS})
CFA_AS_PUBLISHED = frozenset({Feature.SINGLE_PATHS, Feature.RTT_LIMITS, Feature.CHANGE_COSTS})
CFA_QUEUEING_ALONE = CFA_AS_PUBLISHED | {Feature.INSTALLED, Feature.FIXED_LINKS}
CFA_ON_PATHS = CFA_AS_PUBLISHED | {
    Feature.NO_RTT_LIMIT,
    Feature.SIZES,
    Feature.FIXED_LINKS,
    Feature.INSTALLED,
    Feature.CIRCUITS,
    Feature.UTILISATION_CAP,
    Feature.SCENARIOS,
}


def features_of(problem: str, view: object) -> Features:
    """Return the features that are on in the `view` of an instance of the named `problem`."""
    return frozenset(feature for feature, switch in SWITCHES[problem].items() if switch.is_on(view))


def in_order(features: Collection[Feature]) -> list[Feature]:
    """Return `features` in the order in which they are defined."""
    return [feature for feature in Feature if feature in features]


def named(features: Iterable[Feature]) -> str:
    """Name `features` for a message."""
    return ", ".join(feature.value for feature in in_order(set(features)))
