"""A CFA instance whose fixed links are too thin says how much they lack."""

import flowbound as fb


def spur(installed):
    """A link that can grow, and then one that cannot."""
    return fb.from_dict(
        {
            "format": 1,
            "problem": "cfa",
            "nodes": ["A", "B", "C"],
            "links": [
                {"from": "A", "to": "B", "length": 10},
                {"from": "B", "to": "C", "length": 10, "installed": installed, "modules": []},
            ],
            "demands": [
                {"source": "A", "target": "C", "rate": 30},
                {"source": "B", "target": "C", "rate": 10},
            ],
            "line_rates": [{"capacity": 100, "price": 1}],
            "max_utilisation": 0.5,
        }
    )


def test_the_amount_counts_the_utilisation_cap():
    limits = {"max_iterations": 20, "time_limit": None, "threads": 1}
    reason = fb.solve(spur(50), **limits).reason
    assert "link B->C has 50 Mbit/s and needs at least 80 Mbit/s, which is 30 Mbit/s more" in reason
    assert fb.solve(spur(79.9), **limits).status == "infeasible"
    assert fb.solve(spur(80), **limits).solution is not None
