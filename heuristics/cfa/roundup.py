"""The baseline for links that come in sizes: design with any capacity, then round each link up."""

from ...core.managed import ManagedRun
from ...data.cfa.instance import CFA
from . import choice
from .buying import size_and_price
from .local import local


def _ideal(instance: CFA) -> CFA:
    links = [link | {"modules": None, "installed": None} for link in instance.to_dict()["links"]]
    return instance.replace(links=links, line_rates=None, scenarios=())


def load_kernels(instance: CFA) -> None:
    """Compile the search that `round_up` runs."""
    choice.load_kernels(_ideal(instance))


def round_up(instance: CFA, run: ManagedRun) -> None:
    """Search as `local` does without modules or installed capacity, and buy what covers that."""
    ideal = _ideal(instance)
    inner = run.side_run(ideal.evaluate)
    with inner.until(lambda: run.stopped):
        local(ideal, inner)
    run.step()
    if inner.solution is not None and (sized := size_and_price(instance, inner.solution["paths"])):
        run.offer(sized.solution)
