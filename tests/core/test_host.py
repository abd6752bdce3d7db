import logging
import threading
import warnings
from contextlib import contextmanager

import numpy as np
import pytest
from tiny import tiny_vprp

import flowbound as fb
from flowbound.core.host import insulated, insulation
from flowbound.core.managed import ManagedRun


@contextmanager
def strict():
    with np.errstate(all="raise"), warnings.catch_warnings(action="error"):
        yield


def careless(_=None):
    warnings.warn("going away", DeprecationWarning, stacklevel=1)
    return np.float64(1e-300) * 1e-300 + np.float64(1) / 0


@pytest.mark.parametrize("method", ["auto", "exact"])
def test_a_strict_host_gets_the_same_result(method, caplog):
    def solved():
        result = fb.solve(fb.generate("cfa", nodes=4, links=10, rate=1), method, gap=0.01)
        return result.status, len(result.tables["links"]), pytest.approx(result.objective, rel=0.01)

    expected = solved()
    with strict(), caplog.at_level(logging.INFO):
        assert solved() == expected


def test_the_settings_are_left_as_they_were():
    with strict():
        before = np.geterr(), list(warnings.filters)
        assert insulated(careless)() == np.inf
        assert (np.geterr(), warnings.filters) == before


def test_the_pool_is_insulated_and_the_hosts_threads_are_not():
    raised = []

    def elsewhere():
        try:
            careless()
        except DeprecationWarning as warning:
            raised.append(warning)

    run = ManagedRun(float, threads=2)
    with strict(), run.running(False):
        assert run.map(careless, range(4)) == [np.inf] * 4
        thread = threading.Thread(target=elsewhere)
        thread.start()
        thread.join()
    assert len(raised) == 1


def test_an_input_warning_is_still_heard():
    with strict(), insulation(), pytest.raises(fb.InputWarning):
        warnings.warn("guessed", fb.InputWarning, stacklevel=1)


def test_callbacks_and_own_methods_keep_the_hosts_settings():
    with strict():
        with pytest.raises(DeprecationWarning):
            fb.solve(tiny_vprp(1), "local", callback=careless)
        with pytest.raises(FloatingPointError):
            fb.solve(tiny_vprp(1), lambda instance, run: np.float64(1) / 0)


def test_unknown_says_why_the_offers_were_rejected():
    result = fb.solve(tiny_vprp(1), lambda instance, run: run.offer({}))
    assert result.status == "unknown"
    assert "failed its check" in result.reason
