"""FeasY and FeasX by name, and a user's repair in their place."""

import numpy as np
import pyomo.environ as pyo
import pytest
from tiny import tiny_afa

import flowbound as fb

# Each disk holds one program, and both programs are cheapest at Lisbon.
INSTANCE = fb.VPRP(
    nodes=["Lisbon", "Porto"],
    programs=["news", "film"],
    size=[2, 2],
    bandwidth=[1, 1],
    storage_capacity=[2, 2],
    storage_cost=[[1, 2], [1, 5]],
    link_capacity=[[0, 1], [1, 0]],
    transmission_cost=np.full((2, 2, 2), 7),
)
BEST = {("news", "Porto"), ("film", "Lisbon")}


def solve(model, variables):
    pyo.SolverFactory("highs").solve(model)
    return {index for index, variable in variables.items() if variable.value > 0.5}


def with_repair(repair, method="lrd", instance=INSTANCE):
    return fb.solve(instance, method, options={"repair": repair, "iterations": 2})


def test_the_stages_are_pyomo_models_by_name():
    placing = fb.models.feas_y(INSTANCE, {("news", "Lisbon"), ("film", "Lisbon")})
    assert solve(placing, placing.stores) == BEST
    assert placing.objective() == pytest.approx(10 * 5 + 2 + 1)
    placing.edit = pyo.Constraint(expr=placing.stores["film", "Lisbon"] == 0)
    assert solve(placing, placing.stores) == {("news", "Lisbon"), ("film", "Porto")}

    serving = fb.models.feas_x(INSTANCE, BEST)
    sent = solve(serving, serving.sends)
    assert sent == {("news", "Porto", "Lisbon"), ("film", "Lisbon", "Porto")}
    assert serving.objective() == pytest.approx(14)


@pytest.mark.parametrize("stage", [fb.models.feas_y, fb.models.feas_x])
@pytest.mark.parametrize(
    ("copies", "message"),
    [
        ({("news", "Lisbn")}, 'did you mean "Lisbon"'),
        ({("flim", "Porto")}, 'did you mean "film"'),
        ({("Porto", "film")}, "the program first"),
        ({(0, 1)}, "set of"),
        (("news", "Porto"), "set of"),
        ({("news", "Porto"): 0}, "set of"),
        (None, "set of"),
    ],
)
def test_copies_must_be_known_names(stage, copies, message):
    with pytest.raises(fb.InputError, match=message):
        stage(INSTANCE, copies)


def test_the_stages_are_vprps_alone():
    with pytest.raises(fb.InputError, match="needs a VPRP"):
        fb.models.feas_y(tiny_afa(1), set())


@pytest.mark.parametrize("method", ["lrd", "lrd-lp"])
def test_the_public_feas_y_as_a_repair_gives_the_papers_run(method):
    def papers(instance, wanted):
        model = fb.models.feas_y(instance, wanted)
        return solve(model, model.stores)

    instance = fb.generate("vprp", nodes=5, programs=4)
    own = with_repair(papers, method, instance)
    default = with_repair(None, method, instance)
    assert (own.objective, own.bound) == pytest.approx((default.objective, default.bound))


@pytest.mark.parametrize(
    "answer", [{("news", "Lisbon"), ("film", "Porto")}, {"source": [[0, 0], [1, 1]]}]
)
def test_a_repair_gives_copies_or_a_solution(answer):
    assert with_repair(lambda instance, wanted: answer).objective == 1 + 5 + 14


@pytest.mark.parametrize(
    ("answer", "reason"),
    [
        (None, "the repair mine found no placement"),
        (set(), "the repair mine found no placement"),
        ({("news", "Lisbon"), ("film", "Lisbon"), ("film", "Porto")}, "Lisbon stores 4"),
        ({"source": [[0, 1], [0, 1]]}, "Lisbon stores 4"),
    ],
)
def test_a_repair_that_fails_leaves_the_bound_and_no_plan(answer, reason):
    def mine(instance, wanted):
        return answer

    result = with_repair(mine)
    assert result.solution is None
    assert 0 < result.bound <= 17
    assert reason in result.reason


@pytest.mark.parametrize("answer", [7, "news", {("news", "Faro")}, {"source": [[0]]}, {}])
def test_an_answer_of_the_wrong_form_is_an_error_that_names_the_repair(answer):
    def mine(instance, wanted):
        return answer

    with pytest.raises(fb.InputError, match="the repair mine"):
        with_repair(mine)


def test_a_repair_that_raises_or_is_no_function_is_an_error():
    def mine(instance, wanted):
        raise KeyError("disk")

    with pytest.raises(fb.InputError, match="the repair mine raised KeyError"):
        with_repair(mine)
    with pytest.raises(fb.InputError, match="give a function"):
        with_repair("mine")
