"""The CFA formulations, after Wille, Mellia, Leonardi and Ajmone Marsan.

The paper:
    paper.py       section 2.2.1, equations 1-5, with one function for each family of rows

Ours:
    model.py       assembles the exact model, and takes solutions in and out (`TangentForm`)
    tangents.py    makes equation 3 linear, in place of section 3.1's equations 17-19
    pruning.py     the links and paths that the RTT limits rule out
    scaling.py     the variables' natural sizes
    purchases.py   capacity that is installed, sold in sizes, or shared by a circuit
    scenarios.py   caps on utilisation, and failures
    variables.py   the variables as users' rules see them
    circuit_names.py   circuits and sizes as those rules name them
    splittable.py  a relaxation in which flows split and sizes stay whole
    expansion.py   an LP in which flows split and any amount is added to what is installed
    exact.py       the method `exact`

The paper's sections 3.1-3.3, the Lagrangean relaxation, are in lagrangean/cfa. Its buffers and RED,
equations 8-12, are in qos.
"""

from ...data.cfa.instance import CFA

# Nonzeros for each demand and link: in its routing, and with an RTT limit in its tangents too.
ROUTED = 4
LIMITED = 32


def nonzeros(instance: CFA) -> int:
    """Estimate the size of an `instance`'s exact model."""
    normal = sum(ROUTED if demand.rtt is None else LIMITED for demand in instance.demands)
    return (normal + ROUTED * len(instance.scenarios) * len(instance.demands)) * len(instance.links)
