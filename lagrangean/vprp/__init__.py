"""Lagrangean bounds for video placement and routing.

The relaxation is that of Bektas, Oguz and Ouveysi (2007, section 3): the rows of the disks (2) and
of the links (3) get the multipliers beta and alpha, and the rest falls apart by program. The model
F of their section 2 is in `models.vprp`.

Their algorithm as published, with HiGHS for every subproblem:

    lrd         the subgradient method (section 3.1), the two-stage repair (3.2; its models FeasY
                and FeasX are in `models.vprp`), and the variant with LP subproblems (4.1)
    repair      a user's repair in place of those stages

Ours, on compiled kernels. `methods.vprp` shares the time between it and the search.

    relaxation  the dual function F(beta, alpha) of section 3, strengthened by knapsacks
    programs    the subproblems F_k(beta, alpha), on all threads
    branch      branch and bound for one of them
    knapsack    the subproblem of a disk or link that holds few programs
    ascent      the step rules that take turns in the dual loop
    common_price  its start where many disks are alike
    settling    whether the multipliers are fit to report as prices
    fixing      reduced-cost fixing, for `auto`
    shortage    the relaxation with no costs, for what an instance with no plan lacks
    rules       the relaxation and the search under a modeller's rules

For a user's multipliers and step rules:

    dual_function   F(beta, alpha) as published, on those kernels
    capacity_rows   the names and the order of its multipliers
"""
