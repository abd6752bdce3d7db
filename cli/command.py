"""The rule that every command follows: a flag that is given twice counts twice, or is an error."""

from collections import Counter
from typing import Any

from typer.core import TyperCommand

from ..core.errors import InputError


class Command(TyperCommand):
    """A command that lets no flag overrule its own earlier value."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        given = self.make_parser(ctx).parse_args(args=list(args))[2]
        for parameter, count in Counter(given).items():
            plain_switch = getattr(parameter, "is_flag", False) and not parameter.secondary_opts
            if count > 1 and not parameter.multiple and not plain_switch:
                name = max(parameter.opts, key=len)
                raise InputError(
                    f"{name} is given {count} times; give it once, with commas between the items "
                    "if it takes a list"
                )
        return super().parse_args(ctx, args)
