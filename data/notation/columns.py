"""What each table's columns, and a graph's attributes, may be called."""

import difflib
import math
import re
from collections.abc import Mapping
from typing import NamedTuple, TypeAlias

from .amounts import Kind, unit_factor
from .captions import units_in
from .qualifiers import circuit_size, qualifiers


class Column(NamedTuple):
    """What a column holds, and its other names.

    From `implausible` on, a value is more likely in another unit. Money may be counted `per` a unit
    of some kinds.
    """

    kind: Kind
    synonyms: str = ""
    required: bool = False
    implausible: float = math.inf
    per: tuple[Kind, ...] = ()


Schema: TypeAlias = Mapping[str, Column]

PETABIT = 1e9  # Mbit/s
EQUATOR = 40_075.0  # km

FROM = "from source src origin start tail fromnode sourcenode node1 nodea a u sitea"
TO = "to target dst dest destination end head sink tonode targetnode node2 nodeb b z v siteb"
NODE = "node server site location city pop client"
PROGRAM = "program programme title video movie content"
TARGETS = {
    "rtt": Column("time", "rttlimit maxrtt roundtriptime", implausible=5.0),
    "latency": Column("time", "maxlatency", implausible=100.0),
    "throughput": Column("rate", "minthroughput", implausible=PETABIT),
    "loss": Column("share", "maxloss"),
}

LINKS = {
    "from": Column("name", FROM, True),
    "to": Column("name", TO, True),
    "capacity": Column(
        "rate", "bandwidth bw cap speed linkspeed linkcapacity rate", implausible=PETABIT
    ),
    "length": Column("length", "distance dist len km", implausible=EQUATOR),
    "cost": Column("money", "price weight metric unitcost", per=("rate",)),
    "name": Column("name", "linkname"),
}
# The columns below are looked for once the header is found. Several may have one key.
LINK_DETAILS = {
    "circuit": Column("name", "circuitid circuitname circuitref circuitno cid cct cctid"),
    "risk": Column(
        "name",
        "risks srlg srlgs srg sharedrisk sharedrisks riskgroup riskgroups sharedriskgroup duct "
        "ducts conduit conduits group groups sharedrisklinkgroup sharedrisklinkgroups "
        "trench srlgid srlgids ductid",
    ),
    "quantity": Column("count", "qty count circuits numberofcircuits noofcircuits anzahl members"),
}
# These are read only for routers that forward by them. `metric_headers` knows them by their words.
METRICS = dict.fromkeys(("metric", "metric_back"), Column("number"))
SAMPLES = {"time": Column("name", "timestamp datetime ts hour interval sample sampletime zeit")}
SIZE = Column("rate", "capacity speed bandwidth rate linerate circuit circuitsize", True, PETABIT)
PRICE = Column("money", per=("length", "rate"))
PRICES = {"size": SIZE}
# The user may name a column of prices by any of these, and by several at once.
CHARGES = dict.fromkeys(("price", "per_km", "monthly", "one_off"), PRICE)
PRICE_SCOPES = {
    "from": Column("name", FROM),
    "to": Column("name", TO),
    "route": Column("name", "link span circuit circuitid linkname"),
    "min_km": Column("length", implausible=EQUATOR),
    "max_km": Column("length"),
    "band": Column("name", "distanceband kmband lengthband"),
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
    "rate": Column(
        "rate", "demand traffic bandwidth bw value volume flow load amount", True, PETABIT
    ),
    "back": Column("rate", "", implausible=PETABIT),
} | TARGETS
ANYCAST = {
    "client": Column("name", NODE, True),
    "down": Column("rate", "downstream download downlink rate demand traffic", True, PETABIT),
    "up": Column("rate", "upstream upload uplink", implausible=PETABIT),
}
PROGRAMS = {
    "program": Column("name", f"{PROGRAM} name", True),
    "size": Column("size", "filesize storage", True, implausible=1e5),
    "bandwidth": Column("rate", "bitrate rate bw", True, implausible=1e3),
    "popularity": Column("number", "views viewers plays weight"),
}
SERVERS = {
    "node": Column("name", f"{NODE} name", True),
    "storage": Column("size", "capacity storagecapacity disk size", True, implausible=1e9),
    "price": Column("money", "cost storagecost storageprice", per=("size",)),
}
VIEWING = {
    "program": Column("name", PROGRAM, True),
    "node": Column("name", NODE, True),
    "streams": Column("count", "demand sessions views viewers count requests", True),
}
LOG = {"program": Column("name", f"{PROGRAM} asset film", True), "node": VIEWING["node"]}
# The other columns of a log of requests. `log_headers` knows them by their words.
LOG_DETAILS = dict.fromkeys(("time", "date", "end", "end_date"), Column("name")) | {
    "duration": Column("time", implausible=100_000.0),
    "requests": Column("count"),
}
TABLES = (
    *(LINKS, LINK_DETAILS, METRICS, PRICES, CHARGES, PRICE_SCOPES, NODES),
    *(UNICAST, ANYCAST, SAMPLES, PROGRAMS, SERVERS, VIEWING, LOG_DETAILS),
)
# Names that imply a unit, as SNMP's do.
IMPLIED = {"ifspeed": ("capacity", "bit/s"), "ifhighspeed": ("capacity", "Mbit/s")}

# Words that may stand beside a column's name in a table's header, and change nothing.
PLACES = (
    "node site name object router city end point endpoint pop id host hostname device location "
    "side switch station office code"
)
PLAIN = (
    "link igp ospf isis te routing admin max maximum limit min concurrent simultaneous peak number "
    "of in packet"
)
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
    "monthly annual lease queue prefix frame frames fps sample contract term"
)
NOT_OF = {
    "capacity": "traffic demand load peak flow usage average avg mean measured in out",
    "rate": "capacity throughput",
    "length": "band up from under over round",
    "down": "up upstream upload uplink capacity",
}
# The two directions of a pair, as two headers name them.
FORWARD = r"a\W*(to|2)?\W*[zb]|forward|fwd|out|outbound|outgoing|tx|egress|sent|eastbound"
BACKWARD = (
    r"[zb]\W*(to|2)?\W*a|reverse|rev|return|back|backward|inbound|incoming|rx|ingress|westbound"
)
BOTH_WAYS = f"(?i:{FORWARD}|{BACKWARD}|in)"


def _folded(text: str) -> str:
    return re.sub(r"[\W_]", "", text).casefold()


def _keys(schema: Schema) -> dict[str, str]:
    """Return the key for each name. A column of numbers may be headed in the plural."""
    keys = {name: key for key, column in schema.items() for name in (key, *column.synonyms.split())}
    plurals = {f"{name}s": key for name, key in keys.items() if schema[key].kind != "name"}
    return plurals | keys


def match(header: str, schema: Schema) -> tuple[str, str] | None:
    """Return the key that a header stands for, and the unit that it names."""
    keys = _keys(schema)
    header = header.strip()[:200]
    if (implied := IMPLIED.get(_folded(header))) and implied[0] in schema:
        return implied
    if bracketed := re.fullmatch(r"(.*?)[(\[](.*)[)\]]", header, re.DOTALL):
        key = keys.get(_folded(bracketed[1]))
        return (key, bracketed[2].strip()) if key else None
    if key := keys.get(_folded(header)):
        return key, ""
    for cut in range(1, len(header)):  # as in capacity_gbps
        key = keys.get(_folded(header[:cut]))
        unit = header[cut:].strip(" _-,/")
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
            if not core and "end" in said and names_a_place(header.lower().replace("end", "")):
                core = ["end"]  # "End node" is the far one
            fits = "".join(core) in names or (key in ("node", "client") and names_a_place(header))
            fits = fits and key != "name"
        elif column.kind in ("rate", "length", "size"):
            barred = f"{OTHERWISE} {NOT_OF.get(key, '')}".split()
            stem = re.sub(r"(?i)\bin\s+(?=\S)|\bper\s+sec\w*", "", header.replace("_", " "))
            first = next(k for k, c in schema.items() if c.kind == column.kind)
            by_unit = key == first and units_in(header, column.kind)
            fits = bool(by_unit or (names - {"km", "back"}) & set(said))
            if key == "rate":
                fits = fits or is_year(header) or bool(re.fullmatch(BOTH_WAYS, header.strip()))
            if key == "capacity":
                fits = fits or circuit_size(header) is not None
            fits = fits and not qualifiers(header).currencies
            fits = fits and not set(words(stem)) & set(barred) and "%" not in header
        else:
            bare = words(qualifiers(header).rest)
            fits = "".join(word for word in bare if word not in PLAIN.split()) in names
        if fits:
            return key
    return None


def is_year(text: str) -> bool:
    """Tell whether a `text` is a year that a forecast may be for."""
    return bool(re.fullmatch(r"20[1-9]\d", text))


def names_a_place(header: str) -> bool:
    """Tell whether a header is such as "Node name" or "Router", with no word for which end."""
    said = set(words(header))
    return said <= set(PLACES.split()) and bool(said - {"name", "id", "code", "object"})


def misspelt(header: str, schema: Schema) -> str | None:
    """Return the key that an unknown header is nearly the name of."""
    keys = _keys(schema)
    stem = _folded(re.split(r"[(\[]", header[:200])[0])
    near = difflib.get_close_matches(stem, [k for k in keys if len(k) > 3], n=1, cutoff=0.8)
    return keys[near[0]] if near else None
