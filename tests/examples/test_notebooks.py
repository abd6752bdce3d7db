"""The notebooks run in Jupyter, and keep small outputs."""

import re
from pathlib import Path

import nbclient
import nbformat
import pytest

NOTEBOOKS = sorted(Path(__file__).parents[2].glob("examples/*.ipynb"))
# Any plan serves to draw the pictures. At an iteration limit, a busy machine finds the same one.
SHORTER_RUNS = {
    r"max_iterations(=|\": )\d+": r"max_iterations\g<1>20",
    r"(upgrade=.*time_limit=)\d+": r"\g<1>0.05",  # for each case
    r"(method, time_limit=)\d+": r"\g<1>0.3",  # a race, in which a method may find nothing
    r', "exact"\)': ', "exact", gap=0.1)',
    r"time_limit=[1-9]\d*": "max_iterations=10",
}


def shortened(source):
    for pattern, replacement in SHORTER_RUNS.items():
        source = re.sub(pattern, replacement, source)
    return source


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_a_notebook_keeps_small_outputs(path):
    cells = nbformat.read(path, 4).cells
    assert all(cell.outputs for cell in cells if cell.cell_type == "code")
    assert path.stat().st_size < 250_000


def test_each_notebook_runs_and_shows_a_picture_and_a_table(here):
    """They share one kernel, which takes seconds to start, but none sees another's names."""
    notebooks = {path.stem: nbformat.read(path, 4) for path in NOTEBOOKS}
    cells = []
    for notebook in notebooks.values():
        for cell in notebook.cells:
            cell.source = shortened(cell.source)
        cells += [nbformat.v4.new_code_cell("%reset -f"), *notebook.cells]
    joined = nbformat.v4.new_notebook()
    joined.cells = cells
    nbclient.execute(joined, cwd=str(here), timeout=300)
    assert notebooks
    for name, notebook in notebooks.items():
        outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
        kinds = {kind for output in outputs for kind in output.get("data", ())}
        assert {"image/png", "text/html"} <= kinds, name
