"""The hour of the clock in which a set of streams adds up to the most viewing."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..fields import Array
from ..notation.times import HOUR

TIE = 1e-9  # relative; hours this close are equally busy


class Streams(NamedTuple):
    """Groups of `number` streams, each from `start` for `duration` seconds."""

    start: Array
    duration: Array
    number: Array


class BusiestHour(NamedTuple):
    """The hour from the second `start` on, and how many later hours are as busy.

    `concurrent` has each group's mean number of streams in it. `peak` is the most streams that run
    at one instant of it.
    """

    start: float
    ties: int
    concurrent: Array
    peak: float


def busiest_hour(streams: Streams) -> BusiestHour:
    """Return the first of the hours with the most seconds of these `streams`."""
    hours, seconds = _seconds_by_hour(streams)
    busiest = hours[seconds >= seconds.max() * (1 - TIE)]
    start = float(busiest[0] * HOUR)
    since = streams.start - start
    begins = np.clip(since, 0, HOUR)
    ends = np.clip(since + streams.duration, 0, HOUR)
    concurrent = streams.number * (ends - begins) / HOUR
    inside = ends > begins
    peak = _peak(begins[inside], ends[inside], streams.number[inside])
    return BusiestHour(start, len(busiest) - 1, concurrent, peak)


def _seconds_by_hour(streams: Streams) -> tuple[Array, Array]:
    """Return the hours that may be the first busiest one, and the seconds of viewing in each.

    If no stream starts in an hour or in the one before, it is no busier than that one. So the work
    does not grow with the time that the log spans.
    """
    first, into_first = np.divmod(streams.start, HOUR)
    later, into_last = np.divmod(into_first + streams.duration, HOUR)
    hours = np.unique(np.concatenate([first, first + 1, first + later]))
    at_first = np.searchsorted(hours, first)
    at_last = np.searchsorted(hours, first + later)

    def total(at: NDArray[np.intp], amounts: Array | float) -> Array:
        return np.bincount(at, streams.number * amounts, len(hours)).astype(np.float64)

    # Whole hours from the first up to the last, less the time before the start, plus the rest.
    whole = np.cumsum(total(at_first, HOUR) - total(at_last, HOUR))
    return hours, whole - total(at_first, into_first) + total(at_last, into_last)


def _peak(begins: Array, ends: Array, count: Array) -> float:
    """Return the most streams at once. One that ends makes room for one that begins just then."""
    order = np.argsort(np.concatenate([ends, begins]), kind="stable")
    running = np.cumsum(np.concatenate([-count, count])[order])
    return float(running.max(initial=0.0))
