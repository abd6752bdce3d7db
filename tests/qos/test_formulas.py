"""Reference values of the TCP models, the batches, the finite queue and RED."""

import numpy as np
import pytest

from flowbound.qos import TCP, translate
from flowbound.qos.queue import curves
from flowbound.qos.red import red
from flowbound.qos.traffic import batch_factor, batches, flows_of

REF = batches(flows_of(), TCP())
ONE, FOUR = np.ones(1), np.full(4, 0.25)


@pytest.mark.parametrize(
    ("latency", "throughput", "loss", "by_latency", "by_throughput"),
    [
        (0.4, 0.512, 0.01, 0.051982, 0.171308),
        (0.2, 0.512, 0.001, 0.032373, 0.568283),
        (0.3, 0.512, 0.005, 0.043438, 0.263453),
        (1.0, 0.512, 0.01, 0.151591, 0.171308),
        (2.0, 0.512, 0.01, 0.317606, 0.171308),
        (1.0, 4.0, 0.001, 0.167380, 0.070666),
    ],
)
def test_the_translator(latency, throughput, loss, by_latency, by_throughput):
    found = translate(latency=latency, throughput=throughput, loss=loss)
    limits = {"latency": by_latency, "throughput": by_throughput}
    assert found.limits == pytest.approx(limits, abs=1e-6)
    assert (found.rtt, found.binds) == (min(found.limits.values()), min(limits, key=limits.get))


@pytest.mark.parametrize(
    ("latency", "loss", "other", "words"),
    [(0.2, 0.03, 0.047774, "over 0.3375 s"), (2.0, 0.05, 0.180435, "under 0.4294 Mbit/s")],
)
def test_targets_out_of_reach_say_what_can_be_had(latency, loss, other, words):
    found = translate(latency=latency, throughput=0.512, loss=loss)
    assert found.rtt is None
    assert words in found.reason
    assert [x for x in found.limits.values() if x] == pytest.approx([other], abs=1e-6)
    lower = float(found.reason.split()[-1])
    assert translate(latency=latency, throughput=0.512, loss=0.95 * lower).rtt > 0


@pytest.mark.parametrize(
    ("rtt", "loss", "segments", "latency", "kbits"),
    [
        (0.052, 0.01, 20, 0.400106, 1341.067),
        (0.032, 0.001, 20, 0.197792, 8498.956),
        (0.1, 0.05, 20, 1.416905, 217.282),
        (0.05, 0.001, 195, 0.662764, 5578.249),
        (0.05, 0.01, 1, 0.060204, 1378.485),
    ],
)
def test_the_tcp_models(rtt, loss, segments, latency, kbits):
    assert TCP().latency(rtt, loss, segments) == pytest.approx(latency, abs=1e-6)
    assert 1000 * TCP().throughput(rtt, loss) == pytest.approx(kbits, abs=1e-3)


@pytest.mark.parametrize(
    ("tcp", "limits"),
    [
        (TCP(segments_per_ack=1, handshake=True), [0.0498, 0.0348]),
        (TCP(handshake=True, delayed_ack=0.1), [0.0216, 0.0124]),
    ],
)
def test_the_optional_terms(tcp, limits):
    found = [translate(latency=t, loss=p, tcp=tcp).rtt for t, p in ((0.4, 0.01), (0.2, 0.001))]
    assert found == pytest.approx(limits, abs=6e-5)


def test_pages_and_voice():
    assert translate(page_time=1.5, objects=20, connections=4).latency == pytest.approx(0.3)
    voice = translate(voice_delay=0.1, loss=0.05)
    assert (voice.rtt, voice.loss, voice.load_factor) == (0.1, 0.01, 1.25)
    assert translate(latency=2, voice_delay=0.1).binds == "voice_delay"


def test_the_built_in_batches():
    counts = {1: 19, 2: 11, 3: 2, 4: 8, 6: 1, 8: 3, 11: 1, 16: 2, 32: 5}
    assert (52 * REF).tolist() == pytest.approx([counts.get(k, 0) for k in range(1, 33)])
    factors = {8: 3.778846, 16: 6.317308, 20: 7.342949, 32: 10.419872, 44: 13.137821, 64: 16.983974}
    for window, factor in factors.items():
        assert batch_factor(batches(flows_of(), TCP(largest_window=window))) == pytest.approx(
            factor
        )


@pytest.mark.parametrize(
    ("shares", "load", "buffer", "loss", "packets", "max_p"),
    [
        (ONE, 0.8, 10, 2.3492858e-2, 2.966314, 0.041496),
        (FOUR, 0.5, 10, 2.3728104e-2, 1.723466, 0.078829),
        (FOUR, 1.0, 50, 3.8647343e-2, 24.63261, 0.039263),
        (REF, 0.4, 100, 9.7780236e-4, 6.875772, 0.012220),
        (REF, 0.8, 200, 4.0624312e-3, 38.27277, 0.011893),
        (REF, 1.2, 100, 1.9044666e-1, 63.49280, None),
        (REF, 1.0, 100000, 1.0418830e-4, 49995.50, 1.0419830e-4),
        (REF, 1.5, 100000, 0.33333333, 99979.34, None),
    ],
)
def test_the_finite_queue_and_red(shares, load, buffer, loss, packets, max_p):
    found = [curve[-1] for curve in curves(shares, load, buffer)]
    assert found == pytest.approx([loss, packets], rel=1e-6)
    assert red(buffer, *found).max_p == (max_p and pytest.approx(max_p, abs=1e-6))


@pytest.mark.parametrize(("load", "services"), [(0.3, 14.89), (0.6, 26.05), (0.85, 69.47)])
def test_a_long_buffer_has_the_delay_of_equation_6(load, services):
    assert curves(REF, load, 5000).packets[-1] / load == pytest.approx(services, abs=0.01)


@pytest.mark.parametrize(
    ("load", "buffer", "words"),
    [(0.1, 55, "1.15, is not above"), (0.12, 42, "4.73"), (0, 900, "nothing")],
)
def test_droptail_stays_where_the_rule_has_no_answer(load, buffer, words):
    rule = red(buffer, *(curve[-1] for curve in curves(REF, load, buffer)))
    assert rule.max_p is None
    assert words in rule.reason
