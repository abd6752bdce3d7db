"""How the traffic of AFA and CFA gets from end to end.

A routing is a subclass of `Plan`. It alone knows how a solution writes its routes down. The
objectives, the checks of capacity, the tables and the maps ask the plan.

    traffic.py      what a routing knows of an instance: links, connections and states
    plan.py         the interface
    paths.py        explicit paths, as all the papers have them: what AFA and CFA share
    afa_paths.py    a replica for each client, and a path for each direction
    cfa_paths.py    a path for each demand, and detours in the scenarios
    detours.py      checking those detours
    path_tables.py  the tables "paths" and "detours"
    crossings.py    paths as a sparse matrix
    igp_routes.py   routes by waypoints: writing and reading them, and their limits
    igp_flows.py    where routers then forward the traffic
    igp_plan.py     re-planning and comparing such plans
    igp_tables.py   their tables
    igp_findings.py what those show, in an operator's words
"""
