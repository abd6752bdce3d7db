"""The method `auto` for VPRP."""

from functools import partial

from ..core.managed import ManagedRun
from ..data.vprp.instance import VPRP
from ..heuristics.compiled import Flags3
from ..lagrangean.vprp.fixing import usable_streams
from ..lagrangean.vprp.tuned import Tuned
from .auto import Model, combine, load_models

PROBING_WORK = 3e7  # programs times nodes cubed; beyond this, fixing takes seconds
PROVABLE = 12_000  # streams; beyond this HiGHS does not close a gap that the dual left
RECOMBINABLE = 30_000  # streams; HiGHS only has to improve a solution there, not to prove it


def auto(instance: VPRP, run: ManagedRun) -> None:
    """Run `lagrangean`; HiGHS proves what reduced costs leave, or recombines the streams seen."""
    tuned = Tuned(instance, run)

    def model(allowed: Flags3 | None, most: int, whole: bool) -> Model | None:
        source = tuned.search.source
        if allowed is None or allowed.sum() > most or source is None:
            return None
        if not load_models(instance, run):
            return None
        from ..models.vprp.model import Exact

        tuned.mark(allowed, source)
        return Model(partial(Exact, instance, allowed, whole), 4 * int(allowed.sum()))

    def proof() -> Model | None:
        best = tuned.dual.best
        if best is None or len(instance.programs) * len(instance.nodes) ** 3 > PROBING_WORK:
            return None
        return model(usable_streams(tuned, best.multipliers, PROVABLE, run), PROVABLE, True)

    combine(instance, run, tuned, proof, lambda: model(tuned.seen, RECOMBINABLE, False))
    tuned.close()
