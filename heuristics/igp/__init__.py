"""Primal methods for routing as routers do it: waypoints and replicas under fixed weights.

What the search, the bound and the model stand on:

    shares.py      the share of a segment's traffic on each link, in each state
    arrays.py      the instance as arrays, and the layout of a routing

The search, which docs/igp-search.md describes:

    rows.py        what a routing pays: for loads, tunnels, changes and broken limits
    rules.py       a modeller's linear rules, as further rows
    terms.py       the variables that they touch, as sums of flows, replicas and segments
    inputs.py      the instance and the rules, as the kernels take them
    walk.py        one routing, and the rows' activities under it
    replies.py     the cheapest waypoints of one connection, given all others
    moves.py       annealing by chains of such replies
    scores.py      which of two routings is better, and the removal of tunnels
    walker.py      the memory of one walk, and the stage that it works on
    search.py      the rounds of two walkers and the thinning, tuned by parameters.py
    local.py       the method `local`

shortest.py is the network as it runs today, the method `shortest`.
"""
