"""A user's rules as priced rows of a problem's own relaxation.

No paper of the three problems has this. It is Lagrangean relaxation with branching as in Geoffrion
(1974), and docs/extending.md proves its bound. `methods/priced_rules.py` shares the time.

| file | holds |
|---|---|
| `decomposition.py` | what each problem's `rules.py` must offer |
| `rows.py`, `cuts.py` | the user's rows in one form, and rows that follow from them |
| `relaxation.py` | the dual function within one box of bounds |
| `ascent.py` | the dual of the whole model, and the turn to branching |
| `branching.py` | branch and bound on the user's whole numbers, and dives |
| `trials.py`, `completion.py` | searches for plans, and the user's variables for a given plan |
| `assignment.py` | whole numbers that meet the user's rows alone, from HiGHS |
| `neighbours.py`, `local_search.py` | flips and swaps of those numbers, and searches by them |
| `prices.py` | settling the multipliers, so that they can be reported as prices |
"""
