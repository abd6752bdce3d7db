"""Seeded random rules of every kind, written as a modeller would on any model of ours."""

import random

import pyomo.environ as pyo

import flowbound as fb

FAMILIES = {
    "afa": ("serves", "uses", "flow"),
    "vprp": ("stores", "sends"),
    "cfa": ("uses", "flow", "capacity", "spare"),
}
OWN = (
    {"within": pyo.Binary},
    {"within": pyo.Integers, "bounds": (-2, 3)},
    {"bounds": (-1, 4)},
    {"within": pyo.NonNegativeReals},
    {"within": pyo.NonNegativeIntegers},
)


def random_rules(instance, seed):
    """Return a function that adds the same rules to each model that it is given.

    The rules are drawn near one of the instance's plans, so that most of them leave some plan.
    """
    rng, near = random.Random(seed), fb.models.build(instance)
    found = fb.solve(instance, model=near, method="exact", gap=0.3)
    size = (found.objective or 1.0) / 10
    members = [
        (name, index, variable.value or 0)
        for name in FAMILIES[instance.problem]
        for index, variable in near.component(name).items()
    ]
    used = [member for member in members if member[2] > 1e-6] or members
    own = [(rng.choice(OWN), size * rng.uniform(0, 1)) for _ in range(rng.choice([0, 0, 1, 2, 3]))]

    def draw(count):
        pool = [rng.choice(rng.choice([used, used, members])) for _ in range(count)]
        return [(*member, rng.choice([1, 1, 1, 2, -1, -0.5])) for member in pool]

    rows = []
    for _ in range(rng.randint(1, 3)):
        terms = draw(rng.randint(1, 4))
        shares = [rng.choice([0, 1, -1, -3]) for _ in own]
        activity = sum(value * factor for _, _, value, factor in terms)
        sense, off = rng.choice(["<=", "<=", ">=", "==", "range"]), rng.choice([0, 1, 1, 0.5])
        rows.append((terms, shares, sense, round(activity, 1), off * (not rows)))
    costs = draw(rng.choice([0, 0, 2]))
    bounded = draw(rng.choice([0, 0, 1]))

    def edit(model):
        def total(terms):
            return sum(x * model.component(name)[index] for name, index, _, x in terms)

        model.own = pyo.Block(range(len(own)))
        mine = []
        for block, (declaration, cost) in zip(model.own.values(), own, strict=True):
            block.x = pyo.Var(**declaration)
            model.objective.expr += cost * block.x
            mine.append(block.x)
        model.rules = pyo.ConstraintList()
        for terms, shares, sense, at, off in rows:
            body = total(terms) + sum(a * x for a, x in zip(shares, mine, strict=True) if a)
            sides = {"<=": (None, at - off), ">=": (at + off, None), "range": (at - 1, at - off)}
            model.rules.add(
                body == at - int(off) if sense == "==" else (sides[sense][0], body, sides[sense][1])
            )
        for name, index, value, factor in costs:
            variable = model.component(name)[index]
            rate = factor if variable.is_binary() else abs(factor) / max(value, 1)
            model.objective.expr += size * rate * variable
        for name, index, value, _ in bounded:
            variable = model.component(name)[index]
            if variable.is_binary() and value > 0.5:
                variable.fix(0)
            elif not variable.is_binary():
                variable.setub(0.9 * value + 0.1)
        return model

    return edit
