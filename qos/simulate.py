"""Checking one path of a design, packet by packet."""

import math
from dataclasses import dataclass
from typing import Annotated, Any, Literal

import numpy as np
import pandas as pd
from msgspec import Meta
from scipy.special import stdtrit

from ..core.errors import InputError
from ..core.host import insulated
from ..core.options import Count, Positive, Whole, with_options
from ..data.fields import Array
from . import ns2
from .chain import LONGEST_FLOW, Setting, chain_of, chosen, paths_of
from .design import Design
from .runs import measure_all
from .targets import OWN_RTT, SHORT
from .traffic import Flows

MOST_CLASSES = 15
MET = "met"
UNDECIDED = "undecided"
MISSED = "NOT met"


@dataclass(frozen=True, repr=False)
class Simulation:
    """The model beside the measurement, in the `tables` "links", "flows" and "targets".

    Each measured column has a neighbour with the half-width of its 95% interval over the seeds.
    """

    demand: str
    route: str
    queue: str
    seeds: int
    seconds: float
    unfinished: int
    tables: dict[str, pd.DataFrame]
    two_way: bool = False

    @property
    def verdict(self) -> str:
        """The worst verdict on the users' targets, which are all but the loss.

        It is "met" or "NOT met" only if a whole interval lies on that side, and else "undecided".
        """
        verdicts = set(self.tables["targets"]["verdict"].drop("loss"))
        return MISSED if MISSED in verdicts else MET if verdicts == {MET} else UNDECIDED

    @property
    def met(self) -> bool:
        """Whether the users' targets are shown to be met."""
        return self.verdict == MET

    def __repr__(self) -> str:
        return f"Simulation({self.demand!r}, {self.queue}, {self.verdict})"


@insulated
def simulate(design: Design, **settings: Any) -> Simulation:
    """Run one demand's path with its cross traffic in ns-2; by default the tightest one.

    `settings` are `demand` (a name), `queue` ("droptail" or "red"), `seeds`, `seed`, `seconds`,
    and to try other sizes, `overprovision` (a factor on capacities) and `buffer` (packets).
    With `two_way`, ACKs queue behind the traffic on their way back. A calibrated design is
    by default run as it was calibrated. `progress` says on standard error how long it will take,
    and how far it is.
    """
    if not isinstance(design, Design):
        raise InputError(f"{design!r:.60} is no design; read one with flowbound.Design.read(path)")
    if (made := design.calibration) is not None:
        kept = {key: getattr(made, key) for key in ("queue", "two_way", "seeds", "seconds")}
        settings = kept | {"demand": next(iter(made.demands), None)} | settings
    return with_options(_simulate, settings, "simulate")(design)


def _simulate(
    design: Design,
    *,
    demand: str | None = None,
    queue: Literal["droptail", "red"] = "droptail",
    two_way: bool = False,
    seeds: Annotated[int, Meta(ge=2)] = 4,
    seed: Annotated[Whole, Meta(le=2**30)] = 0,
    seconds: Positive | None = None,
    overprovision: Positive = 1.0,
    buffer: Count | None = None,
    progress: bool = False,
) -> Simulation:
    ns2.program()
    ns2.check_tcp(design.tcp)
    d = chosen(design, demand)
    row = design.tables["demands"].iloc[d]
    links = design.tables["links"].iloc[paths_of(design)[d]]
    chain = chain_of(design, d, Setting(queue, two_way, seconds, overprovision, buffer))
    flows = chain.flows
    propagation = 2 * chain.links[: len(links), 1].sum()
    runs = measure_all(chain, range(seed, seed + seeds), progress)
    by_link = {"model_delay": links["delay"]} | _interval("delay", [run.delay for run in runs])
    by_link |= {"model_loss": links["loss"]} | _interval("loss", [run.loss for run in runs])
    tables = {
        "links": pd.DataFrame(by_link, index=links.index),
        "flows": _by_length(design, row, flows, runs),
        "targets": _verdicts(design, row, runs, propagation, flows),
    }
    unfinished = sum(run.unfinished for run in runs)
    name = str(row.name)
    route = row["route"]
    return Simulation(name, route, queue, seeds, chain.seconds, unfinished, tables, two_way)


def _interval(name: str, samples: Any) -> dict[str, Array]:
    """Student's 95% interval over the seeds that have a value."""
    frame = pd.DataFrame(np.array(samples, dtype=np.float64))
    half = stdtrit(frame.count() - 1, 0.975) * frame.sem()
    return {name: frame.mean().to_numpy(), f"{name}_ci": np.asarray(half)}


def _mean(values: Array) -> float:
    return float(values.mean()) if len(values) else math.nan


def _classes(flows: Flows) -> Array:
    """Return the upper ends of the classes of length."""
    if len(flows.lengths) <= MOST_CLASSES:
        return flows.lengths
    return np.array([1, 2, 4, 8, 14, SHORT, 50, 200, LONGEST_FLOW], dtype=np.float64)


def _by_length(design: Design, row: Any, flows: Flows, runs: list[ns2.Measured]) -> pd.DataFrame:
    ends = _classes(flows)
    kind = np.searchsorted(ends, flows.lengths)
    present = np.unique(kind)
    loss = max(row["loss"], 1e-12)
    members = [kind == c for c in present]
    typical = [np.average(flows.lengths[own], weights=flows.shares[own]) for own in members]
    times = [[_mean_latency(run, ends, c) for c in present] for run in runs]
    columns = {"model_latency": [design.tcp.latency(row["rtt"], loss, x) for x in typical]}
    index = pd.Index(np.round(typical, 1), name="segments")
    return pd.DataFrame(columns | _interval("latency", times), index)


def _mean_latency(run: ns2.Measured, ends: Array, length_class: int) -> float:
    return _mean(run.latency[np.searchsorted(ends, run.length) == length_class])


def judged(table: pd.DataFrame) -> pd.DataFrame:
    """Add "met" and "verdict" to the targets. A figure with no interval decides nothing."""
    excess = (table["measured"] - table["target"]) * np.where(table.index == "throughput", -1, 1)
    met = excess + table["measured_ci"] <= 0
    missed = excess - table["measured_ci"] > 0
    return table.assign(met=met, verdict=np.select([met, missed], [MET, MISSED], UNDECIDED))


def _verdicts(
    design: Design, row: Any, runs: list[ns2.Measured], propagation: float, flows: Flows
) -> pd.DataFrame:
    """The latency is that of the longest class of short flows; the throughput, of all long ones."""
    ends = _classes(flows)
    megabits = design.tcp.segment * 8e-6
    top = np.searchsorted(ends, flows.lengths[flows.lengths <= SHORT]).max(initial=-1)
    samples = [
        [
            _mean_latency(run, ends, top),
            _mean((megabits * run.length / run.latency)[run.length > SHORT]),
            propagation + run.delay.sum(),
            1 - np.prod(1 - run.loss),
        ]
        for run in runs
    ]
    names = ["latency", "throughput", "rtt", "loss"]
    targets = ["latency_target", "throughput_target", "rtt_limit", "loss_target"]
    columns = {"target": row[targets].to_numpy(float), "model": row[names].to_numpy(float)}
    table = pd.DataFrame(columns | _interval("measured", samples), pd.Index(names, name="quantity"))
    if pd.notna(row["rtt_target"]) or row["binds"] not in OWN_RTT:
        table.loc["rtt", "target"] = row["rtt_target"] or math.nan  # else it is only a means
    table = judged(table)
    wanted = table["target"].notna()
    wanted &= (table.index != "latency") | (top >= 0)
    return table[wanted & ((table.index != "throughput") | (flows.lengths.max() > SHORT))]
