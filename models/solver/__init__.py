"""The solver boundary: Pyomo models as matrices, HiGHS and other solvers. It knows no problem.

From a model to a matrix:
    reading.py    a linear Pyomo model as a `Matrix` (matrix.py)
    domains.py    which domains, bounds and fixed values can be read
    checker.py    the plain evaluation of a model's rows

From a matrix to an answer:
    guard.py      `Solver`, whose bounds and verdicts are proofs
    narrowing.py  the relaxation that it uses where the numbers span too much
    scaling.py    numbers near 1, for any solver
    highs.py      the one door to HiGHS
    foreign.py    any solver that Pyomo knows, in its place

Keeping limits:
    worker.py     a method in a process that can be ended at once
    remote.py     a solve in such a process
    beside.py     the same, while a method goes on working
    memory.py     whether a model fits

About a matrix:
    blocks.py     its independent blocks
    conflict.py   a few of its rows that cannot all hold
"""
