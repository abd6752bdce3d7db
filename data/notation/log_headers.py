"""What the headers of a log of requests say about its columns."""

import re

from .columns import words
from .durations import CLOCK_FORMAT, SECONDS_IN
from .times import DateOrder

DATE_FORMAT = r"(?i)(?<![a-z])[dmy]{1,4}(?:[./-][dmy]{1,4}){2}"  # as dd/mm/yyyy
# Words that may stand beside the others, and change nothing.
PLAIN = "of in at number utc gmt local iso epoch unix request session stream event log"
TIME = "time timestamp stamp datetime ts when zeit uhrzeit zeitpunkt zeitstempel"
DATE = "date day datum"
START = "start started starttime begin beginn from requested created"
END = "end ended endtime ende stop stopped finish finished until to"
WATCHING = "watch watched watching view viewed viewing play played playback"
DURATION = "duration dur dauer length elapsed watchtime playtime"
COUNT = "count requests views sessions plays starts hits"
# Under these headers, different values mean that not all rows are to be read alike.
KINDS_OF_ROWS = r"(event|action|method|result|(time ?)?zone|tz|(utc |tz )?offset)( type| name)?"


def log_key(header: str, holds_dates: bool) -> str | None:
    """Return the key of `LOG_DETAILS` that a `header` stands for, if any.

    Whether the column `holds_dates` tells a "play time" that is a start from one that is a length.
    """
    bare = re.sub(CLOCK_FORMAT, "", re.sub(DATE_FORMAT, "", header))
    said = {word for word in words(bare) if not word.isdecimal()} - set(PLAIN.split())
    units = said & SECONDS_IN.keys()
    said -= units

    def has(vocabulary: str) -> bool:
        return not said.isdisjoint(vocabulary.split())

    def only(*vocabularies: str) -> bool:
        return said <= set(" ".join([WATCHING, *vocabularies]).split())

    is_date = has(DATE) and not has(TIME)
    if has(COUNT) and only(COUNT):
        return "requests"
    if has(END) and only(END, TIME, DATE):
        return "end_date" if is_date else "end"
    if has(DURATION):
        return "duration" if only(DURATION, TIME) else None
    if not holds_dates and only("time"):
        watched = has(WATCHING) and has("time")
        if watched or (units and not has("time")):
            return "duration"
    if only(START, TIME, DATE, "hour") and (holds_dates or has(f"{START} {TIME} {DATE}")):
        return "date" if is_date else "time"
    return None


def stated_order(header: str) -> DateOrder | None:
    """Return the order of day and month in a `header` such as "date (dd/mm/yyyy)"."""
    found = re.search(DATE_FORMAT, header)
    orders: dict[str, DateOrder] = {"d": "day-first", "m": "month-first"}
    return orders.get(found[0][0].lower()) if found else None


def heads_kinds_of_rows(header: str) -> bool:
    """Tell whether a `header` is such as "event type" or "time zone"."""
    return bool(re.fullmatch(KINDS_OF_ROWS, " ".join(words(header))))
