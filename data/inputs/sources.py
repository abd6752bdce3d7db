"""Recognising what a user gives from its content, and reading it."""

import gzip
import io
import os
import re
import zlib
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeAlias

from ...core.errors import InputError
from ...core.files import parse_json, within
from ...core.text import decode, read_bytes
from ..labelled import is_pandas
from ..notation.amounts import Decimal
from . import roadef
from .graphs import repetita_brite, sndlib, topohub
from .graphs.assemble import from_graph
from .graphs.gml import read_gml
from .graphs.graphml import parse_xml, read_graphml
from .graphs.nodelink import from_node_link
from .spellings import Spellings
from .tables.choices import Choices
from .tables.delimited import from_frame, from_text
from .tables.excel import from_workbook
from .tables.series import series_frame
from .tables.sheet import Sheet
from .tables.traffic import table_demands
from .tidy import ENDS, check_ends
from .topology import Topology

MOST_BYTES = 100_000_000
GZIP = b"\x1f\x8b"
SNIFFED = 20_000  # characters

# A network with any demands of its own, the text of a REPETITA demands file, or tables.
Content: TypeAlias = Topology | str | list[Sheet]


@dataclass(frozen=True)
class Reader:
    """Reads files, frames and graphs. The settings settle what a file leaves ambiguous."""

    encoding: str | None = None
    decimal: Decimal | None = None
    choices: Choices = field(default_factory=Choices)
    opened: list[Sheet] = field(default_factory=list)  # every sheet so far

    def content(self, source: Any, role: str) -> Content:
        """Return what a source holds. `role` names it in errors if it is no file."""
        if is_pandas(source) and source.ndim == 1:
            source = series_frame(source, role)
        if hasattr(source, "is_directed"):
            return from_graph(source)
        if hasattr(source, "columns"):
            found: Content = [from_frame(source, f"the {role} frame")]
        elif not isinstance(source, str | os.PathLike):
            raise InputError(f"{role} is {source!r:.60}; give a path, a data frame or a graph")
        elif str(source).startswith(topohub.PREFIX):
            found = topohub.read_topohub(str(source).removeprefix(topohub.PREFIX))
        else:
            with within(source):
                found = self._file(Path(source))
        for sheet in found if isinstance(found, list) else ():
            sheet.decimal = self.decimal
            sheet.choices = self.choices
            self.opened.append(sheet)
        if isinstance(found, list) and len(found) > 1:
            return [sheet for sheet in found if not self.choices.ignores(sheet.title)] or found
        return found

    def sheets(self, source: Any, role: str) -> list[Sheet]:
        """Return the sheets of a source that must be a table."""
        found = self.content(source, role)
        if not isinstance(found, list):
            raise InputError(f"{source}: the {role} must be a table; give CSV or Excel")
        return found

    def document(self, path: Path) -> Any:
        """Return the content of the JSON file at `path`."""
        return parse_json(decode(_unpacked(read_bytes(path, MOST_BYTES)), path, self.encoding))

    def _file(self, path: Path) -> Content:
        raw = _unpacked(read_bytes(path, MOST_BYTES))
        if raw.startswith(b"PK\x03\x04"):
            return from_workbook(raw, str(path))
        if raw.startswith((b"\xd0\xcf\x11\xe0", GZIP)) or raw[257:263] in (b"ustar\0", b"ustar "):
            raise InputError(
                "this is an old Excel file or an archive; save it as .xlsx or unpack it"
            )
        text = re.sub("\r\n?", "\n", decode(raw, path, self.encoding)).rstrip("\x1a")
        head = re.sub(r"(?m)^[ \t]*#.*", "", text[:SNIFFED]).strip()
        title = file_title(path)
        if re.match(r"<[?!]|<(graphml|network)\s|<\w[^\0]*(</|/>)|<graphml", head):
            root = parse_xml(text)
            if root.tag not in ("graphml", "network"):
                raise InputError(f"<{root.tag}> is neither GraphML nor SNDlib; convert it to one")
            return (read_graphml if root.tag == "graphml" else sndlib.read_xml)(root, title)
        if re.match(r"(?:(?://|/\*|```).*\n\s*)*(?:\{|\[\s*[\[{])", head):  # JSON, if only nearly
            document = parse_json(text)
            if roadef.is_challenge(document):
                return roadef.read_network(document, title)
            return from_node_link(document, title)
        if sndlib.NATIVE.match(head):
            return sndlib.read_native(text, title)
        if re.match(r"NODES\s+\d|(?i:nodes +\d+\s+label )", head):
            return repetita_brite.read_repetita(text, title, self.choices.metrics)
        if re.match(r"DEMANDS\s+\d|(?i:demands +\d+\s+label )", head):
            return text
        if re.match(r"(?i)Topology:\s*\(", head):
            return repetita_brite.read_brite(text, title)
        if re.search(r"(?im)^[ \t]*graph\s*\[", head):
            return read_gml(text, title)
        if re.search(r"(?m)^[\w\"']+:[ \t]*\n\s*(- +\{?)?[\w\"']+:\s|\A(---\s+)?- +\{?\w+: ", head):
            raise InputError("this looks like YAML, a format that is not read; save it as CSV")
        return [from_text(text, str(path))]


def file_title(path: str | Path) -> str:
    """Return a file's name without its endings, as in net.gml.gz."""
    return Path(re.sub(r"(?i)\.gz$", "", str(path))).stem


def _unpacked(raw: bytes) -> bytes:
    """Return the content of a gzip file, and any other as it is."""
    if not raw.startswith(GZIP):
        return raw
    try:
        with gzip.open(io.BytesIO(raw)) as file:
            raw = file.read(MOST_BYTES + 1)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"the gzip file is damaged ({error}); fetch or pack it again") from None
    if len(raw) > MOST_BYTES:
        raise InputError(f"it unpacks to over the limit of {MOST_BYTES / 1e6:.0f} MB; cut it down")
    return raw


def read_demands(
    content: Topology | str | Sheet, topology: Topology, place: object
) -> list[dict[str, Any]]:
    """Return the demands of a traffic matrix file, a list or a square table."""
    with within(None if isinstance(content, Sheet) else place):
        if isinstance(content, str):
            return repetita_brite.read_repetita_demands(content, topology.nodes)
        if isinstance(content, Sheet):
            demands = table_demands(content, topology)
        elif content.demands is None:
            raise InputError("this is a network with no demands; give a traffic matrix")
        else:
            topology.notes += [note for note in content.notes if note not in topology.notes]
            demands = content.demands
        Spellings(topology.nodes).respell(demands, ENDS, topology.notes)
        check_ends(demands, topology.positions)
    return demands
