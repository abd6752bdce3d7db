"""Small filled-in workbooks that import with no guess, for pasting one's own data into."""

from pathlib import Path
from typing import Any

from ...core.errors import InputError, unknown
from ...core.files import PathLike, replacing
from ...core.workbook import is_workbook
from .tables.settings import HEADER

Rows = list[tuple[Any, ...]]

SETTINGS = (*HEADER, "meaning")
NODES: Rows = [
    ("node", "longitude", "latitude"),
    ("Hamburg", 9.99, 53.55),
    ("Berlin", 13.40, 52.52),
    ("Frankfurt", 8.68, 50.11),
    ("Munich", 11.58, 48.14),
]
ROUTES: Rows = [
    ("from", "to", "length (km)", "capacity (Gbps)", "cost"),
    ("Hamburg", "Berlin", 290, 100, 3),
    ("Hamburg", "Frankfurt", 490, 100, 5),
    ("Berlin", "Frankfurt", 550, 40, 6),
    ("Berlin", "Munich", 590, 40, 6),
    ("Frankfurt", "Munich", 390, 100, 4),
]
TEMPLATES: dict[str, dict[str, Rows]] = {
    "afa": {
        "links": ROUTES,
        "demands": [
            ("client", "down (Gbps)", "up (Gbps)"),
            ("Berlin", 30, 3),
            ("Berlin", 25, 2),
            ("Munich", 35, 4),
            ("Munich", 20, 2),
        ],
        "nodes": NODES,
        "settings": [
            SETTINGS,
            ("replicas", "Hamburg, Frankfurt", "the nodes that can serve any client"),
            ("objective", "delay", "delay, latency, flow, cost, congestion or overload"),
        ],
    },
    "vprp": {
        "links": [(*ROUTES[0][:-1], "cost (per Mbps)"), *ROUTES[1:]],
        "programs": [
            ("program", "size (GB)", "bandwidth (Mbps)"),
            ("Evening news", 2, 4),
            ("Cup final", 9, 8),
            ("Nature film", 6, 6),
        ],
        "servers": [
            ("node", "storage (GB)", "price (per GB)"),
            ("Hamburg", 10, 200),
            ("Berlin", 12, 200),
            ("Frankfurt", 20, 150),
            ("Munich", 8, 250),
        ],
        "demands": [
            ("program", "node", "streams"),
            ("Evening news", "Hamburg", 400),
            ("Evening news", "Berlin", 700),
            ("Cup final", "Berlin", 900),
            ("Cup final", "Munich", 1200),
            ("Nature film", "Frankfurt", 150),
            ("Nature film", "Munich", 90),
        ],
        "nodes": NODES,
    },
    "cfa": {
        "links": [
            ("from", "to", "length (km)", "capacity (Gbps)", "risk"),
            ("Hamburg", "Berlin", 290, 100, None),
            ("Hamburg", "Frankfurt", 490, 100, None),
            ("Berlin", "Frankfurt", 550, 0, "south duct"),
            ("Berlin", "Munich", 590, 10, "south duct"),
            ("Frankfurt", "Munich", 390, 0, None),
        ],
        "demands": [
            ("source", "target", "rate (Gbps)"),
            ("Frankfurt", "Berlin", 60),
            ("Berlin", "Frankfurt", 20),
            ("Hamburg", "Munich", 15),
            ("Munich", "Hamburg", 5),
        ],
        "prices": [
            ("size (Gbps)", "price", "price per km"),
            (10, 200, 1),
            (100, 600, 4),
            (400, 1500, 10),
        ],
        "nodes": NODES,
        "settings": [
            SETTINGS,
            ("duplex", "yes", "a link and its way back are one circuit, paid once"),
            ("installed", "yes", "the links' capacity is there, and free"),
            ("no_rtt", "yes", "demands have no delay limit, unless a column rtt gives one"),
            ("max_utilisation", 0.8, "the cap on every link, as a share of its capacity"),
            (
                "survive",
                "circuits, groups",
                "plan for any one failure of circuits, nodes or groups",
            ),
            ("failure_utilisation", 1, "the cap in a failure"),
        ],
    },
}


def write_template(problem: str, path: PathLike) -> None:
    """Write the workbook for a `problem` to `path`, where no file may be yet."""
    from openpyxl import Workbook
    from openpyxl.styles import Font

    if problem not in TEMPLATES:
        raise InputError(unknown("problem", problem, TEMPLATES))
    if not is_workbook(path):
        raise InputError(f"{path}: a template is a workbook; end its name in .xlsx")
    if Path(path).exists():
        raise InputError(
            f"{path} exists, and may hold your data; choose another name, or delete it"
        )
    book = Workbook()
    book.remove(book.active)
    for title, rows in TEMPLATES[problem].items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
        for column in sheet.columns:
            column[0].font = Font(bold=True)
            width = max(len(str(cell.value or "")) for cell in column)
            sheet.column_dimensions[column[0].column_letter].width = max(width + 3, 12)
        sheet.freeze_panes = "A2"
    with replacing(path) as scratch:
        book.save(scratch)
