"""Runs of ns-2 side by side, with the time that they will take."""

import math
import threading
import time
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import nullcontext
from functools import partial

from ..core.process import cores
from ..core.progress import display, say
from . import ns2

MUCH_MEMORY = 1e9  # bytes; less goes unmentioned


def measure_all(chain: ns2.Chain, seeds: range, progress: bool) -> list[ns2.Measured]:
    """Return a run for each seed. `progress` shows the time ahead on standard error."""
    done = dict.fromkeys(seeds, 0.0)
    began = time.monotonic()
    abandoned = threading.Event()
    workers = min(cores(), len(seeds))
    expected = expected_seconds(chain, len(seeds))

    def advance(seed: int, share: float) -> None:
        if abandoned.is_set():
            raise CancelledError
        done[seed] = share

    def state() -> str:
        share = sum(done.values()) / len(seeds)
        spent = time.monotonic() - began
        # The first seconds of a run are its slowest, so their pace counts only by degrees.
        left = (1 - share) * (spent + (1 - share) * expected)
        return f"{spent:6.1f} s  {share:6.1%} simulated, about {duration(left)} left"

    if progress:
        memory = workers * chain.memory
        needs = f" and {memory / 1e9:,.0f} GB of memory" if memory > MUCH_MEMORY else ""
        runs = f"{len(seeds)} runs of ns-2, {workers} at a time"
        say(f"{runs}, will take about {duration(expected)}{needs}.")
    with display(state) if progress else nullcontext(), ThreadPoolExecutor(workers) as pool:
        try:
            return list(pool.map(lambda s: ns2.measure(chain, s, partial(advance, s)), seeds))
        finally:
            abandoned.set()


def expected_seconds(chain: ns2.Chain, runs: int) -> float:
    """Return roughly how long that many runs take on this machine."""
    return chain.effort * math.ceil(runs / cores())


def duration(seconds: float) -> str:
    """Write a rough length of time."""
    if seconds < 100:
        return f"{math.ceil(seconds)} s"
    return f"{seconds / 60:.0f} min" if seconds < 6000 else f"{seconds / 3600:,.1f} h"
