"""Every step rule climbs the dual of a small LP to the optimum that scipy finds."""

import numpy as np
import pytest
from scipy.optimize import linprog

from flowbound.core.run import Run
from flowbound.lagrangean.loop import DualLoop, Evaluation
from flowbound.lagrangean.steps.subgradient import Polyak, Resilient
from flowbound.lagrangean.steps.volume import Volume


class Covering:
    """Minimise cost @ x over the unit box, with rows @ x >= 1 priced out."""

    def __init__(self, seed):
        rng = np.random.default_rng(seed)
        self.cost, self.rows = rng.uniform(1, 2, 12), rng.uniform(0, 0.5, (4, 12))
        self.floor = np.zeros(4)
        self.optimum = linprog(self.cost, -self.rows, -np.ones(4), bounds=(0, 1)).fun

    def evaluate(self, prices):
        x = self.cost < prices @ self.rows
        slope = 1 - self.rows @ x
        return Evaluation(prices, self.cost @ x + prices @ slope, slope)

    def repair(self, evaluation):
        return None


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(
    ("rule", "share"),
    [
        (Polyak, 0.995),
        (lambda: Volume(reach=1), 0.995),
        (lambda: Resilient(np.ones(4), patience=30), 0.85),
    ],
)
def test_a_rule_approaches_the_optimum_from_below(rule, share, seed):
    problem, run = Covering(seed), Run(lambda solution: 1.02 * problem.optimum)
    run.offer({})
    DualLoop(problem, rule(), problem.floor, run).ascend(3000)
    assert share * problem.optimum <= run.bound <= problem.optimum * (1 + 1e-9)


def test_each_block_has_its_own_step_length():
    """Equation 7 of Bektas et al.: 2 * (1.05 * 100 - 80) over each block's squared norm."""
    at = Evaluation(np.ones(3), 80.0, np.array([3.0, 4.0, 10.0]))
    moved = Polyak(splits=(2,), overshoot=1.05)(at, 100.0, np.zeros(3))
    assert moved == pytest.approx([1 + 2 * 3, 1 + 2 * 4, 1 + 0.5 * 10])
