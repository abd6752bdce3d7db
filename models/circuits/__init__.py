"""The bound for circuits: an LP in which flows split, strengthened by cutting planes.

This is a form of CFA, not a problem of its own. The literature calls it network loading (Magnanti,
Mirchandani and Vachani, 1995). The LP itself is in models/cfa/splittable.py. It is a plain matrix,
so nothing here needs Pyomo but what reads a modeller's rules.
docs/circuits.md has the argument for each row.

| file | holds |
|---|---|
| bound.py | the rounds of solving and strengthening, and the models that HiGHS branches on |
| params.py | their tuning constants |
| cutsets.py | cut-set rows |
| metric.py | metric rows |
| partitions.py | partition, spanning and forest rows |
| linking.py | rows that tie one commodity's flow to the sizes |
| potentials.py | potential rows, which tie every demand's flow to the sizes |
| ascent.py, knapsacks.py | the search for those, and its kernels |
| rounding.py | mixed-integer rounding, which the first three use |
| rules.py | a modeller's rules, for the bound |
| switching.py | rows on the switches in those rules |
| settings.py | rows that matter only once those switches are set |
| prices.py, blame.py | the prices of the rules, and which of them leave no plan |
| restrictions.py | the rules on purchases, for the search |
| mixes.py | the mixes of sizes that such rules make worth listing |

The search is in heuristics/circuits, and methods/circuits.py shares the time between the two.
lagrangean/cfa/potential_tree.py branches on potential rows.
"""
