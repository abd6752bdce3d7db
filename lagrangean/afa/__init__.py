"""Bounds for anycast flow assignment (AFA). docs/afa.md has the argument for each.

Where Walkowiak (2006) is:

    section 3, the dual function, equations 10 to 12       relaxation.py: `LinkRelaxation`
    subproblem 1, the links, equations 13 and 15           heuristics/afa/costs.py: `conjugate`
    subproblem 2, the routes, equations 14, 16 and 17      heuristics/afa/router.py
    section 4, the subgradient, equation 18                relaxation.py: `dual_function`
    section 4, the step, equations 19 and 20               lagrangean/steps/subgradient.py: `Polyak`
    section 4, algorithm LRH                               lrh.py

Its formulation (section 2) is in `models/afa`, and ANBFD (Walkowiak, 2005) in `heuristics/afa`.

Our own additions, among which `methods/afa.py` shares the time:

    ascent.py          the same dual, raised by the marginal costs of a splittable flow
    dual_function.py   the same dual, in the user's units and names
    fixing.py          the links that its reduced costs close
    packing.py         bounds from packing single paths into cuts
    largest.py         branching on the paths of the largest connections
    rules.py           the dual under a modeller's rules, with the step rule of momentum.py
    switches.py        the rows that a modeller's switches imply for each leg
"""
