"""The flags that commands share, and the kinds whose values may have a unit, such as 20ms or 1%."""

import re
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..core.errors import InputError

if TYPE_CHECKING:
    from ..data.notation.amounts import Kind

MOST_GROWTH = 10  # as a bare factor


def flag(metavar: str, text: str) -> Any:
    """Return an option that is named after its parameter.

    Here and below, `text` is its help, and `metavar` stands for its value there.
    """
    return typer.Option(metavar=metavar, help=text)


def switch(name: str, text: str) -> Any:
    """Return an option that takes no value."""
    return typer.Option(name, help=text)


def output(text: str, metavar: str = "FILE") -> Any:
    """Return the option -o."""
    return typer.Option("--output", "-o", metavar=metavar, help=text)


def seconds(text: str) -> Any:
    """Return a flag for a time, in seconds unless it has a unit."""
    return _flag("TIME", text, "time")


def round_trip(text: str) -> Any:
    """Return a flag for a round-trip time, which is seldom whole seconds."""
    return _flag("TIME", text, "time", "rtt")


def mbps(text: str) -> Any:
    """Return a flag for a rate, in Mbit/s unless it has a unit."""
    return _flag("RATE", text, "rate", "capacity")


def km(text: str) -> Any:
    """Return a flag for a length, in km unless it has a unit."""
    return _flag("KM", text, "length", "length")


def share(text: str) -> Any:
    """Return a flag for a share, such as 0.01 or 1%."""
    return _flag("SHARE", text, "number")


def factor(text: str) -> Any:
    """Return a flag for a factor, such as 1.4, or 40% for that much more."""
    return typer.Option(metavar="X", help=text, parser=as_factor)


def as_growth(given: str) -> float:
    """Read a factor of growth. A bare 0.4 or 40 is refused, as it most likely stands for 40%."""
    growth = as_factor(given)
    bare = str(given).strip()[-1:].isdigit()
    if bare and not 1 <= growth < MOST_GROWTH:
        percent = 100 * growth if growth < 1 else growth
        effect = "cuts the traffic" if growth < 1 else "is a factor"
        raise typer.BadParameter(
            f"{given} {effect}; write {percent:g}% for that much more, or {given}x for the factor"
        )
    return growth


def as_months(given: str) -> float:
    """Read 36, 36 months or 3y as 36."""
    found = re.fullmatch(r"(\d+\.?\d*)\s*(m|mo|months?|y|years?|)", str(given).strip().lower())
    if not found:
        raise typer.BadParameter(f'"{given}" is no term; write such as 36 for months, or 3y')
    return float(found[1]) * (12 if found[2].startswith("y") else 1)


def as_percentile(given: str) -> float:
    """Read 95, 95% or p95 as 95, and peak as 100."""
    text = str(given).strip().lower()
    try:
        return 100.0 if text == "peak" else float(text.removeprefix("p").removesuffix("%"))
    except ValueError:
        raise typer.BadParameter(f'"{given}" is no percentile; write such as 95, or peak') from None


def as_factor(given: str) -> float:
    """Read 1.4, 1.4x or 40% as 1.4, and -10% as 0.9."""
    text = str(given).strip().lower()
    try:
        if text.endswith("%"):
            return round(1 + float(text[:-1]) / 100, 12)
        return float(text.strip("x\u00d7"))
    except ValueError:
        raise typer.BadParameter(f'"{given}" is no factor; write such as 1.4 or 40%') from None


def _flag(metavar: str, text: str, kind: "Kind", column: str = "") -> Any:
    """A number with no unit is held against common sense, like one in the tables' `column`."""

    def plausible(number: float) -> float:
        from ..data.notation.columns import LINKS, TARGETS
        from ..data.notation.plausible import check_plausible

        try:
            check_plausible(
                "the value", number, (LINKS | TARGETS)[column], False, f"{number:g}{{}}"
            )
        except InputError as error:
            raise typer.BadParameter(str(error)) from None
        return number

    def quantity(given: str) -> float:
        with suppress(ValueError):
            return plausible(float(given)) if column else float(given)
        from ..data.notation.amounts import amount

        try:
            if "," in given:
                raise InputError(f'"{given}" has a comma; write decimals with a point')
            return amount("the value", given, kind)
        except InputError as error:
            raise typer.BadParameter(str(error)) from None

    return typer.Option(metavar=metavar, help=text, parser=quantity)


InstanceFile = Annotated[Path, typer.Argument(metavar="INSTANCE", help="An instance's JSON file.")]
ResultFile = Annotated[Path, typer.Argument(metavar="RESULT", help="A result's JSON file.")]
Output = Annotated[Path, output("The file to write.")]
Seed = Annotated[int, typer.Option(min=0, metavar="N", help="The seed of all random choices.")]
TimeLimit = Annotated[float, seconds("Stop after this long, such as 30s or 5min.")]
Quiet = Annotated[bool, typer.Option("--quiet", "-q", help="Print no progress and no summary.")]
AsJson = Annotated[bool, switch("--json", "Print the result as JSON.")]
Tables = Annotated[Path | None, flag("DIR|FILE.xlsx", "Write the tables as CSV, or as a workbook.")]

# Reading a network, for `import` and `design`.
Topology = Annotated[
    str, typer.Argument(metavar="TOPOLOGY", help="A file, or such as topohub:sndlib/germany50.")
]
Demands = Annotated[str | None, flag("FILE", "A list or a matrix of traffic, or of streams.")]
