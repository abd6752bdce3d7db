"""The solver boundary: Pyomo models as matrices, HiGHS and other solvers. It knows no problem."""
