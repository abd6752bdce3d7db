"""Other free solvers, to race against. They are optional: `pip install pyscipopt ortools`."""
