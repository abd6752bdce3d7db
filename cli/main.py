"""The `flowbound` command. Each command imports what it needs late, so that help is instant."""

import sys

import typer

from ..core.errors import InputError
from . import demo, instances, solve
from .terminal import Exit, printable

app = typer.Typer(
    help="Plan networks. Every answer is checked and comes with a proven gap.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
app.command()(solve.solve)
app.command()(solve.check)
app.command()(instances.generate)
app.command("import")(instances.import_network)
app.command()(instances.export)
app.command()(demo.demo)


def main() -> None:
    """Run the command line, and turn bad input into one line and an exit status."""
    try:
        app()
    except InputError as error:
        print(f"error: {printable(error)}", file=sys.stderr)
        sys.exit(Exit.BAD_INPUT)
