"""The command `diff`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from . import flags
from .flags import flag
from .terminal import protect

SHOWN = 8  # rows of each kind
LONGEST_TEXT = 50  # characters

OtherResult = Annotated[Path, typer.Argument(metavar="OTHER", help="Another result's JSON file.")]


def diff(
    instance_file: flags.InstanceFile,
    result_file: flags.ResultFile,
    other_file: OtherResult,
    other_instance: Annotated[Path | None, flag("FILE", "The instance that OTHER solves.")] = None,
    output: Annotated[Path | None, flags.output("Write all rows here.", "FILE.csv")] = None,
    quiet: flags.Quiet = False,
) -> None:
    """List what another plan does differently, and where the cost moved. Nothing is solved."""
    from ..core.spreadsheet import write_csv
    from ..data.diff import diff

    protect(output, instance_file, result_file, other_file, other_instance)
    table = diff(instance_file, result_file, other_file, other_instance=other_instance)
    if output is not None:
        write_csv(table.reset_index(), output)
    if quiet:
        return
    if table.empty:
        print("The plans are the same.")
        return
    for change, rows in table.groupby("change", sort=False):
        _print_rows(str(change), rows)
    print(f"The objective changes by {table['extra'].sum():+,.9g}.")
    if "objective" in table.index and other_instance is None:
        print("If OTHER solves a changed instance, --other-instance shows where the cost moved.")


def _print_rows(change: str, rows: Any) -> None:
    """Print the first `rows` of one kind of `change`; of costs, those that moved most."""
    from .summary import print_table

    rows = rows.reset_index(drop=True)
    title = f"{change}: {len(rows):,}"
    if rows["extra"].notna().any():
        title += f", for {rows['extra'].sum():+,.6g} in all"
        rows = rows.sort_values("extra", key=abs, ascending=False, kind="stable")
    shown = rows.head(SHOWN).copy()
    shown["extra"] = shown["extra"].map("{:+,.6g}".format, na_action="ignore").fillna("")
    columns = [c for c in ("name", "place", "before", "after", "extra") if any(shown[c])]
    print(title)
    cells = shown[columns].itertuples(index=False)
    print_table(columns, ([_shortened(text) for text in row] for row in cells))
    if len(rows) > SHOWN:
        print(f"  and {len(rows) - SHOWN:,} more; -o saves them all")
    print()


def _shortened(text: str) -> str:
    return text if len(text) <= LONGEST_TEXT else text[: LONGEST_TEXT - 3] + "..."
