"""Designing for bursts against the classical design, in ns-2, over the range of Wille et al.

    python examples/papers/bursts.py runs.csv

It takes about 30 minutes on two cores. Rows are saved as they finish, and are not run again.
"""

import itertools
import sys
from pathlib import Path

import pandas as pd

import flowbound as fb

NETWORK = Path(__file__).parent.parent / "ten-nodes.csv"
SECONDS = {1: 120, 5: 40}  # of each run, for each of the paper's rates between two nodes
TARGETS = [(0.2, 0.001), (0.4, 0.01), (1.0, 0.001)]  # latency and loss: its two cases, and Figure 7


def experiments(rate, latency, loss):
    """Yield each design's name, the design, and how it is run."""
    targets = {"rate": rate, "latency": latency, "loss": loss, "throughput": 0.512, "time_limit": 2}
    batch, classical = (fb.design(NETWORK, queue_model=m, **targets) for m in ("batch", "mm1"))
    long = {"seeds": 6, "seconds": SECONDS[rate], "two_way": True}
    equal = {"overprovision": batch.result.objective / classical.result.objective, "buffer": 150}
    yield "batch", batch, long
    yield "batch, one-way", batch, long | {"two_way": False}
    yield "batch, one-way, RED", batch, long | {"two_way": False, "queue": "red"}
    yield "classical", classical, {"seeds": 4, "seconds": SECONDS[rate] / 4}
    yield "classical, equal cost", classical, long | equal


def measured(design, settings):
    simulation = fb.simulate(design, **settings)
    factor = settings.get("overprovision", 1)
    row = {"cost": design.result.objective * factor, "factor": factor}
    row["peak"] = design.tables["links"]["utilisation"].max() / factor
    for quantity, figures in simulation.tables["targets"].iterrows():
        row |= {quantity: figures["measured"], f"{quantity}_ci": figures["measured_ci"]}
    return row | {"verdict": simulation.verdict}


if __name__ == "__main__":
    file = Path(sys.argv[1])
    rows = pd.read_csv(file).to_dict("records") if file.exists() else []
    for rate, (latency, loss) in itertools.product(SECONDS, TARGETS):
        for name, design, settings in experiments(rate, latency, loss):
            head = {"rate": rate, "latency_target": latency, "design": name}
            if not any(head.items() <= row.items() for row in rows):
                rows.append(head | measured(design, settings))
                pd.DataFrame(rows).to_csv(file, index=False)
    print(pd.DataFrame(rows).to_string(index=False, float_format="{:.3g}".format))
