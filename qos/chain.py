"""Which of a design's paths to simulate, and the chain of links that stands for one."""

from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd

from ..core.errors import InputError, unknown
from ..data.instance import view
from . import ns2
from .design import Design
from .traffic import Flows, flows_of

PACKETS = 1.2e6  # on all links together in one run of the default length: several seconds of ns-2
MOST_PACKETS = 4e8
SECONDS = (3.0, 300.0)  # the range of the default length
LONGEST_FLOW = 2000  # segments; longer ones are cut into such pieces, or a run would see too few
FEWEST_FLOWS = 400  # on the whole path in one run, if up to BORROWED of a link's load allows
BORROWED = 0.3
PROBE_SHARE = 0.02  # of a link's load, in the few flows by which the latency is judged
TIGHT = 0.9  # of the tightest path's share of its RTT limit; any such path is worth a run


class Setting(NamedTuple):
    """How a path is run. `overprovision` and `buffer` stand in for the design's own sizes."""

    queue: Literal["droptail", "red"]
    two_way: bool
    seconds: float | None
    overprovision: float = 1.0
    buffer: int | None = None


def paths_of(design: Design) -> list[list[int]]:
    """Return the links of each demand."""
    if design.instance is None or design.result is None or design.result.solution is None:
        raise InputError(f"the design has no plan to simulate; its status is {design.status}")
    return [list(links) for links in view(design.instance).plan(design.result.solution).links]


def chosen(design: Design, name: str | None) -> int:
    """Return the demand of that name; or the nearest to its RTT limit, and then the longest."""
    paths_of(design)
    demands = design.tables["demands"]
    if name is not None and name not in demands.index:
        raise InputError(unknown("demand", name, demands.index))
    if not (demands if name is None else demands.loc[[name]])["hops"].any():
        raise InputError("that crosses no link, so there is nothing to simulate; choose a --demand")
    if name is not None:
        return int(demands.index.get_loc(name))
    return int(np.lexsort((demands["hops"], (demands["rtt"] / demands["rtt_limit"]).round(3)))[-1])


def critical(design: Design, count: int) -> list[str]:
    """Name the demands most likely to miss their targets, spread over the links.

    A short flow meets a link's queue as it is on average, which is the share `utilisation` of the
    delay that the model gives a packet behind its own batch. A demand with an RTT target of its
    own is judged by the whole delay, so the tightest of those is always among the names.

    There are at most `count` names, from the demands of the `design`.
    """
    paths = paths_of(design)
    demands = design.tables["demands"]
    links = design.tables["links"]
    spared = (links["delay"] * (1 - links["utilisation"].fillna(0.0))).to_numpy()
    short = demands["rtt"] - [spared[path].sum() for path in paths]
    shares = (short / demands["rtt_limit"]).where(demands["hops"] > 0).to_numpy()
    order = [d for d in np.argsort(-shares, kind="stable").tolist() if paths[d]]
    tight = [d for d in order if shares[d] >= TIGHT * shares[order[0]]]
    picked: list[int] = []
    while len(picked) < min(count, len(order)):
        seen = {link for d in picked for link in paths[d]}
        left = [d for d in tight if d not in picked] or [d for d in order if d not in picked][:1]
        picked.append(max(left, key=lambda d: len(set(paths[d]) - seen) / len(paths[d])))
    own = (demands["rtt"] / demands["rtt_target"].astype(float)).where(demands["hops"] > 0).dropna()
    names = [*demands.index[picked], *own.nlargest(1).index]
    return list(dict.fromkeys(map(str, names)))


def chain_of(design: Design, demand: int, setting: Setting) -> ns2.Chain:
    """Return a demand's path with its cross traffic; one-way, that is the paper's experiment.

    A `two_way` run adds the way of its ACKs, and probes, since each of its seconds costs double.

    `setting` has the queue, the length of the run and any changes to the `design`.
    """
    assert design.instance is not None
    row = design.tables["demands"].iloc[demand]
    tcp = design.tcp
    path = paths_of(design)[demand]
    back = _way_back(design, demand) if setting.two_way else []
    links = design.tables["links"].iloc[path + back]
    hops = len(path)
    flows = _cut(flows_of(design.flow_lengths, design.flow_shares))
    load = links["flow"].to_numpy() * (row["offered"] / row["rate"] if row["rate"] else 1.0)
    pace = load.sum() / tcp.packet or 1.0
    seconds = setting.seconds or round(float(np.clip(PACKETS / pace, *SECONDS)), 1)
    if pace * seconds > MOST_PACKETS:
        raise InputError(f"this path carries {pace:.3g} packets a second; give fewer --seconds")
    enough = FEWEST_FLOWS * (flows.lengths @ flows.shares) * tcp.packet / seconds
    own = max(row["offered"], min(enough, BORROWED * load[:hops].min()))
    probes = 0.0
    if setting.two_way and flows.longest_short:
        probes = PROBE_SHARE * load[:hops].min()
    on_path = np.arange(len(load)) < hops
    across = np.maximum(load - np.where(on_path, own + probes, 0.0), 0.0)
    table = _link_table(links, design.instance.k2, setting)
    return ns2.Chain(table, np.append(across, own), flows, tcp, seconds, len(back), probes)


def _way_back(design: Design, demand: int) -> list[int]:
    """The route of the opposite demand, or else such opposite links as carry traffic."""
    assert design.instance is not None
    paths = paths_of(design)
    there = design.instance.demands[demand]
    for other, path in zip(design.instance.demands, paths, strict=True):
        if (other.source, other.target) == (there.target, there.source) and other.rate:
            return path
    links = design.instance.links
    flow = design.tables["links"]["flow"].tolist()
    used = {(link.source, link.target): a for a, link in enumerate(links) if flow[a]}
    opposite = [used.get((links[a].target, links[a].source)) for a in reversed(paths[demand])]
    return [a for a in opposite if a is not None] if None not in opposite else []


def _link_table(links: pd.DataFrame, k2: float, setting: Setting) -> Any:
    rule = links[["min_th", "max_th", "max_p"]].astype(float).fillna(0.0)
    if setting.queue != "red":
        rule.loc[:, :] = 0.0
    bits = links["capacity"] * setting.overprovision * 1e6
    packets = np.full(len(links), setting.buffer or links["buffer"])
    return np.column_stack([bits, links["length"] * k2 / 2, np.maximum(packets, 2), rule])


def _cut(flows: Flows) -> Flows:
    pieces = np.ceil(flows.lengths / LONGEST_FLOW)
    return flows_of(np.round(flows.lengths / pieces), flows.shares * pieces)
