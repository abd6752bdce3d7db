import pytest

import flowbound as fb
from flowbound.data.problem import Failure
from flowbound.data.problems import problem_of


def chain():
    """One film, watched at three nodes in a row."""
    ends = ("ab", "ba", "bc", "cb")
    return fb.VPRP(
        nodes=list("abc"),
        programs=["film"],
        size=[1],
        bandwidth=[2],
        storage_capacity=[1, 1, 1],
        storage_cost=[[1, 1, 1]],
        links=[{"from": a, "to": b, "capacity": 10, "cost": 1} for a, b in ends],
    )


def test_a_failed_node_loses_its_disk_its_viewers_and_its_links():
    left = problem_of(chain()).after(Failure("node", "c", [2, 3]))
    assert left.instance.storage_capacity.tolist() == [1, 1, 0]
    assert left.instance.streams.tolist() == [[1, 1, 0]]
    assert left.instance.names["links"] == ["a->b", "b->a"]
    assert (left.cut_off, left.lost_traffic) == (["c"], 2)


def test_viewers_of_a_failed_server_draw_on_the_copy_that_is_left():
    draft = {"source": [[0, 0, 2]]}
    problem = problem_of(chain())
    assert problem.peak(draft) == pytest.approx(0.2)
    left = problem.after(Failure("server", "a", 0))
    assert problem_of(left.instance).peak(draft) == pytest.approx(0.4)
