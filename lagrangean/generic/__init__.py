"""The Lagrangean relaxation of any linear model, behind `relax`.

It follows Geoffrion (1974) and Fisher (1981); docs/relax.md proves its bounds.
`methods/relax_schedule.py` shares the time.

| file | holds |
|---|---|
| `choice.py` | which rows to relax, if the user names none |
| `shapes.py` | recognising the blocks that a kernel can solve |
| `knapsacks.py`, `fillings.py`, `switches.py` | those kernels, and blocks with a fixed charge |
| `subproblems.py` | all other blocks, by HiGHS |
| `relaxation.py` | the dual function, and what it costs to leave its solution |
| `dual.py`, `ascent.py` | the dual's start from the LP; its loop and step rule |
| `named_rows.py` | the multipliers in the user's names and units |
| `mixture.py` | the master LP of Dantzig and Wolfe (1960) |
| `depth_first.py` | branch and bound with the dual as its bound |
| `plans.py` | cores, neighbourhoods, dives and proofs |
"""
