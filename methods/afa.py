"""The method `auto` for AFA."""

from functools import partial

from ..core.managed import ManagedRun
from ..data.afa.instance import AFA
from ..lagrangean.afa.fixing import usable_links
from ..lagrangean.afa.tuned import Tuned
from ..models.table import nonzeros
from .auto import SEARCHABLE, Model, combine, load_models

PROVABLE = 2500  # binary variables; beyond this HiGHS does not close a gap of single paths
RECOMBINABLE = 2000  # demands; beyond this the path form is too slow to improve a solution


def auto(instance: AFA, run: ManagedRun) -> None:
    """Run `lagrangean`; HiGHS proves what reduced costs leave, or recombines the paths seen."""
    tuned = Tuned(instance, run)

    def proof() -> Model | None:
        best = tuned.dual.best
        if best is None or nonzeros(instance) > SEARCHABLE:
            return None
        allowed = usable_links(tuned.pool.arrays, best, run.objective)
        allowed |= bool(instance.change_price)  # the reduced costs know no fees
        if allowed.sum() > PROVABLE or not load_models(instance, run):
            return None
        from ..models.afa.model import Exact

        return Model(partial(Exact, instance, allowed), nonzeros(instance))

    def recombination() -> Model | None:
        if len(instance.demands) > RECOMBINABLE or not load_models(instance, run):
            return None
        from ..models.afa.paths import PathForm

        seen = tuned.pool.candidates(tuned.search.seen())
        size = sum(len(path) + 1 for paths in seen.values() for _, path in paths)
        return Model(partial(PathForm, instance, seen), size + 100 * len(instance.links))

    combine(instance, run, tuned, proof, recombination)
