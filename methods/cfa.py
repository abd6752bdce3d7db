"""The method `auto` for CFA."""

from contextlib import closing
from functools import partial

from ..core.managed import ManagedRun
from ..data.cfa.instance import CFA
from ..lagrangean.cfa.method import Tuned
from ..lagrangean.cfa.method import load_kernels as load_kernels
from ..models.table import nonzeros
from .auto import SMALL, Model, combine, load_models


def auto(instance: CFA, run: ManagedRun) -> None:
    """Run `lagrangean`, and have HiGHS finish the proof of a small instance from its solution."""

    def proof() -> Model | None:
        if nonzeros(instance) > SMALL or tuned.branching or not load_models(instance, run):
            return None
        from ..models.cfa.model import Exact

        return Model(partial(Exact, instance), nonzeros(instance))

    with closing(Tuned(instance, run)) as tuned:
        combine(instance, run, tuned, proof)
