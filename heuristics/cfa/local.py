"""The `local` method for CFA."""

from ...core.run import Run
from ...data.cfa.instance import CFA
from .search import Search
from .search import load_kernels as load_kernels


def local(instance: CFA, run: Run) -> None:
    """Anneal the routing until the run stops or the search stalls. Proves no bound."""
    search = Search(instance, run)
    while search.step():
        pass
