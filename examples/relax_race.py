"""Race `fb.relax` against HiGHS on the whole model, and print the gaps that they prove.

    python examples/relax_race.py [MODEL ...] [--seeds 1 2 3] [--seconds 20] [--scale 1]

The two run one after the other, so each has the whole machine. `fb.relax` reads the model on its
clock, and HiGHS does not.
"""

import argparse
import math
import tempfile
from pathlib import Path

import highspy
import numpy as np
import pyomo.environ as pyo

import flowbound as fb


def assignment(rng, scale):
    """Give each job to one of 20 agents, of whom the quicker are the dearer."""
    agents = range(20)
    jobs = range(math.ceil(400 * scale))
    hours = rng.integers(1, 101, (len(agents), len(jobs)))
    price = 111 - hours + rng.integers(-10, 11, hours.shape)
    model = pyo.ConcreteModel()
    model.does = pyo.Var(agents, jobs, within=pyo.Binary)
    model.cost = pyo.Objective(expr=sum(price[key] * does for key, does in model.does.items()))
    model.linking = pyo.ConstraintList()
    model.workload = pyo.ConstraintList()
    for job in jobs:
        model.linking.add(sum(model.does[agent, job] for agent in agents) == 1)
    for agent in agents:
        worked = sum(hours[agent, job] * model.does[agent, job] for job in jobs)
        model.workload.add(worked <= int(0.8 * hours[agent].sum() / len(agents)))
    return model


def location(rng, scale):
    """Open some of 60 plants, and serve each customer from one. A third of them would do."""
    plants = range(60)
    customers = range(math.ceil(300 * scale))
    demand = rng.integers(5, 36, len(customers))
    size = rng.uniform(10, 160, len(plants))
    capacity = np.ceil(3 * demand.sum() * size / size.sum())
    rent = np.round(rng.uniform(100, 110, len(plants)) * np.sqrt(size))
    offsets = rng.random((len(plants), 1, 2)) - rng.random((len(customers), 2))
    haul = np.round(10 * demand * np.linalg.norm(offsets, axis=2))
    model = pyo.ConcreteModel()
    model.opened = pyo.Var(plants, within=pyo.Binary)
    model.serves = pyo.Var(plants, customers, within=pyo.Binary)
    rents = sum(rent[plant] * model.opened[plant] for plant in plants)
    hauls = sum(haul[key] * serves for key, serves in model.serves.items())
    model.cost = pyo.Objective(expr=rents + hauls)
    model.linking = pyo.ConstraintList()
    model.output = pyo.ConstraintList()
    for customer in customers:
        model.linking.add(sum(model.serves[plant, customer] for plant in plants) == 1)
    for plant in plants:
        served = sum(demand[customer] * model.serves[plant, customer] for customer in customers)
        model.output.add(served <= capacity[plant] * model.opened[plant])
    return model


def lots(rng, scale):
    """Make products over 20 weeks on one machine, where each set-up costs money and time."""
    products = range(math.ceil(300 * scale))
    weeks = range(20)
    orders = rng.integers(0, 181, (len(products), len(weeks)))
    orders[:, :4] *= rng.random((len(products), 4)) < 0.75  # so that stock can be built up
    set_up_cost = rng.integers(200, 1001, len(products))
    set_up_time = rng.integers(10, 51, len(products))
    holding_cost = rng.integers(1, 6, len(products))
    model = pyo.ConcreteModel()
    model.lot = pyo.Var(products, weeks, within=pyo.NonNegativeReals)
    model.kept = pyo.Var(products, weeks, within=pyo.NonNegativeReals)
    model.set_up = pyo.Var(products, weeks, within=pyo.Binary)
    set_ups = sum(set_up_cost[product] * on for (product, _), on in model.set_up.items())
    holding = sum(holding_cost[product] * kept for (product, _), kept in model.kept.items())
    model.cost = pyo.Objective(expr=set_ups + holding)
    model.linking = pyo.ConstraintList()
    model.product = pyo.ConstraintList()
    for product in products:
        before = 0
        for week in weeks:
            lot = model.lot[product, week]
            model.product.add(before + lot == orders[product, week] + model.kept[product, week])
            model.product.add(lot <= orders[product, week:].sum() * model.set_up[product, week])
            before = model.kept[product, week]
    for week in weeks:
        making = sum(model.lot[product, week] for product in products)
        setting_up = sum(set_up_time[product] * model.set_up[product, week] for product in products)
        model.linking.add(making + setting_up <= 110 * len(products))
    return model


MODELS = {"assignment": assignment, "location": location, "lots": lots}


def highs_gap(model, seconds):
    """Return the gap that HiGHS proves with its default options; None if it has no solution."""
    highs = highspy.Highs()
    highs.silent()
    highs.setOptionValue("time_limit", seconds)
    with tempfile.TemporaryDirectory() as folder:
        path = str(Path(folder, "whole.lp"))
        model.write(path)
        highs.readModel(path)
    highs.run()
    gap = highs.getInfo().mip_gap
    return gap if math.isfinite(gap) else None


def shown(gap):
    return "no solution" if gap is None else f"{gap:.3%}"


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("models", nargs="*", metavar="MODEL", help=", ".join(MODELS))
    parser.add_argument("--seeds", nargs="+", type=int, default=[1])
    parser.add_argument("--seconds", type=float, default=20.0, help="for each side")
    parser.add_argument("--scale", type=float, default=1.0, help="of jobs, customers or products")
    arguments = parser.parse_args()
    if not set(arguments.models) <= set(MODELS):
        parser.error(f"the models are {', '.join(MODELS)}")
    if not (arguments.seconds > 0 and 0 < arguments.scale < math.inf) or min(arguments.seeds) < 0:
        parser.error("--seconds and --scale must be positive, and no seed negative")
    print("| model | seed | `fb.relax` | HiGHS |\n|---|---|---|---|")
    for name in arguments.models or MODELS:
        for seed in arguments.seeds:
            model = MODELS[name](np.random.default_rng(seed), arguments.scale)
            ours = fb.relax(model, model.linking, time_limit=arguments.seconds).gap
            theirs = highs_gap(model, arguments.seconds)
            print(f"| {name} | {seed} | {shown(ours)} | {shown(theirs)} |", flush=True)


if __name__ == "__main__":
    main()
