"""Each setting of TCP and RED has in ns-2 the effect that can be worked out by hand."""

import dataclasses
import shutil

import numpy as np
import pandas as pd
import pytest

import flowbound as fb
from flowbound.qos import ns2
from flowbound.qos.red import red
from flowbound.qos.traffic import flows_of

pytestmark = pytest.mark.skipif(not shutil.which("ns"), reason="ns-2 is not installed")

RTT = 0.1
EMPTY_LINK = [1e10, RTT / 2, 1000, 0, 0, 0]
LOSSY_LINK = [1e6, 0.001, 2, 0, 0, 0]


def run(link, segments, flows_a_second, seconds, **settings):
    tcp = fb.qos.TCP(**settings)
    offered = np.array([0, flows_a_second * segments * tcp.packet])
    chain = ns2.Chain(np.array([link], dtype=float), offered, flows_of([segments]), tcp, seconds)
    return ns2.measure(chain, seed=1)


def test_no_setting_of_tcp_lacks_a_test_here():
    assert {field.name for field in dataclasses.fields(fb.qos.TCP)} == {
        "segment",
        "segments_per_ack",
        "initial_window",
        "largest_window",
        "timeout",
        "handshake",
        "syn_timeout",
        "delayed_ack",
    }


@pytest.mark.parametrize(
    ("settings", "windows"),
    [
        ({"segments_per_ack": 1}, [1, 2, 4, 8, 16]),
        ({"segments_per_ack": 2}, [1, 2, 3, 5, 8, 12]),
        ({"segments_per_ack": 1, "initial_window": 10}, [10, 20]),
        ({"segments_per_ack": 1, "largest_window": 4}, [1, 2, 4, 4, 4, 4]),
        ({"segments_per_ack": 1, "handshake": True}, [0, 1, 2, 4]),
        ({"initial_window": 10, "handshake": True}, [0, 10, 15]),
    ],
)
def test_a_flow_takes_a_round_trip_for_each_window(settings, windows):
    for segments, rounds in [(sum(windows), len(windows)), (sum(windows) + 1, len(windows) + 1)]:
        latency = run(EMPTY_LINK, segments, 5, 1, **settings).latency
        assert latency.mean() == pytest.approx(rounds * RTT, rel=0.01)


@pytest.mark.parametrize("handshake", [False, True])
def test_a_lone_segment_waits_for_the_delayed_ack(handshake):
    latency = run(EMPTY_LINK, 1, 5, 1, delayed_ack=0.04, handshake=handshake).latency
    assert latency.mean() == pytest.approx((2 * RTT if handshake else RTT) + 0.04, rel=0.01)


def test_a_segment_takes_the_time_of_its_bytes():
    latency = run([1e6, 0, 100, 0, 0, 0], 30, 1, 5, segment=460, initial_window=30).latency
    assert latency.min() == pytest.approx(30 * (460 + 40) * 8 / 1e6, rel=0.01)


@pytest.mark.parametrize(
    ("settings", "waits"),
    [
        ({"timeout": 0.7, "syn_timeout": 0.3}, {0.7}),
        ({"timeout": 0.7, "syn_timeout": 0.3, "handshake": True}, {0.3, 0.7}),
        ({"timeout": 0.7, "syn_timeout": 1.1, "handshake": True}, {0.7, 1.1}),
    ],
)
def test_a_lost_syn_and_a_lost_segment_each_wait_for_their_own_timeout(settings, waits):
    latency = run(LOSSY_LINK, 1, 25, 20, segments_per_ack=1, **settings).latency
    delayed = pd.Series(np.floor(latency[latency > 0.1] * 10) / 10)
    assert set(delayed.value_counts().index[: len(waits)]) == waits


def test_a_lost_syn_does_not_shrink_the_initial_window_of_later_flows():
    link = [2e6, RTT / 2, 4, 0, 0, 0]
    measured = run(link, 4, 15, 40, initial_window=4, handshake=True, syn_timeout=1)
    lossless = measured.latency[measured.latency < 1]
    assert measured.loss[0] > 0.02
    assert lossless.max() < 3 * RTT


def test_red_loses_the_share_that_it_is_set_for():
    """Lone segments that are never sent again overload the link, so the queue settles."""
    share = 0.1
    packets_a_second = 120
    rule = red(400, share, 60)
    link = [packets_a_second * 12000, 0.001, 400, rule.min_th, rule.max_th, rule.max_p]
    arriving = packets_a_second / (1 - share)
    measured = run(link, 1, arriving, 40, timeout=60, segments_per_ack=1)
    queue = measured.delay[0] * packets_a_second
    meant = rule.max_p * (queue - rule.min_th) / (rule.max_th - rule.min_th)
    assert measured.loss[0] == pytest.approx(meant, rel=0.15)


@pytest.mark.parametrize(
    ("settings", "named"),
    [
        ({"segments_per_ack": 3}, "segments_per_ack is 3"),
        ({"segments_per_ack": 1, "delayed_ack": 0.1}, "delayed_ack is 0.1"),
    ],
)
def test_what_ns2_cannot_follow_is_refused_by_name(settings, named):
    links = pd.DataFrame({"from": ["a"], "to": ["b"], "length": [100]})
    targets = {"tcp": fb.qos.TCP(**settings), "latency": 1, "gap": 0.05}
    design = fb.design(links, **targets)
    with pytest.raises(fb.InputError, match=named):
        fb.simulate(design)
    with pytest.raises(fb.InputError, match=named):
        fb.design(links, calibrate=True, **targets)
