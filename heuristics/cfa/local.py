"""The `local` method for CFA."""

from typing import Any

from ...core.run import Run
from ...data.cfa.instance import CFA
from ...data.instance import view
from .choice import load_kernels as load_kernels
from .choice import searches


def local(instance: CFA, run: Run) -> None:
    """Anneal until the run stops or the searches stall. Proves no bound."""
    queueing, loading = searches(instance)
    working: list[Any] = []
    if queueing:
        from .search import Search

        working.append(Search(instance, run))
    if loading:
        from .loading.search import Search as Loading

        working.append(Loading(view(instance), run, run.offer))
    while working:
        working = [search for search in working if search.step()]
