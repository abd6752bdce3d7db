"""The flags that say how a network is read, which `import` and `design` share."""

import inspect
from collections.abc import Callable
from typing import Annotated, Any, TypeVar

import typer

from .flags import as_growth, as_months, as_percentile, flag, km, mbps, share, switch

Command = TypeVar("Command", bound=Callable[..., None])

NETWORK_FLAGS: dict[str, Any] = {
    "nodes": Annotated[str | None, flag("FILE", "A table of nodes, with longitude and latitude.")],
    "directed": Annotated[bool | None, switch("--directed", "Each link runs one way.")],
    "mirror": Annotated[
        bool | None,
        switch("--mirror/--no-mirror", "Traffic that is listed one way runs both ways."),
    ],
    "encoding": Annotated[str | None, flag("NAME", "Of files that do not say, such as cp1250.")],
    "decimal": Annotated[str | None, flag("point|comma", "The decimal mark in tables.")],
    "dates": Annotated[str | None, flag("day-first|month-first", "Of dates in a log.")],
    "coordinates": Annotated[str | None, flag("degrees|pixels", "Only degrees give lengths.")],
    "columns": Annotated[
        list[str] | None,
        flag("KEY=HEADER,...", "Columns by header or number, such as from=Here,to=2."),
    ],
    "ignore": Annotated[
        list[str] | None, flag("HEADER,...", "Columns or sheets that do not matter.")
    ],
    "where": Annotated[list[str] | None, flag("HEADER=VALUE,...", "Keep only such rows.")],
    "percentile": Annotated[
        float | None,
        typer.Option(
            metavar="P", help="Of samples in time.  [default: peak]", parser=as_percentile
        ),
    ],
    "length": Annotated[float | None, km("Of links with none.")],
    "rate": Annotated[float | None, mbps("Of each generated demand.")],
    "pairs": Annotated[int | None, flag("N", "The most demands to generate.  [default: 5000]")],
    "line_rates": Annotated[
        str | None, flag("RATE:PRICE,...", "cfa: sizes of links, priced per km.")
    ],
    "installed": Annotated[bool | None, switch("--installed", "cfa: keep the links' capacity.")],
    "continuous": Annotated[bool | None, switch("--continuous", "cfa: ignore SNDlib's modules.")],
    "duplex": Annotated[bool | None, switch("--duplex", "cfa: buy both ways as one circuit.")],
    "max_utilisation": Annotated[float | None, share("cfa: the cap on every link, such as 80%.")],
    "prices": Annotated[str | None, flag("FILE", "cfa: a table of size, price and price per km.")],
    "term": Annotated[
        float | None,
        typer.Option(
            metavar="MONTHS", help="cfa: add up recurring charges, such as 3y.", parser=as_months
        ),
    ],
    "growth": Annotated[
        float | None,
        typer.Option(
            metavar="X", help="cfa: plan for more traffic, such as 40%.", parser=as_growth
        ),
    ],
    "survive": Annotated[
        list[str] | None, flag("circuits,nodes,groups", "cfa, --igp: plan for any one failure.")
    ],
    "failure_utilisation": Annotated[
        float | None, share("cfa: the cap in a failure, such as 100%.")
    ],
}


def with_network_flags(command: Command) -> Command:
    """Give a `command` the flags above, which it gets in its `**network`."""
    signature = inspect.signature(command)
    own = [p for p in signature.parameters.values() if p.kind is not p.VAR_KEYWORD]
    shared = [
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=kind)
        for name, kind in NETWORK_FLAGS.items()
    ]
    vars(command)["__signature__"] = signature.replace(parameters=[*own, *shared])
    command.__annotations__.update(NETWORK_FLAGS)
    return command
