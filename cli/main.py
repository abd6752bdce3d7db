"""The `flowbound` command. Each command imports what it needs late, so that help is instant."""

import sys

import typer

from ..core.errors import InputError
from . import solve
from .terminal import Exit

app = typer.Typer(
    help="Plan networks. Every answer is checked and comes with a proven gap.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
app.command()(solve.solve)
app.command()(solve.check)


def main() -> None:
    """Run the command line, and turn bad input into one line and an exit status."""
    try:
        app()
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(Exit.BAD_INPUT)
