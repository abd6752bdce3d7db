"""Bounds for AFA under `igp`. docs/igp-bounds.md has the arguments.

The dual function:
    rows.py        the priced rows, and what routes take of them
    links.py       the links' subproblem, for each objective
    layers.py      the states, merged where they can be
    cheapest.py    the kernels: a connection's cheapest waypoints
    pricing.py     the demands' subproblem: replicas, windows and change costs
    relaxation.py  both together, for the dual loop and for `fb.relaxation`
    rules.py       the same with a modeller's rules priced in

Its maximum:
    columns.py     the routes that were cheapest at some time
    master.py      column generation (Jadin, Aubry, Schaus and Bonaventure, 2019), as a step rule
    ascent.py      which rule steps when
    recombining.py whole routes from the columns, by HiGHS
"""
