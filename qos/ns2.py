"""One run of ns-2 on a chain of links. Only numbers reach it, and as data, never as script."""

import shutil
import subprocess
import tempfile
from collections.abc import Callable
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
REST = 2.0  # seconds until path.tcl uses a finished flow's agents again
# The measured seconds of one core for a packet on a link, for a flow, and for making a flow's
# agents. The last grows by CROWD_COST with each agent of the same stream.
PACKET_COST = 7e-6
FLOW_COST = 5e-5
AGENT_COST = 3.5e-3
CROWD_COST = 5e-9
AGENT_BYTES = 8000
# With no `delayed_ack`, a receiver still has to wait for the second segment of a pair. It waits as
# long as the slowest link on the way takes to send this many packets.
PAIR_WAIT = 2


class Chain(NamedTuple):
    """`links` has a row each: bit/s, delay, buffer, min_th, max_th and max_p (0 for droptail).

    `offered` has the Mbit/s that cross each link alone, and last those that take the whole path.
    The last `back` links are no part of the path, but carry its ACKs. `probes` are the Mbit/s of
    further flows on the whole path, all of the length that the latency target is judged by.
    """

    links: Array
    offered: Array
    flows: Flows
    tcp: TCP
    seconds: float
    back: int = 0
    probes: float = 0.0

    @property
    def times(self) -> tuple[float, float, float]:
        """When the measurement starts, when it stops, and when the run ends."""
        warm = WARM_UP * self.seconds
        stop = warm + self.seconds
        return warm, stop, stop + max(DRAIN * self.seconds, LEAST_DRAIN)

    @property
    def arrivals(self) -> Array:
        """The flows a second of each stream."""
        rates: Array = self.offered / (self.flows.lengths @ self.flows.shares * self.tcp.packet)
        return rates

    @property
    def ack_waits(self) -> Array:
        """The seconds that a receiver of each stream waits for a second segment."""
        if self.tcp.delayed_ack:
            return np.full(len(self.offered), self.tcp.delayed_ack)
        sending = self.tcp.packet * 1e6 / self.links[:, 0]
        slowest_on_path = sending[: len(self.links) - self.back].max()
        return PAIR_WAIT * np.append(sending, slowest_on_path)

    @property
    def memory(self) -> float:
        """Roughly the bytes that one run takes."""
        return float(AGENT_BYTES * REST * self.arrivals.sum())

    @property
    def effort(self) -> float:
        """Roughly the seconds that one run takes."""
        end = self.times[-1]
        carried = self.offered[:-1].sum() + self.offered[-1] * len(self.links)
        steady = PACKET_COST * carried / self.tcp.packet + FLOW_COST * self.arrivals.sum()
        agents = REST * self.arrivals
        return float(steady * end + agents @ (AGENT_COST + CROWD_COST * agents))


class Measured(NamedTuple):
    """By link of the path, the mean delay and the loss; by flow on all of it, length and time."""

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


def check_tcp(tcp: TCP) -> None:
    """Refuse the settings of `tcp` that ns-2 cannot follow."""
    if tcp.segments_per_ack > 2:
        raise InputError(
            f"tcp: segments_per_ack is {tcp.segments_per_ack}, but ns-2 acknowledges every segment "
            "or every second one; to simulate, design with 1 or 2"
        )
    if tcp.segments_per_ack == 1 and tcp.delayed_ack:
        raise InputError(
            f"tcp: delayed_ack is {tcp.delayed_ack:g} s, but with segments_per_ack=1 ns-2 delays "
            "no ACK; to simulate, design with delayed_ack=0 or segments_per_ack=2"
        )


def measure(chain: Chain, seed: int, advance: Callable[[float], object] = float) -> Measured:
    """Simulate Poisson arrivals of NewReno flows. An unfinished one counts with its time so far.

    `advance` is told the share of the run that is done. If it raises an error, ns-2 is ended.

    `chain` is the path with its cross traffic, and `seed` fixes the arrivals.
    """
    tcp = chain.tcp
    check_tcp(tcp)
    hops = len(chain.links) - chain.back
    settings = [
        (seed + 1, *chain.times, hops),
        (
            tcp.segment,
            tcp.segments_per_ack,
            tcp.initial_window,
            tcp.largest_window,
            tcp.timeout,
            tcp.handshake,
            tcp.syn_timeout,
        ),
        tuple(chain.ack_waits),
    ]
    with tempfile.TemporaryDirectory() as folder:
        header = "\n".join(" ".join(f"{float(x):.12g}" for x in line) for line in settings)
        np.savetxt(Path(folder, "settings"), chain.links, "%.12g", header=header, comments="")
        np.savetxt(Path(folder, "arrivals"), _arrivals(chain, seed), "%.6f %d %d")
        output = _run(folder, advance)

    def rows(kind: str) -> Array:
        lines = [line.split()[1:] for line in output if line.startswith(kind)]
        return np.array(lines, dtype=np.float64).reshape(-1, 4)

    before, after = np.split(rows("link "), 2)
    arrived, dropped, left, area = (after - before).T
    length, began, ended, whole = rows("flow ").T
    # The monitor leaves out the packet in service.
    delay = area / np.maximum(left, 1) + tcp.packet * 1e6 / chain.links[:hops, 0]
    loss = dropped / np.maximum(arrived, 1)
    return Measured(delay, loss, length, ended - began, int((whole == 0).sum()))


def _arrivals(chain: Chain, seed: int) -> Array:
    """Return a row for each flow, in order of time: its start, its stream and its length."""
    rng = np.random.default_rng(seed)
    end = chain.times[-1]
    streams = np.repeat(np.arange(len(chain.offered)), rng.poisson(chain.arrivals * end))
    lengths = rng.choice(chain.flows.lengths, len(streams), p=chain.flows.shares)
    starts = np.sort(rng.uniform(0, end, len(streams)))
    flows = np.column_stack([starts, rng.permutation(streams), lengths])
    if chain.probes:
        short = chain.flows.longest_short
        starts = rng.uniform(0, end, rng.poisson(chain.probes * end / (short * chain.tcp.packet)))
        more = np.column_stack([starts, np.tile([len(chain.links), short], (len(starts), 1))])
        flows = np.vstack([flows, more])
    return flows[np.argsort(flows[:, 0], kind="stable")]


def _run(folder: str, advance: Callable[[float], object]) -> list[str]:
    """Return the lines that ns-2 prints for the files in a folder."""
    command = [program(), str(SCRIPT), "settings", "arrivals"]
    output = []
    errors = Path(folder, "errors")
    with (
        errors.open("w") as sink,
        subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE, stderr=sink, text=True) as ns,
    ):
        try:
            for line in ns.stdout or ():
                if line.startswith("done "):
                    advance(float(line.split()[1]))
                else:
                    output.append(line)
        except BaseException:
            ns.kill()
            raise
    if ns.returncode:
        said = errors.read_text(errors="replace").strip()[:200] or f"status {ns.returncode}"
        raise InputError(f"ns-2 failed ({said}); check that `ns` is version 2.35")
    advance(1.0)
    return output
