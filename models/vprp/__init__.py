"""The VPRP formulations, after Bektas, Oguz and Ouveysi (2007).

The paper:
    paper.py       section 2, equations 1-6, with one function for each family of rows
    model.py       those rows as the whole of F (`FormulationF`)
    subproblem.py  section 3: one program's subproblem F_k
    stages.py      section 3.2: the repair models FeasY and FeasX, equations 8-14

Ours:
    placement.py   the variables of any of these by position, and what they load
    variables.py   the variables as users' rules see them
    linear.py      F with fractions allowed, whose duals are the prices of disks and links
    overload.py    F with overloads allowed, for what an instance with no plan lacks
    exact.py       the method `exact`

The paper's section 3.1, the algorithm, is in lagrangean/vprp.
"""

from ...data.vprp.instance import VPRP


def nonzeros(instance: VPRP) -> int:
    """Estimate the size of an `instance`'s exact model."""
    return 4 * len(instance.programs) * len(instance.nodes) ** 2
