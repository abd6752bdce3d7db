"""The whole of a small design in ns-2, as a check on the simulation of one path.

    python examples/papers/network.py DESIGN.json [OVERPROVISION [BUFFER]]

Every demand sends, so traffic is shaped by the links that it has crossed, and ACKs share them.
"""

import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.stats import t

import flowbound as fb

SEEDS = 4
WARM = 10
SECONDS = 150
DRAIN = 10
PAIR_WAIT = 2  # packet times of the slowest link that a receiver waits, as in fb.simulate


def wiring(design, number, overprovision, buffer):
    """The commands that make the links and the routes. ns-2 forwards by destination alone."""
    instance = design.instance
    ends = []
    for link, row in zip(instance.links, design.tables["links"].itertuples(), strict=True):
        ends.append((number[link.source], number[link.target]))
        if row.capacity:
            sizes = row.capacity * overprovision * 1e6, row.length * instance.k2 / 2
            yield ("link", *ends[-1], *sizes, buffer or row.buffer)
    following = {}
    for demand, path in zip(instance.demands, design.result.solution["paths"], strict=True):
        for tail, head in (ends[link] for link in path):
            if following.setdefault((tail, number[demand.target]), head) != head:
                sys.exit(f"two routes to {demand.target} part; this check cannot run that design")
    yield from (("route", *key, head) for key, head in following.items())


def ack_waits(design, overprovision):
    """The seconds that each demand's receivers wait for the second segment of a pair."""
    capacity = design.tables["links"]["capacity"].to_numpy() * overprovision
    paths = design.result.solution["paths"]
    return [PAIR_WAIT * design.tcp.packet / capacity[path].min() for path in paths]


def arrivals(design, number, waits, seed):
    """The commands that start the flows, and that end the run."""
    rng = np.random.default_rng(seed)
    end = WARM + SECONDS + DRAIN
    demands = design.instance.demands
    megabits = np.dot(design.flow_lengths, design.flow_shares) * design.tcp.packet
    counts = rng.poisson(design.tables["demands"]["offered"] / megabits * end)
    owners = rng.permutation(np.repeat(range(len(demands)), counts))
    lengths = rng.choice(design.flow_lengths, len(owners), p=design.flow_shares).astype(int)
    starts = np.sort(rng.uniform(0, end, len(owners)))
    for start, d, length in zip(starts, owners, lengths, strict=True):
        yield (
            f"{start:.6f}",
            "flow",
            d,
            number[demands[d].source],
            number[demands[d].target],
            length,
            waits[d],
        )
    yield end, "exit"


def latency(design, overprovision=1.0, buffer=None):
    """The time of the longest short flows on the longest paths: its mean and its 95% interval."""
    number = {name: i for i, name in enumerate(design.instance.names["nodes"])}
    hops = design.tables["demands"]["hops"].to_numpy()
    longest = max(length for length in design.flow_lengths if length <= 20)
    waits = ack_waits(design, overprovision)

    def run(seed):
        commands = list(wiring(design, number, overprovision, buffer))
        commands += arrivals(design, number, waits, seed)
        with tempfile.TemporaryDirectory() as folder:
            file = Path(folder, "commands")
            file.write_text("".join(" ".join(map(str, line)) + "\n" for line in commands))
            script = Path(__file__).with_name("network.tcl")
            lines = subprocess.check_output(["ns", script, file], text=True).splitlines()
        demand, length, began, ended = np.array([line.split() for line in lines], dtype=float).T
        judged = (hops[demand.astype(int)] == hops.max()) & (length == longest)
        return (ended - began)[judged & (began > WARM) & (began < WARM + SECONDS)].mean()

    with ThreadPoolExecutor() as pool:
        means = pd.Series(pool.map(run, range(SEEDS)))
    return means.mean(), t.ppf(0.975, SEEDS - 1) * means.sem()


if __name__ == "__main__":
    file, *sizes = sys.argv[1:]
    print("{:.3f} ± {:.3f} s".format(*latency(fb.Design.read(file), *map(float, sizes))))
