"""The method `exact` for AFA."""

from functools import partial

from ...core.managed import ManagedRun
from ...core.options import Whole
from ...data.afa.connections import fewest_hops
from ...data.afa.instance import AFA
from ...data.instance import view
from ..exact import solve_exactly
from . import nonzeros
from .model import ArcForm
from .paths import PathForm

INFEASIBLE = (
    "the demands do not fit the link capacities on single paths, as HiGHS proved by search; "
    "add capacity, or split the largest demands"
)
TYPICAL_HOPS = 8  # only to estimate the size of the path form


def exact(instance: AFA, run: ManagedRun, *, candidates: Whole = 0) -> None:
    """Solve the arc form, or the published path form.

    Args:
        instance: The instance.
        run: Takes the solutions and bounds.
        candidates: If not 0, the path form's number of paths for each connection and replica.
    """
    if candidates:
        paths = 2 * len(instance.demands) * max(1, len(instance.replicas)) * candidates
        formulate = partial(_path_form, instance, candidates)
        solve_exactly(formulate, run, TYPICAL_HOPS * paths, INFEASIBLE)
    else:
        solve_exactly(partial(ArcForm, instance), run, nonzeros(instance), INFEASIBLE)


def _path_form(instance: AFA, count: int) -> PathForm:
    return PathForm(instance, fewest_hops(view(instance), count))
