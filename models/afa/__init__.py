"""The AFA formulations, after Walkowiak (2006).

The paper:
    paper.py       section 2, equations 1-6, with one function for each family of rows
    paths.py       those rows over candidate paths, as published (`PathForm`)

Ours:
    model.py       the same rows in arc form, which is exact, and its pruning (`ArcForm`)
    links.py       what these and models/igp share: the assembly, and solutions in and out
    objectives.py  the objectives beside the paper's delay
    tangents.py    the tangents and cuts that make equation 1 linear
    scaling.py     the variables' natural sizes
    variables.py   the variables as users' rules see them
    lumpy.py       a relaxation in which all but the largest connections may split
    exact.py       the method `exact`

The paper's section 3, the Lagrangean relaxation, is in lagrangean/afa.
"""

from ...data.afa.instance import AFA
from ...data.afa.view import Anycast


def nonzeros(instance: AFA) -> int:
    """Estimate the size of an `instance`'s exact model."""
    connections = sum(2 if isinstance(demand, Anycast) else 1 for demand in instance.demands)
    return 3 * connections * len(instance.links)
