"""Primal methods for CFA with queueing: sizing a routing, and searching for a better one.

The paper is Wille, Mellia, Leonardi and Ajmone Marsan. Its Lagrangean heuristic is in
`lagrangean/cfa/lrh.py`. Here are:

    section 3.4, sizing by the barrier method    published_sizing.py, on sizing.py
    section 3.5, sizing by equations 32 and 33   published_sizing.py
    section 4, the minimum-hop baseline          minhop.py

The rest is ours, and docs/cfa.md explains it:

    the one sizer                   sizing.py, interior_point.py, buying.py
    today's practice                shortest.py
    the search and its tuning       search.py, params.py, bundling.py
    large networks, light traffic   regrouping.py
    what both annealers share       annealer.py, state.py, arrays.py
    annealing with any capacity     anneal.py, reroute.py, routing.py
    annealing with levels           modular.py, capacities.py, levels.py
    a modeller's rules, in both     rules.py, columns.py, terms.py, steering.py
    shorter routes at no cost       shortening.py, round_trips.py
"""
