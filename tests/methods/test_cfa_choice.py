"""Which of CFA's searches an instance gets."""

import logging

import pytest

import flowbound as fb
from flowbound.methods.cfa_choice import needed_searches

SIZES = [{"capacity": 10, "price": 1}]


def one_link(rtt, **more):
    return fb.CFA(
        nodes=["a", "b"],
        links=[{"from": "a", "to": "b", "length": 1}],
        demands=[{"source": "a", "target": "b", "rate": 100, "rtt": rtt}],
        **more,
    )


@pytest.mark.parametrize(
    ("instance", "queueing", "circuits"),
    [
        (one_link(0.001), True, False),
        (one_link(None), False, True),
        (one_link(0.001, line_rates=SIZES), True, True),
        (one_link(10, line_rates=SIZES), False, True),
        (one_link(0.001, max_utilisation=0.1), False, True),  # the cap leaves spare capacity enough
    ],
)
def test_the_searches_follow_the_features_and_the_cost_of_queueing(instance, queueing, circuits):
    needed = needed_searches(instance)
    assert (needed.queueing, needed.circuits) == (queueing, circuits)


def test_the_log_says_which_search_ran_and_why(caplog):
    with caplog.at_level(logging.DEBUG, "flowbound"):
        fb.solve(one_link(None), "local", max_iterations=1)
    assert "circuit search: True, since the instance has demands with no RTT limit" in caplog.text
