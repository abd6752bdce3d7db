import io

import pytest
from matplotlib.figure import Figure

import flowbound as fb


def traced(duals):
    """A run that finds a solution of 10, and proves each of the `duals` in an iteration."""
    trace = []
    for done, dual in enumerate(duals):
        bound = max(duals[: done + 1])
        row = {"seconds": done + 1, "iteration": done, "objective": 10, "bound": bound, "gap": None}
        trace += [row, row | {"iteration": done + 1, "dual": dual}]
    return fb.Result(status="feasible", method="lrh", objective=10, bound=max(duals), trace=trace)


def legend(ax):
    return [text.get_text().strip() for text in ax.get_legend().get_texts()]


def test_several_results_are_drawn_by_iteration_with_their_duals():
    results = {r"$\frac$": traced([4, 2, 7]), "_b": traced([5, 6])}
    ax = fb.plots.convergence(results, Figure().subplots(), by="iteration", dual=True)
    assert legend(ax) == [*results, "best solution", "proven bound", "dual value"]
    assert ax.lines[1].get_xydata().tolist() == [[1, 4], [2, 4], [3, 7]]
    assert ax.lines[2].get_xydata().tolist() == [[1, 4], [2, 2], [3, 7]]
    assert ax.lines[2].get_color() == ax.lines[0].get_color() != ax.lines[3].get_color()
    ax.figure.savefig(io.BytesIO())  # this fails if a label is read as mathematics


def test_a_list_of_results_and_files_is_named_by_method(here):
    traced([5, 6]).write("kept.json")
    empty = fb.Result(status="unknown", method="mine")
    ax = fb.plots.convergence([traced([4]), "kept.json", empty], Figure().subplots())
    assert [label[:3] for label in legend(ax)[:3]] == ["lrh", "lrh", "min"]
    assert ax.lines[3].get_xydata().tolist() == [[1, 5], [2, 6]]
    with pytest.raises(fb.InputError, match='did you mean "iteration"'):
        fb.plots.convergence(empty, by="iterations")
    with pytest.raises(fb.InputError, match="give a result"):
        fb.plots.convergence([])
