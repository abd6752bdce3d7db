"""Seven rules of a modeller's own, each at a paper's size. Prints the table in docs/performance.md.

python examples/rules.py [SECONDS] [RULE ...]
"""

import sys
import time

import networkx as nx
import pyomo.environ as pyo

import flowbound as fb


def licence(model, instance):
    """At most 12 copies of each program"""
    model.licence = pyo.Constraint(model.programs, rule=lambda m, p: sum(m.stores[p, :]) <= 12)


def rent(model, instance):
    """A charge of 500 for each node that stores anything"""
    model.rented = pyo.Var(model.nodes, within=pyo.Binary)
    model.needs_room = pyo.Constraint(
        model.programs, model.nodes, rule=lambda m, p, n: m.stores[p, n] <= m.rented[n]
    )
    model.objective.expr += 500 * pyo.quicksum(model.rented.values())


def backup(model, instance):
    """Two copies of every title"""
    model.backup = pyo.Constraint(model.programs, rule=lambda m, p: sum(m.stores[p, :]) >= 2)


def balance(model, instance):
    """No replica sends 15% more than the mean"""
    rates = {name: d.down for name, d in zip(model.demands, instance.demands, strict=True)}
    limit = 1.15 * sum(rates.values()) / len(model.replicas)
    model.balance = pyo.ConstraintList()
    for replica in model.replicas:
        model.balance.add(sum(x * model.serves[d, replica] for d, x in rates.items()) <= limit)


def sites(model, instance):
    """Six of eight replicas are built"""
    model.built = pyo.Var(model.replicas, within=pyo.Binary)
    model.six = pyo.Constraint(expr=pyo.quicksum(model.built.values()) <= 6)
    model.needs_site = pyo.Constraint(
        model.anycast, model.replicas, rule=lambda m, d, r: m.serves[d, r] <= m.built[r]
    )


def detours(model, instance):
    """A path has at most one hop to spare"""
    hops = dict(nx.shortest_path_length(nx.DiGraph((k.source, k.target) for k in instance.links)))
    model.detours = pyo.ConstraintList()
    for name, d in zip(model.demands, instance.demands, strict=True):
        model.detours.add(sum(model.uses[name, :]) <= hops[d.source][d.target] + 1)


def ports(model, instance):
    """No link is above 140 Mbit/s"""
    model.ports = pyo.Constraint(model.links, rule=lambda m, a: m.capacity[a] <= 140)


INSTANCES = {
    licence: lambda: fb.generate("vprp", nodes=80, programs=50),
    rent: lambda: fb.generate("vprp", nodes=80, programs=50),
    backup: lambda: fb.import_network(
        "vprp",
        "topohub:sndlib/germany50",
        mirror=False,
        programs=2000,
        storage=0.08,
        storage_price=3.2,
    ),
    balance: lambda: fb.generate("afa", load=0.5),
    sites: lambda: fb.generate("afa", replicas=8, load=0.3),
    detours: lambda: fb.generate("cfa", nodes=20),
    ports: lambda: fb.generate("cfa", nodes=20),
}

if __name__ == "__main__":
    seconds = float(sys.argv[1]) if sys.argv[1:] else 30.0
    for rule, make in INSTANCES.items():
        if rule.__name__ in (sys.argv[2:] or [rule.__name__]):
            instance = make()
            began = time.perf_counter()
            rule(model := fb.models.outline(instance), instance)
            written = time.perf_counter() - began
            result = fb.solve(instance, model=model, time_limit=seconds, gap=1e-4)
            gap = result.status if result.gap is None else f"{result.gap:.3%}"
            print(f"| {rule.__doc__} | {instance!r} | {gap} | {written + result.seconds:.1f} |")
