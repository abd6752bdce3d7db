"""Large libraries: bundles of titles, and the baseline."""

import numpy as np
import pytest

import flowbound as fb
from flowbound.data.instance import view
from flowbound.data.vprp.bundles import bundled


def library(titles, **more):
    return fb.import_network("vprp", "topohub:sndlib/polska", programs=titles, storage=0.2, **more)


def test_a_placement_of_bundles_costs_the_titles_the_same():
    titles = library(300)
    small, of = bundled(titles, 40)
    result = fb.solve(small, "local", max_iterations=2)
    plan = view(titles).solution(np.array(result.solution["source"])[of])
    assert titles.evaluate(plan) == pytest.approx(result.objective)


def test_popular_gives_a_plan_where_the_links_are_tight():
    loose = library(200)
    busiest = fb.solve(loose, "popular").tables["links"]["flow"].max()
    result = fb.solve(library(200, capacity=0.6 * busiest), "popular")
    assert result.status == "feasible"
