"""Link prices for installed capacity, from the problem in which flows split and any size is sold.

docs/cfa.md proves the bound. HiGHS only suggests the prices; shortest paths evaluate them.
"""

import numpy as np

from ...core.run import Run
from ...data.cfa.instance import CFA
from ...data.instance import view
from ...data.view import SLACK
from ...heuristics.cfa.arrays import Arrays
from ...heuristics.compiled import Floats
from ...heuristics.paths import Graph, trees
from ...models.cfa.expansion import expansion
from ...models.flows import Mask, flow_rows, supplies
from ...models.solver.highs import Highs
from ...models.solver.matrix import Matrix
from ..steps.subgradient import dot

MOST_FLOWS = 100_000  # sources times links; a larger LP takes more than a few seconds
TIME_SHARE = 0.2  # of the time left


def installed_prices(instance: CFA, graph: Graph, arrays: Arrays, run: Run) -> Floats:
    """Prove the splittable bound to the `run`, and return its price for a Mbit/s on each link.

    `graph` and `arrays` are the `instance`'s. The prices are 0 if the LP is too large or too slow.
    """
    tariffs = view(instance).shares
    sources = np.unique(arrays.source)
    installed = np.array([tariff.installed for tariff in tariffs]) * (1 + SLACK)
    usable = np.maximum(installed - 1 / (arrays.limit.max() * (1 + SLACK)), 0.0)
    growing = np.array([tariff.modules != () for tariff in tariffs])
    if len(sources) * len(tariffs) > MOST_FLOWS:
        return np.zeros(len(tariffs))
    seconds = TIME_SHARE * run.remaining if run.max_iterations is None else run.remaining
    duals = Highs(_flow_model(graph, arrays, usable, growing)).solve(seconds=seconds).duals
    if duals is None:
        return np.zeros(len(tariffs))
    prices: Floats = np.clip(-duals[: len(tariffs)], 0.0, np.where(growing, arrays.price, np.inf))
    paid = dot(arrays.rate, trees(graph, prices, sources)[0][arrays.row, arrays.target])
    bound = paid * (1 - 2 * SLACK) - dot(prices, usable)
    if bound > 0 and all(tariff.modules is not None for tariff in tariffs):
        pieces = (t.per * module.price for t in tariffs for module in t.modules or ())
        bound = max(bound, min(pieces, default=0.0))  # something has to be bought
    run.prove(bound)
    return prices


def _flow_model(graph: Graph, arrays: Arrays, usable: Floats, growing: Mask) -> Matrix:
    """Return the LP with one commodity for each source."""
    shape = (len(arrays.outward), len(graph.first) - 1)
    supply = supplies(shape, arrays.row, arrays.source, arrays.target, arrays.rate)
    flows = flow_rows(graph.near, graph.far, supply)
    return expansion(flows, usable, arrays.price, growing, unit=arrays.rate.max() or 1.0)
