"""Trimming or raising a design in ns-2, until its users' targets are just met.

The one thing that varies is a factor on the RTT limits. So every trial is a checked plan of a CFA
instance, with its own bound and buffers, whatever sizes and rules the links have.
"""

import dataclasses
import math
from collections.abc import Callable
from typing import Annotated, Literal

import numpy as np
from msgspec import Meta

from ..core.options import Count, Positive
from ..core.progress import say
from .chain import Setting, chain_of, chosen, critical
from .design import Calibration, Design, Trial
from .runs import duration, expected_seconds
from .simulate import MET, MISSED, UNDECIDED, Simulation, simulate

MOST_TRIALS = 8
JUST = 0.92  # a trial that meets its targets and comes this near to one ends the search
AIM = 0.96
WIDEST_STEP = 2.0  # between the factors of two trials
NARROWEST = 1.04  # a bracket of factors that noise no longer lets us split


class _Candidate:
    """A design, and the runs of as many of its critical paths as have been needed."""

    def __init__(self, factor: float, design: Design, paths: int) -> None:
        self.factor = factor
        self.design = design
        cost = design.result.objective if design.result else None
        self.cost = math.inf if cost is None else cost
        self.waiting = [] if cost is None else critical(design, paths)
        self.runs: list[Simulation] = []

    @property
    def share(self) -> float:
        """The worst end of any interval, as a share of what its target allows."""
        return max(map(_share, self.runs), default=math.inf)

    @property
    def verdict(self) -> str:
        verdicts = {run.verdict for run in self.runs}
        return MISSED if MISSED in verdicts else MET if verdicts == {MET} else UNDECIDED


def _share(run: Simulation) -> float:
    table = run.tables["targets"].drop("loss")
    shares = (table["measured"] + table["measured_ci"]) / table["target"]
    if "throughput" in table.index:
        target, measured, half = table.loc["throughput", ["target", "measured", "measured_ci"]]
        shares["throughput"] = target / (measured - half) if measured > half else math.inf
    return float(shares.fillna(math.inf).max()) if len(shares) else math.inf


def calibrated(
    model: Design,
    redesign: Callable[[float], Design],
    progress: bool,
    *,
    queue: Literal["droptail", "red"] = "droptail",
    two_way: bool = True,
    paths: Count = 3,
    seeds: Annotated[int, Meta(ge=2)] = 6,
    seconds: Positive | None = None,
) -> Design:
    """Return the cheapest trial that meets its targets on all its critical paths; else `model`.

    `redesign` makes the design for a factor on the RTT limits.

    Each trial simulates so many critical `paths`, with `seeds` runs of `seconds` each. `queue` is
    "droptail" or "red", `two_way` also loads the way of the ACKs, and `progress` reports on
    standard error.
    """
    settings = {"queue": queue, "two_way": two_way, "seeds": seeds, "seconds": seconds}

    if progress:
        chain = chain_of(model, chosen(model, None), Setting(queue, two_way, seconds))
        each = duration(expected_seconds(chain, seeds))
        say(f"ns-2 takes about {each} for each line below, for up to {MOST_TRIALS} designs.")

    def run(trial: _Candidate, count: int) -> None:
        while trial.waiting and count and (not trial.runs or trial.share <= 1):
            name = trial.waiting.pop(0)
            count = count - 1
            trial.runs.append(simulate(trial.design, demand=name, **settings))
            if progress:
                plan = f"RTT limits times {trial.factor:.3g}, cost {trial.cost:,.6g}"
                found = f"{_share(trial.runs[-1]):.0%} of a target, {trial.runs[-1].verdict}"
                say(f"{plan}: {name!r} reaches {found}")

    trials: list[_Candidate] = []
    factor: float | None = 1.0
    while factor is not None and len(trials) < MOST_TRIALS:
        trial = _Candidate(factor, redesign(factor), paths)
        twins = [old for old in trials if old.runs and _same(old.design, trial.design)]
        if twins:
            trial.runs = twins[0].runs
            trial.waiting = twins[0].waiting
        run(trial, 0 if twins else 1)
        run(trial, len(trial.waiting) if trial.share >= JUST else 0)
        trials.append(trial)
        factor = None if JUST <= trial.share <= 1 else _next_factor(trials)
    for trial in sorted(trials, key=lambda trial: (trial.cost, trial.factor)):
        run(trial, len(trial.waiting))
        if trial.share <= 1:
            break
    else:
        trial = _Candidate(1.0, model, 0)
    assert model.result is not None
    assert model.result.objective is not None
    record = Calibration(
        met=trial.share <= 1,
        rtt_factor=trial.factor,
        model_cost=model.result.objective,
        saving=1 - trial.cost / model.result.objective if model.result.objective else 0.0,
        demands=[run.demand for run in trial.runs],
        trials=[_recorded(one) for one in trials if one.runs],
        queue=queue,
        two_way=two_way,
        seeds=seeds,
        seconds=seconds,
    )
    return dataclasses.replace(trial.design, calibration=record)


def _same(one: Design, other: Design) -> bool:
    plans = [design.result and design.result.solution for design in (one, other)]
    return plans[0] == plans[1] and one.links == other.links


def _recorded(trial: _Candidate) -> Trial:
    share = trial.share if math.isfinite(trial.share) else None
    return Trial(trial.factor, trial.cost, share, trial.verdict)


def _next_factor(trials: list[_Candidate]) -> float | None:
    """Interpolate in logarithms, between the tightest miss and the loosest trial below it.

    Limits too tight for any plan count as below. With one side alone, the share is taken to grow
    as the factor does.
    """
    missed = [trial for trial in trials if trial.runs and trial.share > 1]
    high = min(missed, key=lambda trial: trial.factor, default=None)
    below = [trial for trial in trials if high is None or trial.factor < high.factor]
    low = max(below, key=lambda trial: trial.factor, default=None)
    if high is None or low is None:
        known = high or low
        assert known is not None
        step = float(np.clip(AIM / known.share, 1 / WIDEST_STEP, WIDEST_STEP))
        return known.factor * step if known.runs else None
    if high.factor <= NARROWEST * low.factor:
        return None
    part = 0.5
    if math.isfinite(high.share) and low.runs:
        part = math.log(AIM / low.share) / math.log(high.share / low.share)
    return float(low.factor * (high.factor / low.factor) ** np.clip(part, 0.2, 0.8))
