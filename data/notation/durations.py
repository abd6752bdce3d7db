"""Lengths of time as logs write them, and the units that their headers name.

These words are not among the units of other tables, where "hour" is part of "peak hour".
"""

import re
from collections.abc import Iterable

from .columns import words
from .times import DAY, HOUR, MINUTE

SECONDS_IN = (
    dict.fromkeys(("ms", "msec", "millis", "milliseconds"), 1e-3)
    | dict.fromkeys(("s", "sec", "secs", "seconds", "sekunden"), 1.0)
    | dict.fromkeys(("min", "mins", "minutes", "minuten"), MINUTE)
    | dict.fromkeys(("h", "hr", "hrs", "hours", "stunden"), HOUR)
    | {"days": DAY}
)
CLOCK_FORMAT = r"(?i)(?<![a-z])(?:hh?|mm?)(?::(?:mm|ss)){1,2}"  # in a header, as h:mm:ss
TWO_PARTS = re.compile(r"(\d+):([0-5]\d)")
FORMS = (
    re.compile(
        r"(?:(?P<days>\d+) days?,? )?(?P<h>\d+):(?P<min>[0-5]\d):(?P<s>[0-5]\d(?:[.,]\d+)?)"
    ),
    re.compile(  # 1h 30m, 45 minutes, and ISO 8601's PT1H30M
        r"(?i)(?:PT)?(?=\d)(?:(?P<h>\d+) ?h(?:ours?|rs?)? ?)?"
        r"(?:(?P<min>\d+) ?m(?:ins?|inutes?)? ?)?(?:(?P<s>\d+) ?s(?:ecs?|econds?)?)?"
    ),
)


def time_unit(header: str, captions: Iterable[str] = ()) -> str:
    """Return the unit of time that a `header` names, or else one of the `captions`, or ""."""
    said = words(re.sub(CLOCK_FORMAT, "", header))
    for caption in captions:
        said += re.findall(r"(?:\bin |[(\[])([a-z]{2,})\b", caption.lower())
    return next((word for word in said if word in SECONDS_IN), "")


def written_duration(text: str, header: str) -> float | None:
    """Return the seconds of a `text` such as 1:30:00 or 1h 30m, and None for any other.

    45:10 is one only if the `header` says h:mm or mm:ss.
    """
    stated = re.search(CLOCK_FORMAT, header)
    if (parts := TWO_PARTS.fullmatch(text)) and stated and stated[0].count(":") == 1:
        smaller = MINUTE if stated[0].lower().startswith("h") else 1.0
        return (60 * float(parts[1]) + float(parts[2])) * smaller
    for form in FORMS:
        if found := form.fullmatch(text):
            given = found.groupdict("0").items()
            return sum(SECONDS_IN[unit] * float(part.replace(",", ".")) for unit, part in given)
    return None
