"""One run of ns-2 on a chain of links. Only numbers reach it, and as data, never as script."""

import shutil
import subprocess
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..core.errors import InputError
from ..data.fields import Array
from .tcp import TCP
from .traffic import Flows

SCRIPT = Path(__file__).with_name("path.tcl")
WARM_UP = 0.1  # of the measured time comes before it
DRAIN = 0.1  # and this much after it, or LEAST_DRAIN, for the last flows to end under load
LEAST_DRAIN = 2.0


class Chain(NamedTuple):
    """`links` has a row each: bit/s, delay, buffer, min_th, max_th and max_p (0 for droptail).

    `offered` has the Mbit/s that cross each link alone, and last those that take the whole path.
    """

    links: Array
    offered: Array
    flows: Flows
    tcp: TCP
    seconds: float


class Measured(NamedTuple):
    """By link, the mean delay and the loss; by flow on the whole path, its length and its time."""

    delay: Array
    loss: Array
    length: Array
    latency: Array
    unfinished: int


def program() -> str:
    """Return the path of ns-2."""
    found = shutil.which("ns")
    if found is None:
        raise InputError(
            "ns-2 is not installed; on Debian or Ubuntu, run `sudo apt-get install ns2`"
        )
    return found


def measure(chain: Chain, seed: int) -> Measured:
    """Simulate Poisson arrivals of NewReno flows. An unfinished one counts with its time so far."""
    tcp, rng, warm = chain.tcp, np.random.default_rng(seed), WARM_UP * chain.seconds
    stop = warm + chain.seconds
    end = stop + max(DRAIN * chain.seconds, LEAST_DRAIN)
    mean = chain.flows.lengths @ chain.flows.shares * tcp.packet
    streams = np.repeat(np.arange(len(chain.offered)), rng.poisson(chain.offered / mean * end))
    lengths = rng.choice(chain.flows.lengths, len(streams), p=chain.flows.shares)
    arrivals = np.column_stack(
        [np.sort(rng.uniform(0, end, len(streams))), rng.permutation(streams), lengths]
    )
    windows = (tcp.segment, tcp.initial_window, tcp.largest_window)
    settings = (seed + 1, warm, stop, end, *windows, tcp.timeout, tcp.handshake, tcp.delayed_ack)
    with tempfile.TemporaryDirectory() as folder:
        header = " ".join(f"{float(x):.12g}" for x in settings)
        np.savetxt(Path(folder, "settings"), chain.links, "%.12g", header=header, comments="")
        np.savetxt(Path(folder, "arrivals"), arrivals, "%.6f %d %d")
        command = [program(), str(SCRIPT), "settings", "arrivals"]
        ran = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)
    if ran.returncode:
        raise InputError(
            f"ns-2 failed ({ran.stderr.strip()[:200]}); check that `ns` is version 2.35"
        )

    def rows(kind: str) -> Array:
        lines = [line.split()[1:] for line in ran.stdout.splitlines() if line.startswith(kind)]
        return np.array(lines, dtype=np.float64).reshape(-1, 4)

    before, after = np.split(rows("link "), 2)
    arrived, dropped, left, area = (after - before).T
    length, began, ended, whole = rows("flow ").T
    # The monitor leaves out the packet in service.
    delay = area / np.maximum(left, 1) + tcp.packet * 1e6 / chain.links[:, 0]
    return Measured(
        delay, dropped / np.maximum(arrived, 1), length, ended - began, int((whole == 0).sum())
    )
