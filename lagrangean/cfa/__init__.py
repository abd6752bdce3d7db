"""Lagrangean methods for CFA with queueing.

The paper is Wille, Mellia, Leonardi and Ajmone Marsan:

    section 3.1, the relaxation (equations 20 to 24)   lrh.py
    sections 3.2 and 3.3, the subgradient steps        lrh.py, on ../loop.py and ../steps/
    section 3.4, feasible plans                        lrh.py
    sections 3.4 and 3.5, the two sizings              heuristics/cfa/published_sizing.py

That relaxation gives no bound on the spare capacity. Ours does, and docs/cfa.md proves it:

    the relaxation, and one link's subproblem    relaxation.py, links.py
    its ascent, and that ascent's tuning         ascent.py, params.py
    an ascent for large, light networks          primal_dual.py, shares.py
    its rows, in the user's names and units      rows.py
    the same as `flowbound.relaxation`           dual_function.py
    a stronger one, with layers of delay         layered.py, layered_links.py
    branching on the links' waits                branch.py
    a start where capacity is installed          splittable.py
    a modeller's rules, as the relaxation's      rules.py, extra_costs.py, supplies.py
        extra costs and bounds
    sizing under those rules, by HiGHS           resizing.py

methods/queueing.py shares the time between this bound and the search.
potential_tree.py is for circuits: it branches on the potential rows of models/circuits.
"""
