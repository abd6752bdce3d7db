import pytest

from flowbound.core.errors import InputError
from flowbound.data.notation.amounts import amount
from flowbound.data.notation.columns import PRICE, SERVERS, TARGETS, UNICAST, VIEWING
from flowbound.data.notation.qualifiers import circuit_size
from flowbound.data.notation.scales import Heading, scale_of


@pytest.mark.parametrize(
    ("text", "kind", "value"),
    [
        ("2x100G + 10GE", "rate", 210_000),
        ("STM-16", "rate", 2488.32),
        ("OC-48c", "rate", 2488.32),
        ("125 MB/s", "rate", 1000),
        ("5280 ft", "length", 1.609344),
        ("1 GiB", "size", 1.073741824),
        ("CHF 3'500", "money", 3500),
        ("1.5k €", "money", 1500),
        ("0.5%", "share", 0.005),
    ],
)
def test_amounts(text, kind, value):
    assert amount("here", text, kind) == pytest.approx(value, rel=1e-12)


@pytest.mark.parametrize(("text", "kind"), [("$5", "rate"), ("9 km", "rate"), ("9/mo", "money")])
def test_an_amount_of_another_kind_is_refused(text, kind):
    with pytest.raises(InputError, match="here"):
        amount("here", text, kind)


@pytest.mark.parametrize(
    ("title", "column", "factor"),
    [
        ("price ($000)", PRICE, 1e3),
        ("price in millions of euros", PRICE, 1e6),
        ("TEUR", PRICE, 1e3),
        ("price_cents", PRICE, 0.01),
        ("price per mile", PRICE, 1 / 1.609344),
        ("price (EUR/TB/month)", SERVERS["price"], 1e-3),
        ("viewers x1000", VIEWING["streams"], 1e3),
        ("viewers_k", VIEWING["streams"], 1e3),
        ("loss in percent", TARGETS["loss"], 0.01),
        ("traffic kbytes/s", UNICAST["rate"], 8e-3),
    ],
)
def test_a_headers_words_scale_its_numbers(title, column, factor):
    assert scale_of(Heading("here", title), "key", column).factor == pytest.approx(factor)


@pytest.mark.parametrize(
    ("header", "size"),
    [("Installed 100G", 100_000), ("n_10GE", 10_000), ("2031 Gbps", None), ("EUR/10G", None)],
)
def test_the_size_that_a_header_names(header, size):
    assert circuit_size(header) == size
