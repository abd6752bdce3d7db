"""The `flowbound` command. Each command imports what it needs late, so that help is instant."""

import atexit
import gc
import io
import sys
import warnings
from collections.abc import Callable
from typing import Annotated

import typer

from ..core.errors import InputError, InputWarning
from . import demo, diff, instances, qos, solve, study
from .command import Command
from .terminal import Exit, forgiving_log, printable

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"flowbound {version('flowbound')}")
        raise typer.Exit


Version = Annotated[
    bool,
    typer.Option("--version", is_eager=True, callback=_print_version, help="Print the version."),
]


@app.callback()
def _before_any_command(version: Version = False) -> None:
    """Plan networks. Every answer is checked and comes with a proven gap.

    Times are in seconds, rates in Mbit/s and lengths in km, unless they have a unit: 20ms, 10G,
    50mi. A share may be given in per cent.
    """


COMMANDS: dict[str, Callable[..., None]] = {
    "solve": solve.solve,
    "check": solve.check,
    "generate": instances.generate,
    "import": instances.import_network,
    "template": instances.template,
    "export": instances.export,
    "qos": qos.qos,
    "design": qos.design,
    "simulate": qos.simulate,
    "bench": study.bench,
    "whatif": study.whatif,
    "diff": diff.diff,
    "report": study.report,
    "demo": demo.demo,
    "compile": solve.compile_kernels,
}
for name, function in COMMANDS.items():
    app.command(name, cls=Command)(function)


def _warn(message: object, *_: object, **__: object) -> None:
    print(f"warning: {printable(message)}", file=sys.stderr)


def main() -> None:
    """Run the command line, and turn bad input into one line and an exit status."""
    if isinstance(sys.stdout, io.TextIOWrapper):  # any name can be printed in any locale
        sys.stdout.reconfigure(errors="backslashreplace")
    # Loading libraries makes many objects and no garbage, and at the end none need be looked at.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
    with forgiving_log():
        try:
            with warnings.catch_warnings(action="always", category=InputWarning):
                warnings.showwarning = _warn
                app()
        except InputError as error:
            _fail(printable(error))
        except MemoryError:
            _fail("there is not enough memory; give a smaller instance, or use a larger machine")


def _fail(message: str) -> None:
    print(f"error: {message}", file=sys.stderr)
    sys.exit(Exit.BAD_INPUT)
