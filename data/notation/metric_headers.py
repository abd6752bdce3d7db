"""The headers and attributes that hold the routers' metrics."""

import re
from functools import lru_cache

from .columns import BACKWARD, FORWARD, words

PROTOCOL = r"igp|ospf(?:v[23])?|isis|routing|admin(?:istrative)?"
METRIC = r"metrics?|metrik|weights?"
FILLER = rf"{PROTOCOL}|l(?:evel)?[12]|link|interface|wide|value|current|end|side"
# An interface's metric is for the traffic that leaves by it.
NEAR = rf"{FORWARD}|a|local|near|source|src"
FAR = rf"{BACKWARD}|[bz]|remote|far|target|dst|in"


@lru_cache(maxsize=1000)
def metric_key(title: str) -> str | None:
    """Return "metric" if a `title` heads metrics, "metric_back" if those of the way back."""
    said = "".join(words(title))
    rest, count = re.subn(METRIC, "", said)
    if not count and re.search("igp|ospf|isis", said):  # a cost alone may be money
        rest, count = re.subn("costs?", "", said)
    if count != 1:
        return None
    direction = re.sub(FILLER, "", rest)
    if not direction or re.fullmatch(NEAR, direction):
        return "metric"
    return "metric_back" if re.fullmatch(FAR, direction) else None
