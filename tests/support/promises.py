"""What a result must hold, by its method's declaration, given the true optimum."""

import pytest

from flowbound.data.check import check
from flowbound.data.instance import view
from flowbound.methods.table import METHODS, OWN_METHODS, Gives


def assert_as_declared(instance, method, result, best, may_give_up=False):
    """`best` is brute force's optimum, or None if there is no plan.

    With `may_give_up`, a baseline or published method may find no plan, if it says so.
    """
    gives = METHODS[instance.problem][method].gives
    if best is None:
        assert result.solution is None
        assert result.status == "infeasible" or gives is not Gives.OPTIMUM
        return
    assert result.status != "infeasible"
    if gives is Gives.PLAN:
        assert result.bound is None
    else:
        assert result.bound is not None
        assert result.bound <= best * (1 + 1e-7) + 1e-12
    if gives is Gives.BOUND_ALONE:
        assert result.solution is None
    if result.solution is None:
        assert may_give_up or gives is Gives.BOUND_ALONE
        assert method not in OWN_METHODS
        assert result.status == "unknown"
        assert result.reason
        return
    assert check(instance, result) >= best * (1 - 1e-7)
    if not (instance.problem == "afa" and view(instance).overloadable):
        assert result.tables["links"]["utilisation"].between(0, 1 + 1e-9).all()
    if method in OWN_METHODS:
        assert result.objective == pytest.approx(best, rel=2e-6)
    if gives is Gives.OPTIMUM:
        assert result.status == "optimal"
