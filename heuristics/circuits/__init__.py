"""The search for circuits: which sizes to buy, where capacity matters more than queueing.

This is a form of CFA, not a problem of its own. The literature calls it network loading (Magnanti,
Mirchandani and Vachani, 1995). The CFA paper has no such search; docs/circuits.md describes ours.

| file | holds |
|---|---|
| search.py | the search as a whole: starts, restarts, and the plans that it offers |
| params.py | its tuning constants |
| walk.py, walker.py | annealing over purchases: the kernels, and their Python side |
| recreate.py, recreator.py | annealing over routes: the kernels, and their Python side |
| loads.py | what flows cost, where each circuit buys just what they need |
| pool.py | the rows that a purchase must meet, and the moves that keep to them |
| charges.py | what a modeller's own variables add to the cost of a purchase |
| shared_rules.py | the price of a circuit's level under rules on several circuits |
| cuts.py | the tabu search for an overfull cut |
| fitting.py | routing one state in given capacities, or finding a row that they break |
| reach.py | the rows for limits that the circuits in use cannot meet, however large they are |
| path_rules.py, mending.py | a modeller's rows on paths, and the moves that meet them |
| path_costs.py | a modeller's costs on paths, as a budget |
| rerouting.py, routes.py, store.py | the moves of one demand, and the paths of every state |
| plans.py | from solutions to those arrays, and back |
| arrays.py, traffic.py | the instance as arrays, and the traffic that each state must carry |

The bound is in models/circuits, and methods/circuits.py shares the time between the two.
"""
