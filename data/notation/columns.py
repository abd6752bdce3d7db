"""What each table's columns, and a graph's attributes, may be called."""

import difflib
import re
from collections.abc import Mapping
from typing import NamedTuple, TypeAlias

from .amounts import Kind, unit_factor
from .captions import units_in


class Column(NamedTuple):
    """What a column holds, and its other names."""

    kind: Kind
    synonyms: str = ""
    required: bool = False


Schema: TypeAlias = Mapping[str, Column]

FROM = "from source src origin start tail fromnode sourcenode node1 nodea a u sitea"
TO = "to target dst dest destination end head sink tonode targetnode node2 nodeb b z v siteb"
NODE = "node server site location city pop client"
PROGRAM = "program programme title video movie content"
TARGETS = {
    "rtt": Column("time", "rttlimit maxrtt roundtriptime"),
    "latency": Column("time", "maxlatency"),
    "throughput": Column("rate", "minthroughput"),
    "loss": Column("number", "maxloss"),
}

LINKS = {
    "from": Column("name", FROM, True),
    "to": Column("name", TO, True),
    "capacity": Column("rate", "bandwidth bw cap speed linkspeed linkcapacity rate"),
    "length": Column("length", "distance dist len km"),
    "cost": Column("number", "price weight metric unitcost"),
    "name": Column("name", "linkname"),
}
# What an operator's table of links may have besides. It is looked for once the header is found.
LINK_LABELS = {
    "circuit": Column("name", "circuitid circuitname"),
    "risks": Column(
        "name",
        "risk srlg srlgs srg sharedrisk sharedrisks riskgroup riskgroups sharedriskgroup duct "
        "ducts conduit conduits group groups",
    ),
}
PRICES = {
    "size": Column("rate", "capacity speed bandwidth rate linerate circuit circuitsize", True),
    "price": Column(
        "number",
        "cost pricepercircuit costpercircuit percircuit fixed fixedprice fixedcost circuitprice "
        "circuitcost",
    ),
    "per_km": Column("number", "perkm priceperkm costperkm pricekm costkm"),
}
NODES = {
    "node": Column("name", f"{NODE} name label", True),
    "longitude": Column("coordinate", "lon long lng"),
    "latitude": Column("coordinate", "lat"),
    "x": Column("coordinate"),
    "y": Column("coordinate"),
}
UNICAST = {
    "source": Column("name", FROM, True),
    "target": Column("name", TO, True),
    "rate": Column("rate", "demand traffic bandwidth bw value volume flow load amount", True),
} | TARGETS
ANYCAST = {
    "client": Column("name", NODE, True),
    "down": Column("rate", "downstream download downlink rate demand traffic", True),
    "up": Column("rate", "upstream upload uplink"),
}
PROGRAMS = {
    "program": Column("name", f"{PROGRAM} name", True),
    "size": Column("size", "filesize storage", True),
    "bandwidth": Column("rate", "bitrate rate bw", True),
    "popularity": Column("number", "views viewers plays weight"),
}
SERVERS = {
    "node": Column("name", f"{NODE} name", True),
    "storage": Column("size", "capacity storagecapacity disk size", True),
    "price": Column("number", "cost storagecost storageprice"),
}
VIEWING = {
    "program": Column("name", PROGRAM, True),
    "node": Column("name", NODE, True),
    "streams": Column("number", "demand views viewers count requests", True),
}
TABLES = (LINKS, LINK_LABELS, PRICES, NODES, UNICAST, ANYCAST, PROGRAMS, SERVERS, VIEWING)

# Words that may stand beside a column's name in a table's header, and change nothing.
PLACES = (
    "node site name object router city end point endpoint pop id host hostname device location "
    "side switch station office code"
)
PLAIN = "link igp ospf isis te routing admin max maximum limit min"
# Further names, which count only where no column has one of those above.
NEAR_END = "1 local near ingress originating left first von quelle origen de s i"
FAR_END = "2 remote far egress terminating right second neighbor neighbour peer nach ziel destino t"
LOOSER = {
    "from": NEAR_END,
    "source": NEAR_END,
    "to": f"{FAR_END} j",
    "target": f"{FAR_END} j",
    "capacity": "installed existing kapazität bandbreite capacité capacidad bitrate",
    "length": "länge entfernung longueur distancia",
    "rate": "peak verkehr",
}
# With one of these words, a column is about something else than its unit suggests.
OTHERWISE = (
    "used free spare available remaining residual reserved utilisation utilization util loss "
    "cost price per attenuation dispersion type class unit units id error growth delay latency "
    "percent share ratio note notes comment comments date min minimum altitude height wavelength "
    "monthly annual lease queue prefix"
)
NOT_OF = {
    "capacity": "traffic demand load peak flow usage average avg mean measured in out",
    "rate": "capacity throughput",
    "down": "up upstream upload uplink capacity",
}


def _folded(text: str) -> str:
    return re.sub(r"[\W_]", "", text).casefold()


def _keys(schema: Schema) -> dict[str, str]:
    return {name: key for key, column in schema.items() for name in (key, *column.synonyms.split())}


def match(header: str, schema: Schema) -> tuple[str, str] | None:
    """Return the key that a header stands for, and the unit that it names."""
    keys, header = _keys(schema), header.strip()[:200]
    if bracketed := re.fullmatch(r"(.*?)[(\[](.*)[)\]]", header, re.DOTALL):
        key = keys.get(_folded(bracketed[1]))
        return (key, bracketed[2].strip()) if key else None
    if key := keys.get(_folded(header)):
        return key, ""
    for cut in range(1, len(header)):  # as in capacity_gbps
        key, unit = keys.get(_folded(header[:cut])), header[cut:].strip(" _-,/")
        unit = re.sub(r"(?i)^in\s|(?<=bit)[_ ](?=s$)", "", unit)
        if key and unit_factor(unit, schema[key].kind):
            return key, unit
    return None


def words(text: str) -> list[str]:
    """Return the words of a header or a title, in lower case."""
    parted = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text[:200])
    return re.findall(r"[^\W\d_]+|\d+", parted.casefold())


def resembles(header: str, schema: Schema) -> str | None:
    """Return the key that a header such as "A end" or "Peak Gbps" describes in other words."""
    said = words(header)
    for key, column in schema.items():
        names = {key, *column.synonyms.split(), *LOOSER.get(key, "").split()}
        if column.kind == "name":
            core = [word for word in said if word not in PLACES.split()]
            fits = "".join(core) in names or (key in ("node", "client") and names_a_place(header))
            fits = fits and key != "name"
        elif column.kind in ("rate", "length", "size"):
            barred = f"{OTHERWISE} {NOT_OF.get(key, '')}".split()
            stem = re.sub(r"(?i)\bin\s+(?=\S)|\bper\s+sec\w*", "", header.replace("_", " "))
            first = next(k for k, c in schema.items() if c.kind == column.kind)
            by_unit = key == first and units_in(header, column.kind)
            fits = bool(by_unit or (names - {"km"}) & set(said))
            fits = fits and not set(words(stem)) & set(barred) and "%" not in header
        else:
            fits = "".join(word for word in said if word not in PLAIN.split()) in names
        if fits:
            return key
    return None


def names_a_place(header: str) -> bool:
    """Tell whether a header is such as "Node name" or "Router", with no word for which end."""
    said = set(words(header))
    return said <= set(PLACES.split()) and bool(said - {"name", "id", "code", "object"})


def misspelt(header: str, schema: Schema) -> str | None:
    """Return the key that an unknown header is nearly the name of."""
    keys, stem = _keys(schema), _folded(re.split(r"[(\[]", header[:200])[0])
    near = difflib.get_close_matches(stem, [k for k in keys if len(k) > 3], n=1, cutoff=0.8)
    return keys[near[0]] if near else None
