import io

import numpy as np
import pytest
from matplotlib.figure import Figure

import flowbound as fb

TITLES = 200
BEST = r"$\frac$ <i>"


@pytest.fixture(scope="module")
def plan():
    """Only a, at the end of the line a-b-c-d, has a disk. The last title is the most watched."""
    instance = fb.VPRP(
        nodes=list("abcd"),
        programs=[*(f"{'A long name ' * 5}{k}" for k in range(TITLES - 1)), BEST],
        size=np.ones(TITLES),
        bandwidth=np.ones(TITLES),
        storage_capacity=[TITLES, 0, 0, 0],
        storage_cost=np.ones((TITLES, 4)),
        demand=np.outer(np.arange(1, TITLES + 1), [1, 0, 1, 0]),
        links=[{"from": a, "to": b, "capacity": 1e6, "cost": 1} for a, b in ("ab", "bc", "cd")],
        coordinates=[[0, 0], [1000, 0], [1000, 1000], [2000, 1000]],
    )
    return instance, fb.solve(instance, "popular")


def test_a_large_library_names_the_most_watched_and_groups_the_rest(plan):
    ax = fb.plots.placement(*plan, ax=Figure().subplots())
    labels = [label.get_text() for label in ax.get_xticklabels()]
    assert labels[0] == BEST
    assert labels[1].startswith("A long name")
    assert labels[1].endswith(" 198")
    assert max(map(len, labels)) <= 30
    groups = [label.split() for label in labels[30:]]
    ranks = [rank for _, first, _, last in groups for rank in range(int(first), int(last) + 1)]
    assert ranks == list(range(31, TITLES + 1))
    named, grouped = (image.get_array().filled(0) for image in ax.images)
    assert named.T.tolist() == [[4, 0, 0, 0]] * 30
    assert grouped.T.tolist() == [[100, 0, 0, 0]] * len(groups)
    ax.figure.savefig(io.BytesIO(), dpi=20)  # this fails if a name is read as mathematics


def test_a_titles_route_goes_to_those_who_watch_it(plan):
    ax = fb.plots.route(*plan, BEST, ax=Figure().subplots())
    (arrow,) = (text for text in ax.texts if text.arrow_patch)
    assert (list(arrow.xyann), list(arrow.xy)) == ([0, 0], [1000, 1000])
    carrying = [segment.tolist() for segment in ax.collections[1].get_segments()]
    assert carrying == [[[0, 0], [1000, 0]], [[1000, 0], [1000, 1000]]]
    assert ax.collections[-1].get_offsets().tolist() == [[0, 0]]
    assert ax.get_title().startswith(BEST)
    ax.figure.savefig(io.BytesIO(), dpi=20)
    with pytest.raises(fb.InputError, match=r"no program .* did you mean"):
        fb.plots.route(*plan, BEST[:-1])
