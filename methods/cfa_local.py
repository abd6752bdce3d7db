"""CFA's methods that only search: `local`, and the baseline `round-up` that builds on it."""

from collections.abc import Callable

from ..core.managed import ManagedRun
from ..core.run import Run
from ..data.cfa.instance import CFA
from ..data.instance import view
from ..heuristics.cfa.sizing import size_and_price
from .cfa_choice import needed_searches
from .schedule import Schedule, Task


def _searches(instance: CFA) -> list[Callable[[Run], Task]]:
    """Import the searches that the instance needs, and return what starts each in a run."""
    needed = needed_searches(instance)
    starters: list[Callable[[Run], Task]] = []
    if needed.queueing:
        from ..heuristics.cfa.search import RoutingSearch, load_kernels

        def start_queueing(run: Run) -> Task:
            return Task("The search for queueing", RoutingSearch(instance, run).step)

        load_kernels(instance)
        starters.append(start_queueing)
    if needed.circuits:
        from ..heuristics.circuits.search import CircuitSearch

        def start_circuits(run: Run) -> Task:
            search = CircuitSearch(view(instance), run, run.offer)
            return Task("The search for circuits", search.step)

        starters.append(start_circuits)
    return starters


def load_local_kernels(instance: CFA) -> None:
    """Compile what `local` needs for the `instance`."""
    _searches(instance)


def local(instance: CFA, run: Run) -> None:
    """Anneal on the `instance` until the `run` stops or the searches stall. Proves no bound."""
    needed_searches(instance).log()
    schedule = Schedule(run, [start(run) for start in _searches(instance)])
    schedule.work()
    for task in schedule.unfinished:
        task.step()  # once the run has stopped, a search only offers what it has not yet


def _with_any_capacity(instance: CFA) -> CFA:
    links = [link | {"modules": None, "installed": None} for link in instance.to_dict()["links"]]
    return instance.replace(links=links, line_rates=None, scenarios=())


def load_round_up_kernels(instance: CFA) -> None:
    """Compile what `round_up` needs for the `instance`."""
    load_local_kernels(_with_any_capacity(instance))


def round_up(instance: CFA, run: ManagedRun) -> None:
    """Design the `instance` with any capacity on sale, and offer the `run` what covers that.

    This is today's practice where links come in sizes. The design is that of `local`, without
    modules, installed capacity or scenarios.
    """
    ideal = _with_any_capacity(instance)
    inner = run.side_run(ideal.evaluate)
    with inner.until(lambda: run.stopped):
        local(ideal, inner)
    run.step()
    if inner.solution is None:
        return
    if sized := size_and_price(instance, view(ideal).plan(inner.solution).routes):
        run.offer(sized.solution)
