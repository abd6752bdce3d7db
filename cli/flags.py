"""The flags that commands share, and the kinds whose values may have a unit, such as 20ms or 1%."""

from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..core.errors import InputError

if TYPE_CHECKING:
    from ..data.notation.amounts import Kind


def flag(metavar: str, text: str) -> Any:
    """Return an option that is named after its parameter."""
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


def mbps(text: str) -> Any:
    """Return a flag for a rate, in Mbit/s unless it has a unit."""
    return _flag("RATE", text, "rate")


def km(text: str) -> Any:
    """Return a flag for a length, in km unless it has a unit."""
    return _flag("KM", text, "length")


def share(text: str) -> Any:
    """Return a flag for a share, such as 0.01 or 1%."""
    return _flag("SHARE", text, "number")


def factor(text: str) -> Any:
    """Return a flag for a factor, such as 1.4, or 40% for that much more."""
    return typer.Option(metavar="X", help=text, parser=as_factor)


def as_factor(given: str) -> float:
    """Read 1.4, 1.4x or 40% as 1.4, and -10% as 0.9."""
    text = str(given).strip().lower()
    try:
        if text.endswith("%"):
            return round(1 + float(text[:-1]) / 100, 12)
        return float(text.strip("x\u00d7"))
    except ValueError:
        raise typer.BadParameter(f'"{given}" is no factor; write such as 1.4 or 40%') from None


def _flag(metavar: str, text: str, kind: "Kind") -> Any:
    def quantity(given: str) -> float:
        with suppress(ValueError):
            return float(given)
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
Nodes = Annotated[str | None, flag("FILE", "A table of nodes, with longitude and latitude.")]
Directed = Annotated[bool | None, switch("--directed", "Each link runs one way.")]
Mirror = Annotated[
    bool | None, switch("--mirror/--no-mirror", "Traffic that is listed one way runs both ways.")
]
Length = Annotated[float | None, km("Of links with none.")]
Rate = Annotated[float | None, mbps("Of each generated demand.")]
LineRates = Annotated[str | None, flag("RATE:PRICE,...", "cfa: sizes of links, priced per km.")]
Installed = Annotated[bool | None, switch("--installed", "cfa: keep the links' capacity.")]
Continuous = Annotated[bool | None, switch("--continuous", "cfa: ignore SNDlib's modules.")]
Duplex = Annotated[bool | None, switch("--duplex", "cfa: buy both ways as one circuit.")]
MaxUtilisation = Annotated[float | None, share("cfa: the cap on every link, such as 80%.")]
Prices = Annotated[str | None, flag("FILE", "cfa: a table of size, price and price per km.")]
Growth = Annotated[float | None, factor("cfa: plan for more traffic, such as 40%.")]
Survive = Annotated[str | None, flag("circuits|nodes|groups", "cfa: plan for any one failure.")]
FailureUtilisation = Annotated[float | None, share("cfa: the cap in a failure, such as 100%.")]
Encoding = Annotated[str | None, flag("NAME", "Of files that do not say, such as cp1250.")]
Decimal = Annotated[str | None, flag("point|comma", "The decimal mark in tables.")]
Columns = Annotated[
    str | None, flag("KEY=HEADER,...", "Columns by header or number, such as from=Here,to=2.")
]
Coordinates = Annotated[str | None, flag("degrees|pixels", "Only degrees give lengths.")]
