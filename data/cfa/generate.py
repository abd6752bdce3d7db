"""Random CFA instances by the paper's recipe. Its own instances are not public."""

import itertools
from typing import Annotated

import numpy as np
from msgspec import Meta

from ...core.errors import InputError
from ...core.options import Positive, Whole
from ..instance import from_fields
from ..limits import require_room
from ..waxman import both_ways, waxman
from .instance import CFA


def generate(
    seed: int,
    *,
    nodes: Annotated[int, Meta(ge=2)] = 40,
    links: Whole = 0,
    rate: Positive = 5.0,
    rtt: Positive = 0.032,
    shortest: Positive = 100.0,
    longest: Positive = 300.0,
) -> CFA:
    """Wille et al. (section 4.2): four links per node, and uniform traffic between all pairs.

    `rate` is the mean for a pair. Lengths are uniform from `shortest` to `longest` km. `links`
    counts both directions, and follows the paper for so many `nodes` if it is 0. `rtt` is every
    demand's limit in seconds. `seed` fixes the draw.
    """
    if shortest > longest:
        raise InputError(f"shortest is {shortest:g} and longest is {longest:g}; swap them")
    require_room(nodes, records=nodes**2)
    rng = np.random.default_rng(seed)
    named, edges = waxman(rng, nodes, links or min(4 * nodes, nodes * (nodes - 1)))
    lengths = rng.uniform(shortest, longest, len(edges)).round(3)
    demands = [
        {"source": s, "target": t, "rate": rate * round(rng.uniform(0.5, 1.5), 3), "rtt": rtt}
        for s, t in itertools.permutations(named["nodes"], 2)
    ]
    given = {"links": both_ways(edges, "length", lengths), "demands": demands}
    return from_fields(CFA, named | given | {"name": f"cfa-{nodes}-nodes-seed-{seed}"})
