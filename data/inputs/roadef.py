"""The three files of the EURO/ROADEF 2026 challenge, by Orange Research.

A solution names nodes by their ids and demands by their positions. So the ids are the nodes' names,
and no demand is merged, moved or left out.
"""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, TypeAlias, TypeVar

import msgspec

from ...core.errors import InputError
from ...core.files import PathLike, within
from ...core.options import Count, Whole
from .. import fields
from .tidy import check_ends
from .topology import Topology

Part = TypeVar("Part")
Rate: TypeAlias = Annotated[float, msgspec.Meta(ge=0, le=fields.LARGEST)]
Metric: TypeAlias = Annotated[float, msgspec.Meta(gt=0, le=fields.LARGEST)]


class _Node(msgspec.Struct):
    id: int


class _Link(msgspec.Struct, forbid_unknown_fields=True):
    id: int
    source: int = msgspec.field(name="from")
    target: int = msgspec.field(name="to")
    metric: Metric
    capacity: Rate


class _Network(msgspec.Struct):
    nodes: list[_Node]
    links: list[_Link]
    directed: bool = True


class _Demand(msgspec.Struct, forbid_unknown_fields=True):
    source: int = msgspec.field(name="s")
    target: int = msgspec.field(name="t")
    rates: list[Rate] = msgspec.field(name="v")


class _Traffic(msgspec.Struct):
    num_time_slots: Count
    demands: list[_Demand]


class _Budget(msgspec.Struct, forbid_unknown_fields=True):
    slot: Whole = msgspec.field(name="t")
    value: Whole


class _Intervention(msgspec.Struct, forbid_unknown_fields=True):
    slot: Whole = msgspec.field(name="t")
    links: list[int]


class _Scenario(msgspec.Struct, forbid_unknown_fields=True):
    max_segments: Count
    budget: list[_Budget]
    interventions: list[_Intervention]


def is_challenge(document: Any) -> bool:
    """Tell whether a parsed JSON `document` is one of the challenge's three files."""
    if not isinstance(document, dict) or "problem" in document:
        return False
    links = document.get("links")
    first = links[0] if isinstance(links, list) and links else None
    is_network = isinstance(first, dict) and first.keys() >= {"id", "from", "to", "metric"}
    return is_network or "num_time_slots" in document or "max_segments" in document


def read_network(document: dict[str, Any], title: str) -> Topology:
    """Return the network in a parsed `document`, named after the file's `title`."""
    if "links" not in document:
        raise InputError(
            "this is the ROADEF challenge's traffic or scenario, which goes with its network; "
            "say `import afa NAME-net.json`"
        )
    network = _parsed(document, _Network, "network")
    if not network.directed:
        raise InputError('"directed" is false; list each way of a link, and write true')
    nodes = fields.names("the list of node ids", [str(node.id) for node in network.nodes])
    fields.names("the list of link ids", [str(link.id) for link in network.links])
    links = [
        {
            "place": f"link {link.id}",
            "id": link.id,
            "from": str(link.source),
            "to": str(link.target),
            "capacity": link.capacity,
            "metric": link.metric,
            "directed": True,
        }
        for link in network.links
    ]
    notes = ["the ROADEF 2026 challenge: nodes are named by their ids, and rates read as Mbit/s"]
    return Topology(title.removesuffix("-net"), list(nodes), links, notes=notes, challenge=True)


def read_slots(
    topology: Topology, network: str, traffic: Any, scenario: Any, load: Callable[[Path], Any]
) -> None:
    """Give a `topology` the first time slot's demands, and a window for each later slot.

    `network`, `traffic` and `scenario` are the three files. Either of the last two that is None is
    looked for beside the first. `load` parses a file.
    """
    traffic_file = _file(network, traffic, "tm", "demands", topology.notes)
    scenario_file = _file(network, scenario, "scenario", "scenario", topology.notes)
    with within(traffic_file):
        matrices = _parsed(load(traffic_file), _Traffic, "traffic")
        topology.demands = _first_demands(matrices, topology)
    slots = range(1, matrices.num_time_slots)
    with within(scenario_file):
        plan = _parsed(load(scenario_file), _Scenario, "scenario")
        failed = _failed_links(plan, topology, slots)
        budgets = _budgets(plan, slots, topology.notes)
    topology.waypoints = plan.max_segments - 1
    topology.windows = [
        {
            "name": f"slot {slot}",
            "failed": failed[slot],
            "budget": budgets[slot],
            "rates": [demand.rates[slot] for demand in matrices.demands],
        }
        for slot in slots
    ]
    if slots:
        topology.notes.append(
            f"time slots: of {slots.stop}, the first is the normal state, and each later one is a "
            "window with its own traffic, links out of service and budget"
        )


def files_beside(network: str) -> dict[str, Path]:
    """Return the two files that go with a `network` by its name, if it has such a name."""
    named = re.fullmatch(r"(.*)net(\.json(?:\.gz)?)", network)
    return {end: Path(named[1] + end + named[2]) for end in ("tm", "scenario")} if named else {}


def _parsed(document: Any, kind: type[Part], what: str) -> Part:
    try:
        return msgspec.convert(document, kind, strict=False)
    except msgspec.ValidationError as error:
        raise InputError(f"{error}; give a {what} file of the ROADEF challenge") from None


def _file(network: str, given: PathLike | None, ending: str, flag: str, notes: list[str]) -> Path:
    """Return the `given` file, or else the one beside the `network` that has this `ending`."""
    if isinstance(given, str | Path):
        return Path(given)
    beside = files_beside(network).get(ending)
    if given is not None or beside is None or not beside.is_file():
        raise InputError(
            f"{network}: a network of the ROADEF challenge needs its file NAME-{ending}.json; "
            f"give it as --{flag}"
        )
    notes.append(f"{beside.name} is read with the network (--{flag})")
    return beside


def _first_demands(traffic: _Traffic, topology: Topology) -> list[dict[str, Any]]:
    if not traffic.demands:
        raise InputError('"demands" is empty; list some')
    demands = []
    for d, demand in enumerate(traffic.demands):
        if len(demand.rates) != traffic.num_time_slots:
            raise InputError(
                f"demands[{d}] has {len(demand.rates)} rates; give one for each of the "
                f"{traffic.num_time_slots} time slots"
            )
        ends = {"source": str(demand.source), "target": str(demand.target)}
        demands.append({"place": f"demands[{d}]", **ends, "rate": demand.rates[0]})
    check_ends(demands, topology.positions)
    return demands


def _check_slot(key: str, slot: int, slots: range) -> None:
    if slot not in slots:
        raise InputError(
            f'"{key}" has the time slot {slot}; give one after slot 0 and before slot {slots.stop}'
        )


def _failed_links(plan: _Scenario, topology: Topology, slots: range) -> dict[int, list[int]]:
    """Return the positions of the links that are out of service in each of the `slots`."""
    position = {link["id"]: a for a, link in enumerate(topology.links)}
    failed: dict[int, list[int]] = {slot: [] for slot in slots}
    for intervention in plan.interventions:
        for link in intervention.links:
            _check_slot("interventions", intervention.slot, slots)
            if link not in position:
                raise InputError(
                    f'"interventions" has the link {link}, and no link between two nodes has that '
                    "id; is this another network's scenario?"
                )
            failed[intervention.slot].append(position[link])
    return failed


def _budgets(plan: _Scenario, slots: range, notes: list[str]) -> dict[int, int]:
    budgets: dict[int, int] = {}
    for budget in plan.budget:
        if budget.slot == 0:  # nothing comes before it, so it limits nothing
            continue
        _check_slot("budget", budget.slot, slots)
        if budgets.setdefault(budget.slot, budget.value) != budget.value:
            raise InputError(f'"budget" has the time slot {budget.slot} twice; keep one')
    if silent := len(slots) - len(budgets):
        notes.append(f"{silent} time slots have no budget, so no waypoint may change in them")
    return dict.fromkeys(slots, 0) | budgets
