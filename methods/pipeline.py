"""The design method of Wille et al.: from users' targets to capacities, buffers and RED."""

import dataclasses
from collections.abc import Callable
from functools import cache
from typing import Any, Literal

import numpy as np

from ..core.errors import InputError
from ..core.files import plain
from ..core.host import insulated
from ..core.options import with_options
from ..core.result import Result
from ..data.cfa.instance import CFA
from ..data.cfa.obstacles import unserved
from ..data.fields import Array
from ..data.inputs import assume, capacity
from ..data.inputs.importer import Buying, read_network
from ..data.inputs.sources import Reader
from ..data.inputs.tables.settings import with_workbook
from ..data.inputs.tidy import STRICTEST
from ..data.instance import view
from ..data.notation.columns import TARGETS
from ..qos.design import Design
from ..qos.histograms import Unit, read_flows
from ..qos.targets import Translation, own_rtt, translate, window_fault
from ..qos.tcp import TCP, tcp_settings
from ..qos.traffic import batch_factor, batches, flows_of
from .queues import buffered
from .solve import DEFAULT_SECONDS, solve

SOLVING = ("method", "time_limit", "gap", "seed", "threads", "max_iterations", "progress")
BUILDING = (
    "length",
    "rate",
    "pairs",
    "line_rates",
    "installed",
    "continuous",
    "duplex",
    "max_utilisation",
    "growth",
    "survive",
    "failure_utilisation",
)
CALIBRATING = ("queue", "two_way", "paths", "seeds", "seconds")
TRIAL_TIME = 0.25  # of the time limit, for each trial of a calibration


@insulated
def design(
    topology: Any,
    demands: Any = None,
    *,
    tcp: TCP | str = "paper",
    flows: Any = None,
    **settings: Any,
) -> Design:
    """Design a network for its users' targets.

    `topology` and `demands` are as for `import_network`, and `flows` is a table of flow lengths.
    `settings` are the targets of `qos.translate`, the limits of `solve`, and the flags of
    `flowbound design`. A demand's own targets hold where they are the stricter ones.
    With `calibrate`, ns-2 trims or raises the design until the targets are just met.

    `tcp` is a `qos.TCP`, or the name of a preset: "paper" or "modern".
    """
    own = ("queue_model", "flow_unit", "calibrate")
    chosen: dict[str, Any] = {key: settings.pop(key) for key in own if key in settings}
    run = with_options(_design, chosen, "design")
    return run(topology, demands, tcp_settings(tcp), flows, settings)


def _design(
    source: Any,
    traffic: Any,
    tcp: TCP,
    flow_table: Any,
    settings: dict[str, Any],
    *,
    queue_model: Literal["batch", "mm1"] = "batch",
    flow_unit: Unit | None = None,
    calibrate: bool = False,
) -> Design:
    solving, building, simulating = (
        {k: settings.pop(k) for k in keys if k in settings}
        for keys in (SOLVING, BUILDING, CALIBRATING)
    )
    if simulating and not calibrate:
        raise InputError(f"{next(iter(simulating))} belongs to a calibration; add --calibrate")
    calibrating = _calibrating(simulating, tcp) if calibrate else None
    reader = Reader(settings.get("encoding"), settings.get("decimal"))
    topology = read_network(source, traffic, settings, Buying(settings.pop("prices", None), None))
    topology.settings.pop("no_rtt", None)  # a design makes its own limits
    building = with_workbook(building, topology)
    build = with_options(capacity.cfa, building, "design")
    flows = flows_of()
    if flow_table is not None:
        flows = read_flows(flow_table, flow_unit, tcp, reader, topology.notes)
    empty = Design(
        status="infeasible",
        tcp=tcp,
        queue_model=queue_model,
        flow_lengths=flows.lengths.tolist(),
        flow_shares=flows.shares.tolist(),
    )

    @cache
    def translated(own: tuple[tuple[str, float], ...]) -> Translation:
        strictest = {key: STRICTEST[key](x, settings.get(key) or x) for key, x in own}
        return translate(tcp=tcp, **(settings | strictest))

    each = building.get("rate", 1.0)
    most = building.get("pairs", assume.MOST_PAIRS)
    demands = assume.traffic(topology, each, most, 0)
    if any("client" in demand for demand in demands):
        raise InputError("a design needs demands with a source, a target and a rate, not clients")
    limits = [translated(tuple((k, d.pop(k)) for k in TARGETS if k in d)) for d in demands]
    for demand, limit in zip(demands, limits, strict=True):
        if limit.rtt is None:
            reason = f"demand {demand['source']}->{demand['target']}: {limit.reason}"
            return dataclasses.replace(empty, reason=reason)
        demand |= {"rate": demand["rate"] * limit.load_factor, "rtt": limit.rtt}
    topology.demands = demands
    least_loss = min((limit.loss for limit in limits), default=0.0)
    bursts = batches(flows, tcp, least_loss)
    shares = bursts if queue_model == "batch" else np.ones(1)
    instance = build(topology)
    model = _planned(empty, instance, shares, limits, solving)
    if calibrating is None or not _worth_simulating(model):
        return model
    seconds = solving.get("time_limit", DEFAULT_SECONDS)
    brief = solving | {"time_limit": seconds and TRIAL_TIME * seconds, "progress": False}

    def redesign(factor: float) -> Design:
        """The classical model's buffers are too small at any capacity, so trials never use it."""
        if factor == 1 and queue_model == "batch":
            return model
        rows = zip(plain(instance.demands), limits, strict=True)
        own = [d | {"rtt": min(factor * d["rtt"], own_rtt(limit) or np.inf)} for d, limit in rows]
        batch = dataclasses.replace(empty, queue_model="batch")
        trial = _planned(batch, instance.replace(demands=own), bursts, limits, brief)
        if trial.result is not None and trial.result.stop == "interrupted":
            raise KeyboardInterrupt
        return trial

    return calibrating(model, redesign, solving.get("progress", False))


def _calibrating(settings: dict[str, Any], tcp: TCP) -> Callable[..., Design]:
    """Refuse wrong settings, or a machine without ns-2, before anything is solved."""
    from ..qos import calibration, ns2

    ns2.program()
    ns2.check_tcp(tcp)
    return with_options(calibration.calibrated, settings, "design")


def _worth_simulating(model: Design) -> bool:
    interrupted = model.result is not None and model.result.stop == "interrupted"
    return any(link.buffer for link in model.links) and not interrupted


def _planned(
    empty: Design,
    instance: CFA,
    shares: Array,
    limits: list[Translation],
    solving: dict[str, Any],
) -> Design:
    """Solve the instance for batches of these `shares`, and size the buffers of any plan."""
    tcp = empty.tcp
    instance = instance.replace(k1=batch_factor(shares) * tcp.packet)
    result = solve(instance, **solving)
    if result.status == "infeasible":
        result = dataclasses.replace(result, reason=_cause(instance, result, limits, tcp))
    fault = None if result.solution else result.reason  # the summary shows any other
    planned = dataclasses.replace(
        empty, status=result.status, reason=fault, instance=instance, result=result
    )
    return planned if result.solution is None else buffered(planned, shares, limits)


def _cause(instance: CFA, result: Result, limits: list[Translation], tcp: TCP) -> str | None:
    """Return why there is no plan. The window comes first if a wider one serves a demand."""
    named = zip(instance.names["demands"], limits, strict=True)
    held = {name: limit for name, limit in named if limit.wide_window_rtt}
    if not held:
        return result.reason
    widened = [
        demand | {"rtt": limit.wide_window_rtt or limit.rtt}
        for demand, limit in zip(plain(instance.demands), limits, strict=True)
    ]
    faults = unserved(view(instance))
    remaining = unserved(view(instance.replace(demands=widened)))
    if cured := [name for name in faults if name not in remaining]:
        cause = f"demand {cured[0]}: {window_fault(held[cured[0]], tcp)}"
        if remaining:
            return f"{cause}. With any window, {next(iter(remaining.values()))}"
        return f"{cause}. As it is, {result.reason}"
    name = next(iter(faults or held))
    if name not in held:
        return result.reason
    besides = "That holds with any window, though" if faults else f"For demand {name},"
    return f"{result.reason}. {besides} {window_fault(held[name], tcp)}"
