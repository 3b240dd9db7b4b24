import csv
import subprocess
import sys
import zipfile

import openpyxl
import pytest

from livetpa import InputError
from livetpa.plan.load import load_plan
from livetpa.storage.readers.numbers import is_number
from tests.app.plan.test_plan import FOOT, VIRTUAL
from tests.support.filters import PLAN, write_job


def as_workbook(path, change=lambda sheet: None):
    """Save a table as a workbook, with a title and a sheet of notes, and remove the text file."""
    book = openpyxl.Workbook()
    book.active.append(["Notes on the test"])
    sheet = book.create_sheet("Tabelle2")
    sheet.append(["Prüfstand 3"])
    for cells in csv.reader(path.read_text(encoding="utf-8").splitlines()):
        sheet.append([float(cell) if is_number(cell) else cell or None for cell in cells])
    change(sheet)
    book.save(path.with_suffix(".xlsx"))
    path.unlink()


@pytest.fixture
def job(tmp_path):
    return write_job(tmp_path, VIRTUAL, impacts=FOOT)


def test_workbooks_give_the_plan_of_their_text_files(job):
    def as_typed(sheet):
        sheet.merge_cells("B3:B5")  # the foot
        sheet["F3"] = "=-Z"

    clean = load_plan(job)
    as_workbook(job / "channels.csv")
    as_workbook(job / "impacts.csv", as_typed)
    assert load_plan(job) == clean


@pytest.mark.parametrize(
    ("cell", "value", "style", "words"),
    [
        ("C3", "=5*2", "General", "row 3: the formula in C3 was saved without its value"),
        ("C3", 0.015, "0.0%", "row 3, column x_mm: '1.5%' is not a number"),
        ("XFD1048576", 1, "General", "reaches beyond"),
    ],
)
def test_a_cell_that_would_be_misread_is_named(job, cell, value, style, words):
    def change(sheet):
        sheet[cell], sheet[cell].number_format = value, style

    as_workbook(job / "impacts.csv", change)
    with pytest.raises(InputError, match=words):
        load_plan(job)


def test_of_two_sheets_with_the_table_the_one_named_as_the_file_is_read(job):
    def copied(title):
        def change(sheet):
            sheet.parent.copy_worksheet(sheet)["A6"] = "old"
            sheet.title = title

        (job / "impacts.csv").write_text(FOOT, encoding="utf-8")
        as_workbook(job / "impacts.csv", change)

    copied("Tabelle2")
    with pytest.raises(InputError, match="the name 'impacts'"):
        load_plan(job)
    copied("Impacts")
    assert load_plan(job).points[-1].name == "lone"


def test_a_text_file_and_a_workbook_must_agree(job):
    clean = load_plan(job)
    as_workbook(job / "impacts.csv")
    (job / "impacts.csv").write_text(FOOT, encoding="utf-8")
    assert load_plan(job) == clean
    (job / "impacts.csv").write_text(FOOT.replace("lone", "other"), encoding="utf-8")
    with pytest.raises(InputError, match=r"impacts\.xlsx differ"):
        load_plan(job)


def rows(header, row, count):
    return header + "".join(row % n for n in range(count))


OVERSIZE = {
    "dotted key": ({"plan": "a" + ".a" * 60_000 + " = 1"}, "dotted parts"),
    "dotted table": ({"plan": "[a" + ' . "a"' * 20_000 + "]"}, "dotted parts"),
    "inline key": ({"plan": "x = {a" + ".a" * 60_000 + " = 1}"}, "dotted parts"),
    "long plan": ({"plan": "#" * 300_000}, "larger than 0.25 MB"),
    "conditions": ({"plan": rows(PLAN, "[conditions.c%d]\n", 1001)}, "more than 1000"),
    "rows": ({"impacts": "name\n" + "p\n" * 1_000_000}, "limit of 2000 rows"),
    "columns": ({"impacts": rows("name", ",c%d", 100_000)}, "over 256 columns|no header"),
    "both tables": (
        {
            "channels": rows("name,role,unit\nh,hammer,N\n", "a%d,indicator,g\n", 1999),
            "impacts": rows("name\n", "p%d\n", 2000),
        },
        "more than 50000 FRFs",
    ),
}


@pytest.mark.parametrize("kind", OVERSIZE)
def test_an_oversize_job_is_refused_with_its_limit(tmp_path, kind):
    files, words = OVERSIZE[kind]
    with pytest.raises(InputError, match=words):
        load_plan(write_job(tmp_path, **files))


def test_a_workbook_that_unpacks_to_a_great_size_is_refused(job):
    as_workbook(job / "impacts.csv")
    with zipfile.ZipFile(job / "impacts.xlsx", "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet9.xml", bytes(10_000_000))
    with pytest.raises(InputError, match="the limit for a table"):
        load_plan(job)


def test_a_refusal_does_not_wait_for_the_slow_libraries():
    slow = {"scipy.signal", "scipy.interpolate", "scipy.integrate", "openpyxl", "h5py"}
    code = f"import sys, livetpa.cli.commands.status; sys.exit(sorted({slow} & set(sys.modules)) or 0)"
    subprocess.run([sys.executable, "-c", code], check=True)
