"""What the layers above need to know about a problem. Each problem's package implements it."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from typing import Any, ClassVar, Generic, NamedTuple, TypeVar

import numpy as np

from ..core.files import plain
from ..core.result import Result, Solution
from .differences import Cost, Difference
from .findings import Findings, Heading, Shown
from .instance import Instance
from .network import Link
from .renaming import Change, Renaming
from .risks import at_nodes, cables, groups, shared_risks
from .routing.plan import Drawn
from .units import span

Own = TypeVar("Own", bound=Instance, covariant=True)


class Failure(NamedTuple):
    """`target` says what fails, in the problem's own terms. For a link it is their positions."""

    kind: str
    name: str
    target: Any


class Remainder(NamedTuple):
    """What is left to plan after a failure, and the names and Mbit/s of what it cuts off."""

    instance: Instance
    cut_off: Sequence[str] = ()
    lost_traffic: float = 0.0


class Problem(ABC, Generic[Own]):
    """An instance, with all that can be done with it besides solving it."""

    instance_class: ClassVar[type[Instance]]
    generate: ClassVar[Callable[..., Instance]]  # from a seed, and keyword settings
    title: ClassVar[str]  # what a plan decides
    objective_label: ClassVar[str]  # for a plot's axis
    baseline: ClassVar[str | None] = None  # a method whose objective `findings` must be given
    planned: ClassVar[str]  # the kind of thing that a solution decides one by one
    buys_capacity: ClassVar[bool] = False

    def __init__(self, instance: Own) -> None:
        self.instance = instance

    @abstractmethod
    def obstacle(self) -> str | None:
        """Return a quick proof that there is no solution, in words, if one is found."""

    def overloadable(self) -> Instance | None:
        """Return the instance of least peak utilisation, above 1 if need be, if there is one."""
        return None

    # In words and pictures

    @property
    @abstractmethod
    def links(self) -> Sequence[Link] | None:
        """The links; None in a full mesh."""

    @property
    def report_title(self) -> str:
        """The `title`, or one that suits this instance better."""
        return self.title

    @property
    def marked_nodes(self) -> Sequence[str]:
        """The nodes that a map marks as replicas."""
        return ()

    def drawn(self, solution: Solution, demand: int) -> Mapping[str, Drawn]:
        """Return how a `demand` is routed in a `solution`, by direction, if it has routes."""
        return {}

    @property
    def headings(self) -> Mapping[str, Heading]:
        """The tables that come with the way of routing, in the order of a report."""
        return {}

    def placement(self, solution: Solution) -> Any:
        """Return a `solution`'s source[program, node]; None if the problem places nothing."""
        return None

    @abstractmethod
    def findings(self, result: Result, tables: dict[str, Any], baseline: float | None) -> Findings:
        """Say what a `result` comes to, given its `tables` and the `baseline`'s objective."""

    def forwarding(self, tables: dict[str, Any]) -> list[str]:
        """Say what a plan with these tables asks of the routers, and what happens without that."""
        return []

    def instructions(self, tables: dict[str, Any]) -> list[Shown]:
        """Return short tables of what to set on the routers, for a plan with these `tables`."""
        return []

    def overview(self) -> Iterator[str]:
        """Yield what a planner checks at a glance: the traffic, and the ranges of the sizes."""
        for key, title, kind in (
            ("capacity", "link capacity", "rate"),
            ("length", "link length", "length"),
        ):
            given = [getattr(link, key) for link in self.links or ()]
            if values := [value for value in given if value is not None]:
                yield f"{title}: {span(values, kind)}"

    # Re-planning

    @property
    @abstractmethod
    def multiplier_axes(self) -> Mapping[str, Sequence[str]]:
        """For each kind of multiplier in a result, the kinds of thing along its axes."""

    @abstractmethod
    def carried_over(self, earlier: Solution, renaming: Renaming) -> Solution:
        """Return an `earlier` solution, matched by `renaming`, as a draft, which need not fit."""

    @abstractmethod
    def with_change_cost(self, draft: Solution, renaming: Renaming, price: float) -> Instance:
        """Return the instance in which each change from the `draft` has this `price`.

        `renaming` says what is new, and so free to choose.
        """

    @abstractmethod
    def changes(
        self, earlier: Solution, draft: Solution, solution: Solution, renaming: Renaming
    ) -> Iterator[Change]:
        """Yield what a `solution` does differently with the things that were there before.

        `draft` is what `renaming` made of the `earlier` solution.
        """

    # Comparing two plans

    @abstractmethod
    def finer_changes(
        self, solution: Solution, other: Solution, renaming: Renaming
    ) -> Iterator[Difference]:
        """Yield what `changes` leaves out, on the way from this instance's `solution` to `other`.

        Of the other's instance only the names are known, to which `renaming` leads.
        """

    @abstractmethod
    def costs(self, solution: Solution) -> Iterator[Cost]:
        """Yield the parts of a `solution`'s objective, but for its `change_cost`.

        It need not fit the capacities. Any other fault raises InvalidSolution.
        """

    def change_cost(self, solution: Solution) -> float:
        """Return what a `solution` pays for leaving the instance's previous routes."""
        return 0.0

    # What if

    def without_change_cost(self) -> Instance:
        """Return the instance in which changes are free."""
        return self.instance

    def as_built(self, solution: Solution) -> tuple[Instance, Solution]:
        """Return the instance and the `solution` once its purchases are made, with free changes."""
        return self.without_change_cost(), solution

    def installed_worth(self) -> list[float]:
        """Return what each link's installed capacity would cost at its best price."""
        return []

    def least_congestion(self) -> Instance | None:
        """Return the instance whose objective is the peak utilisation, if the problem has one."""
        return None

    def grown(self, factor: float) -> Instance:
        """Return the instance with all traffic multiplied by a `factor`."""
        return self.varied(lambda shape: np.full(shape, factor))

    @abstractmethod
    def varied(self, factors: Callable[[tuple[int, ...]], Any]) -> Instance:
        """Return the instance with a factor on each demand; `factors` is given their shape."""

    @abstractmethod
    def failures(self, solution: Solution) -> Iterator[Failure]:
        """Yield each single failure that is worth a look, given a `solution`."""

    @abstractmethod
    def after(self, failure: Failure) -> Remainder:
        """Return what a failure leaves."""

    def stranded(self) -> tuple[list[str], float]:
        """Return the users whom no plan can serve and who cannot be dropped, and their Mbit/s."""
        return [], 0.0

    def wider_failures(self, kinds: Collection[str], own: Any = None) -> Iterator[Failure]:
        """Yield the failures of some `kinds`: "nodes", and "groups".

        The groups are the links' shared risks, unless `own` names the links of each.
        """
        nodes = self.instance.nodes
        tail, head, names = self._link_ends()
        if "nodes" in kinds:
            for node, links in at_nodes(nodes, tail, head).items():
                yield Failure("node", node, links)
        if "groups" in kinds:
            if own is None:
                risks = shared_risks(self.links or ())
                own = {risk: [names[a] for a in links] for risk, links in risks.items()}
            for group, links in groups(own, names, self._cables()).items():
                yield Failure("group", group, links)

    def start_after(self, failure: Failure, solution: Solution) -> Solution:
        """Return the `solution` as it is meant to run after a `failure`."""
        return solution

    @abstractmethod
    def peak(self, draft: Solution) -> float:
        """Return the peak utilisation of a draft in which what has no route takes the shortest."""

    @abstractmethod
    def _link_ends(self) -> tuple[Any, Any, Sequence[str]]:
        """Return each link's tail, head and name."""

    def _cables(self) -> dict[str, list[int]]:
        circuits = [link.circuit for link in self.links or ()]
        tail, head, _ = self._link_ends()
        return cables(self.instance.nodes, tail, head, circuits)

    def _link_failures(self, fails: Any) -> Iterator[Failure]:
        """The links of a cable fail together, if `fails` holds for any."""
        for cable, links in self._cables().items():
            if fails[links].any():
                yield Failure("link", cable, links)

    def _named(self, kind: str, without: Iterable[int] = ()) -> list[dict[str, Any]]:
        """Return links or demands with their names spelt out, so that these survive a removal."""
        pairs = zip(plain(getattr(self.instance, kind)), self.instance.names[kind], strict=True)
        return [
            record | {"name": name} for i, (record, name) in enumerate(pairs) if i not in without
        ]
