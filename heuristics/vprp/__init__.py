"""Primal methods for video placement and routing. They prove no bound.

None is from Bektas, Oguz and Ouveysi (2007), whose own heuristic (section 3.2) solves two integer
models and is in `lagrangean.vprp.lrd`. All rest on their section 3: with multipliers on the disks
and links, each program is a facility location problem of its own.

    arrays             the instance as the kernels read it; disks and links are "resources"
    costs              a program's location problem, F_k(beta, alpha) in section 3, with penalties
    facility_location  local search for one location problem
    moves              sweeps over the programs, and ejection chains
    search             the repair of a placement that does not fit, and annealing
    swaps              annealing of single copies, where each disk holds few programs
    packing            moves of copies that bring free room together, where disks are alike
    balance            the method of multipliers, for a large library
    terms              a modeller's rules; without any, the same kernels run on empty tables
    local, popular     the methods of those names
"""
