"""The method `auto` for CFA."""

from functools import partial

from ..core.run import Run
from ..data.cfa.instance import CFA
from ..lagrangean.cfa.tuned import Tuned
from ..models.formulations import nonzeros
from .auto import SMALL, Model, combine, load_models


def auto(instance: CFA, run: Run) -> None:
    """Run `lagrangean`, and have HiGHS finish the proof of a small instance from its solution."""

    def proof() -> Model | None:
        if nonzeros(instance) > SMALL or not load_models(instance, run):
            return None
        from ..models.cfa.model import Exact

        return Model(partial(Exact, instance), nonzeros(instance))

    combine(instance, run, Tuned(instance, run), proof)
