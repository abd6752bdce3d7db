"""The baseline for links that come in sizes: design with any capacity, then round each link up."""

from ...core.managed import ManagedRun
from ...data.cfa.instance import CFA
from .buying import size_and_price
from .local import local


def round_up(instance: CFA, run: ManagedRun) -> None:
    """Search as `local` does without modules or installed capacity, and buy what covers that."""
    links = [link | {"modules": None, "installed": None} for link in instance.to_dict()["links"]]
    ideal = instance.replace(links=links, line_rates=None)
    inner = run.side_run(ideal.evaluate)
    with inner.until(lambda: run.stopped):
        local(ideal, inner)
    run.step()
    if inner.solution is not None and (sized := size_and_price(instance, inner.solution["paths"])):
        run.offer(sized.solution)
