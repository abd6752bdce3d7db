"""Primal methods for anycast flow assignment (AFA).

Where the papers are:

    Walkowiak (2005), section 2, algorithm ANBFD           deviation.py: `anbfd`
    Walkowiak (2005), section 3, closest replica (CR)      deviation.py: `cr`
    Walkowiak (2006), subproblem 1, equations 13 and 15    costs.py: `conjugate`
    Walkowiak (2006), subproblem 2, equations 14, 16, 17   router.py over all routes, and
                                                           candidate_router.py over listed ones

The rest of the 2006 paper is in `lagrangean/afa`, and its formulation in `models/afa`.

What every method stands on:

    arrays.py         the instance as arrays
    costs.py          the cost curves of the links
    pool.py           the paths seen so far
    client_trees.py   shortest paths for one demand alone

Our own search, which docs/afa.md describes:

    split.py          the splittable flow, which gives the links' multipliers
    search.py         restarts of annealing, tuned by parameters.py
    starts.py         where a restart begins
    candidates.py     the paths that it may use
    anneal.py         its moves
    rerouting.py      moves over the whole network, and negotiation of overloads
    local.py          the method `local`

A modeller's rules use the same search. They add:

    rule_terms.py     the variables that the rules touch, and their extra costs
    rule_ledger.py    the rows and their penalties; empty without rules
    rule_router.py    the cheapest routes under extra costs of either sign
    rule_starts.py    where a restart begins, with the help of detours.py

shortest.py is today's practice, the method `shortest`.
"""
