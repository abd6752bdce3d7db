"""Metric rows: the weighted capacities are at least what the demands' shortest paths weigh.

That holds under any weights on the links, since no path is shorter than a shortest one. Together
these rows describe the capacities that split flows fit (Iri, 1971; Onaga and Kakusho, 1971). A cut
is the case of weights 0 and 1. Avella, Mattia and Sassano (2007) round them for network loading.

A table of *metrics* has a line for each: a weight on each circuit's Mbit/s, then their least sum.
The search finds such lines too, and takes ours.
"""

import numpy as np

from ...data.cfa.view import CFAView
from ...data.fields import Array
from ...data.reach import distances
from ...heuristics.circuits.traffic import served_traffic
from ..cfa.splittable import Purchases
from .params import PARAMS, BoundParams
from .rounding import TRAFFIC_FACTOR, Rows, largest_sizes, most_broken, on_purchases


def metric_at(view: CFAView, s: int, weight: Array) -> Array:
    """Return a table with the metric of state `s` of a `view`, under each link's `weight`.

    The table is empty if the metric asks for nothing.
    """
    state = view.states[s]
    source, target = view.ends
    rates = served_traffic(view).of(s)
    roots, root_of = np.unique(source, return_inverse=True)
    distance = distances(view.network, np.where(state.failed | view.closed, np.inf, weight), roots)
    least = rates @ np.where(rates > 0, distance[root_of, target], 0.0)
    on_capacity = np.where(state.failed, 0.0, weight) * state.max_utilisation
    table = np.array([[*np.bincount(view.circuits.of, on_capacity), least]], np.float64)
    return table if least > 0 else table[:0]


def metric_rows(sold: Purchases, metrics: Array) -> Rows:
    """Return a table of `metrics` as rows over what is `sold`."""
    return on_purchases(sold, metrics[:, :-1], metrics[:, -1] * TRAFFIC_FACTOR).nontrivial()


def rounded_metrics(
    sold: Purchases, metrics: Array, x: Array, most: int, params: BoundParams = PARAMS
) -> Rows:
    """Return up to `most` rounded `metrics`, over what is `sold`, that the purchase `x` breaks.

    Each is divided by its largest weight times a size. `params` says by how many sizes.
    """
    rows = metric_rows(sold, metrics)
    heaviest = (rows.coefficients / sold.size).max(axis=1, initial=0.0)
    heaviest = np.where(heaviest > 0, heaviest, 1.0)
    divisors = [heaviest * size for size in largest_sizes(sold, params.divisors)]
    return most_broken(sold, rows, x, divisors, most)


def cuts_and_latest(metrics: Array, others: int) -> Array:
    """Return the `metrics` that are cuts, and the latest so many `others`, which are denser."""
    weight = metrics[:, :-1]
    heaviest = weight.max(axis=1, initial=0.0)[:, None]
    is_cut = ((weight == 0) | (weight == heaviest)).all(axis=1)
    return np.vstack([metrics[is_cut], metrics[~is_cut][-others:]])
