"""The errors that users meet, and help with wording them."""

import difflib
from collections.abc import Iterable, Sequence


class InputError(ValueError):
    """Bad input. The message names the place, the value and the remedy."""


class InputWarning(UserWarning):
    """The input was read, but something in it is not honoured or had to be guessed."""


class InvalidSolution(InputError):
    """A solution is malformed or breaks a constraint. The message says which."""


def described(error: BaseException) -> str:
    """Word an unexpected error, with its kind."""
    return f"{type(error).__name__}: {error}".removesuffix(": ")


def listing(names: Sequence[object], most: int = 6) -> str:
    """Join names for a message, counting those that do not fit.

    At most `most` of the `names` are shown.
    """
    shown = ", ".join(str(name) for name in names[:most])
    return shown if len(names) <= most else f"{shown} and {len(names) - most} more"


def unknown(kind: str, name: object, known: Iterable[str]) -> str:
    """Say that `name` is no known `kind`, and suggest the nearest one."""
    choices = list(known)
    folded = {choice.casefold(): choice for choice in choices}
    shown = str(name)[:200]
    near = difflib.get_close_matches(shown.casefold(), folded, n=1)
    if near:
        return f'no {kind} "{shown}"; did you mean "{folded[near[0]]}"?'
    remedy = f"choose from {listing(choices, 14)}" if choices else "there is none to choose from"
    return f'no {kind} "{shown}"; {remedy}'
