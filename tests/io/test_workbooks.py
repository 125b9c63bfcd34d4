"""Tests of old workbooks, uncalculated formulas, and the limits on a workbook's size."""

import itertools
import zipfile

import openpyxl
import pytest
import xlwt

import flpbench
from tests.instances.plain_tables import CLEAN, COSTS, CUSTOMERS, FACILITIES, write


def load_old_workbook():
    """Return the instance in an .xls workbook that has a spare sheet of costs, `Old`."""
    book = xlwt.Workbook()
    for name, text in {
        "Facilities": FACILITIES,
        "Customers": CUSTOMERS,
        "Costs": COSTS,
        "Old": COSTS,
    }.items():
        sheet = book.add_sheet(name)
        for row, line in enumerate(text.splitlines()):
            for column, cell in enumerate(line.split(",")):
                sheet.write(row, column, int(cell) if cell.isdigit() else cell)
    book.save("net.xls")
    return flpbench.load_instance("net.xls")


def test_an_old_workbook_is_read():
    """The sheets of an .xls file give the same costs as CSV files."""
    assert load_old_workbook().data.cost_matrix().tolist() == CLEAN


def test_an_unused_sheet_gets_a_warning():
    """A sheet that looks like more costs is named."""
    assert "sheet 'Old' is not used" in load_old_workbook().warnings[0]


def test_a_formula_without_a_value_forbids_no_pair(cli):
    """A formula without a stored result is refused, and not read as an empty cell."""
    book = openpyxl.Workbook()
    for line in COSTS.replace("Elm,5", "Elm,=2+3").splitlines():
        book.active.append(line.split(","))
    book.save(f"{write(costs=None)}/costs.xlsx")
    cli("solve", "net").refuses("row 6", "never calculated")


@pytest.mark.slow
def test_a_workbook_with_too_many_cells_is_refused(cli):
    """Empty cells count towards the limit, so a small but very wide sheet is stopped."""
    book = openpyxl.Workbook()
    for row in range(1, 4000):
        book.active.cell(row, 16_384, 1)
    book.save(f"{write(costs=None)}/costs.xlsx")
    cli("solve", "net").refuses("limit of 50,000,000 cells")


@pytest.mark.slow
def test_a_workbook_that_unpacks_past_the_limit_is_refused(cli):
    """The limit on a workbook's size applies to its unpacked members."""
    openpyxl.Workbook().save(f"{write(costs=None)}/costs.xlsx")
    with (
        zipfile.ZipFile("net/costs.xlsx", "a", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
        archive.open("padding", "w") as file,
    ):
        file.writelines(itertools.repeat(bytes(2**20), 513))
    cli("solve", "net").refuses("limit of 512 MiB")
