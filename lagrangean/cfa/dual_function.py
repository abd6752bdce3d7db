"""CFA's dual function for `flowbound.relaxation`: the link relaxation, in the user's units."""

from itertools import pairwise

import numpy as np

from ...core.errors import InputError
from ...core.result import Solution
from ...core.run import Run
from ...data.cfa.instance import CFA
from ...data.features import CFA_QUEUEING_ALONE, named
from ...data.instance import view
from ...data.routing.crossings import crossings
from ...heuristics.cfa.arrays import lay_out
from ..loop import Evaluation, Vector
from .relaxation import LinkRelaxation
from .rows import QueueingRows

TAKEN = 0.5  # a link whose answer mixes two choices has taken a demand with this share or more


class CFADualFunction:
    """An `instance` with flow conservation and the RTT limits priced. The `run` lends its threads.

    Attributes:
        rows: The priced rows.
    """

    def __init__(self, instance: CFA, run: Run) -> None:
        inside = view(instance)
        if beyond := inside.features - CFA_QUEUEING_ALONE:
            raise InputError(
                f"relaxation cannot honour {named(beyond)}, as the bound then comes from an LP "
                "with cuts; use relax on the instance's model, or the method lagrangean"
            )
        layout = lay_out(instance)
        self._relaxation = LinkRelaxation(instance, layout, None, run, precise=True)
        self.rows = QueueingRows(instance, self._relaxation)
        self._installed = np.array([tariff.installed for tariff in inside.shares], dtype=float)
        unpriced_rate = layout.arrays.rate.copy()
        unpriced_rate[self._relaxation.priced] = 0.0
        self._unpriced_flow = unpriced_rate @ crossings(layout.shortest, len(instance.links))

    def evaluate(self, multipliers: Vector) -> Evaluation:
        """Solve the links' subproblems at the user's `multipliers`."""
        relaxation = self._relaxation
        relaxation.adopt(relaxation.whole)
        evaluation = self.rows.outward(relaxation.evaluate(self.rows.inward(multipliers)))
        return evaluation._replace(multipliers=multipliers, solution=self._choice())

    def _choice(self) -> Solution:
        """Return each link's capacity, and for each demand the links that took it.

        Potentials rise along those links, which puts them in order where they form a path.
        """
        relaxation = self._relaxation
        links = relaxation.whole
        answers = relaxation.answers
        link, demand = np.divmod(np.flatnonzero(answers.use > 0), len(relaxation.priced))
        share = answers.use[link, demand]
        flow = np.bincount(link, share * links.rate[demand], minlength=len(links.tail))
        capacity = np.maximum(flow + self._unpriced_flow + answers.spare, self._installed)

        link = link[share >= TAKEN]
        demand = demand[share >= TAKEN]
        order = np.lexsort((relaxation.potential[links.tail[link], demand], demand))
        taken = link[order].tolist()
        first = np.searchsorted(demand[order], np.arange(len(relaxation.priced) + 1)).tolist()
        paths = [list(path) for path in relaxation.layout.shortest]
        for d, (begin, end) in zip(relaxation.priced.tolist(), pairwise(first), strict=True):
            paths[d] = taken[begin:end]
        return {"paths": paths, "capacity": capacity.tolist()}
