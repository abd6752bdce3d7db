import zipfile

import openpyxl
import pandas as pd
import pytest

from flowbound.core.errors import InputError
from flowbound.core.workbook import write_workbook


def tables(name="a->b"):
    return {"links": pd.DataFrame({"flow": [5.0]}, index=pd.Index([name], name="link"))}


def write_unsealed(path):
    """Write a workbook as releases did that kept no checksum."""
    book = openpyxl.Workbook(write_only=True)
    book.properties.creator = "flowbound"
    book.create_sheet("links").append(["link", "flow"])
    book.save(path)


def write_sealed(path):
    write_workbook(tables(), path)


@pytest.mark.parametrize("write", [write_sealed, write_unsealed])
def test_an_untouched_workbook_is_replaced(here, write):
    write("plan.xlsx")
    write_workbook(tables("b->c"), "plan.xlsx")
    assert openpyxl.load_workbook("plan.xlsx")["links"]["A2"].value == "b->c"


@pytest.mark.parametrize("write", [write_sealed, write_unsealed])
def test_an_edited_workbook_stays(here, write):
    write("plan.xlsx")
    book = openpyxl.load_workbook("plan.xlsx")
    book["links"]["C2"] = "ask for a quote"
    book.save("plan.xlsx")
    with pytest.raises(InputError, match="may hold your edits"):
        write_workbook(tables(), "plan.xlsx")
    assert openpyxl.load_workbook("plan.xlsx")["links"]["C2"].value == "ask for a quote"


def test_a_name_that_looks_like_an_escape_is_escaped(here):
    write_workbook(tables("x_x0041_x0042_"), "plan.xlsx")
    with zipfile.ZipFile("plan.xlsx") as book:
        stored = b"".join(book.read(part) for part in book.namelist())
    assert b"x_x005F_x0041_x005F_x0042_" in stored
