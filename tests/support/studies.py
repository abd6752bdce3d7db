"""An instance and a method for tests of studies, whose answers can be seen at once."""

import flowbound as fb


def homes(**changes):
    """The one program costs 1 at a, and 2 at b."""
    links = [{"from": x, "to": y, "capacity": 10, "cost": 0} for x, y in ("ab", "ba")]
    sizes = {"size": [1], "bandwidth": [1], "storage_capacity": [1, 1], "storage_cost": [[1, 2]]}
    return fb.VPRP(nodes=["a", "b"], programs=["p"], **{"links": links, **sizes, **changes})


def stored_at(node):
    def mine(instance, run):
        run.offer({"source": [[node, node]]})

    return mine
