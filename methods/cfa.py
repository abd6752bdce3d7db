"""The method `auto` for CFA."""

from functools import partial

from ..core.managed import ManagedRun
from ..data.cfa.instance import CFA
from ..heuristics.cfa.search import load_kernels as load_kernels
from ..lagrangean.cfa.tuned import Tuned
from ..models.table import nonzeros
from .auto import SMALL, Model, combine, load_models


def auto(instance: CFA, run: ManagedRun) -> None:
    """Run `lagrangean`, and have HiGHS finish the proof of a small instance from its solution."""

    def proof() -> Model | None:
        if nonzeros(instance) > SMALL or not load_models(instance, run):
            return None
        from ..models.cfa.model import Exact

        return Model(partial(Exact, instance), nonzeros(instance))

    combine(instance, run, Tuned(instance, run), proof)
