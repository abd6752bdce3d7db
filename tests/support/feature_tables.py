"""The tables of docs/features.md, from the declarations. Run this file to write them anew."""

from pathlib import Path

from flowbound.data.bounds import BOUNDS
from flowbound.data.features import ARGUMENTS, SWITCHES, WITHOUT_EFFECT
from flowbound.methods.table import METHODS

PAGE = Path(__file__).parents[2] / "docs" / "features.md"
MARK = "<!-- The rest is written by `python tests/support/feature_tables.py`. -->\n"


def _table(header, rows):
    lines = ["| " + " | ".join(cells) + " |" for cells in (header, *rows)]
    lines.insert(1, "|" + "---|" * len(header))
    return "\n".join(lines)


def _quoted(keys):
    return ", ".join(f"`{key}`" for key in keys)


def _marks(feature, declarations):
    return ["yes" if feature in declared.features else "**no**" for declared in declarations]


def _section(problem):
    methods = METHODS[problem]
    keys = {feature: switch.keys for feature, switch in SWITCHES[problem].items()}
    keys |= {feature: [f"{argument}="] for feature, argument in ARGUMENTS.items()}
    by_method = [["*gives*", "", *(declared.gives.value for declared in methods.values())]]
    by_method += [[f.value, _quoted(keys[f]), *_marks(f, methods.values())] for f in keys]
    by_bound = [[feature.value, *_marks(feature, BOUNDS[problem])] for feature in keys]
    return [
        f"## {problem.upper()}",
        _table(["feature", "keys", *(f"`{name}`" for name in methods)], by_method),
        _table(["feature", *(bound.name for bound in BOUNDS[problem])], by_bound),
        f"Without effect on a solve: {_quoted(WITHOUT_EFFECT[problem])}.",
    ]


def current_page():
    """Return the page with its own introduction, and the tables as they should be."""
    introduction = PAGE.read_text().partition(MARK)[0]
    parts = [part for problem in METHODS for part in _section(problem)]
    return introduction + MARK + "\n" + "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    PAGE.write_text(current_page())
