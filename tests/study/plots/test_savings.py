import io
from math import inf, nan

import pandas as pd
import pytest
from matplotlib.figure import Figure

import flowbound as fb

EVIL = r"_$\frac$ <b>"


def table(*rows, base=(95.0, 100.0), upgrade=None):
    """Each row is a name, an amount, a bound and an objective; `base` has the last two."""
    frame = pd.DataFrame(rows, columns=["name", "amount", "bound", "objective"])
    status = pd.Series("feasible", frame.index).mask(frame["objective"].isna(), "unknown")
    return frame.assign(
        kind="upgrade" if upgrade else "case",
        upgrade=upgrade,
        problem="vprp",
        status=status.mask(frame["bound"].isna(), "infeasible"),
        base_bound=base[0],
        base_objective=base[1],
        saving=base[1] - frame["objective"],
        saving_at_least=base[0] - frame["objective"].fillna(inf),
        saving_at_most=base[1] - frame["bound"].fillna(inf),
    )


def drawn(given, **options):
    return fb.plots.savings(given, ax=Figure().subplots(), **options)


def bands(ax):
    return [(bar.get_x(), bar.get_x() + bar.get_width()) for bar in ax.patches]


def texts(artists):
    return [artist.get_text().strip() for artist in artists]


def test_a_ranking_has_the_best_first_with_its_interval():
    rows = [("dear", nan, 105, 110), ("none", nan, nan, nan), ("open", nan, 90, nan)]
    ax = drawn(table(*rows, (EVIL, nan, 70, 80)))
    assert texts(ax.get_yticklabels()) == [EVIL, "dear", "open", "none"]
    assert ax.lines[0].get_xdata()[:2].tolist() == [20, -10]
    assert bands(ax) == [(15, 30), (-15, -5), (ax.get_xlim()[0], pytest.approx(10))]
    assert texts(ax.texts) == ["no plan found", "proven infeasible"]
    ax.figure.savefig(io.BytesIO(), dpi=20)  # this fails if a name is read as mathematics


def test_a_long_ranking_says_what_it_leaves_out():
    ax = drawn(table(*[(f"case {i}", nan, i, i + 1) for i in range(80)]))
    assert ax.get_legend().get_title().get_text() == f"The best {len(ax.patches)} of 80"


def test_costs_are_ranked_where_the_base_has_no_plan():
    ax = drawn(table(("a", nan, 70, 80), base=(inf, nan)))
    assert bands(ax) == [(70, 80)]
    assert "the base has no plan" in ax.get_xlabel()


def test_numbered_cases_make_a_curve_between_bound_and_plan():
    cases = table(("40", 40, 50, 60), ("10", 10, nan, nan), ("20", 20, 70, 80))
    ax = drawn(cases)
    corners = {tuple(point) for point in ax.collections[0].get_paths()[0].vertices}
    assert corners == {(20, 70), (20, 80), (40, 50), (40, 60)}
    assert "proven infeasible" in texts(ax.get_legend().get_texts())
    assert texts(drawn(cases, curve=False).get_yticklabels()) == ["40", "20", "10"]


def test_each_place_has_a_curve_from_the_base():
    rows = [(name, gb, 80 - gb - i, 90 - gb - i) for i, name in enumerate("ab") for gb in (1, 2)]
    ax = drawn(table(*rows, upgrade="storage_capacity"))
    assert texts(ax.get_legend().get_texts())[:2] == ["b", "a"]
    assert ax.lines[0].get_xydata().tolist() == [[0, 100], [1, 88], [2, 87]]
    assert ax.get_xlabel() == "disk added (GB)"


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (table(("a", nan, 1, 2)), "labels are numbers"),
        (table(("a", 1, 1, 2)).assign(kind="link"), "no case or upgrade"),
        (table(("a", 1, 1, 2)).drop(columns="saving"), 'no column "saving"'),
        (None, "give the table of whatif"),
    ],
)
def test_what_cannot_be_drawn_is_refused(given, message):
    with pytest.raises(fb.InputError, match=message):
        fb.plots.savings(given, curve=True)
