import csv
import io

import pytest
from hypothesis import given
from hypothesis import strategies as st

from livetpa.errors import InputError
from livetpa.storage.readers.numbers import decimal_mark, parse_number
from livetpa.storage.readers.table import read_table
from livetpa.storage.readers.text import decode

CLEAN = "name,sensitivity,x_mm\nhammer,2.25,\nGehäuse,10.2,-12.5\n"
MEANT = [("hammer", 2.25, None), ("Gehäuse", 10.2, -12.5)]
ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]


def read(folder, text, encoding="utf-8", required=("name",)):
    path = folder / "channels.csv"
    path.write_bytes(text.encode(encoding))
    return read_table(path, required=required)


def meaning(table):
    return [(r.get("name"), table.number(r, "sensitivity"), table.number(r, "x_mm")) for r in table.rows]


@pytest.mark.parametrize("encoding", ENCODINGS)
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends(tmp_path, encoding, line_end):
    assert meaning(read(tmp_path, CLEAN.replace("\n", line_end), encoding)) == MEANT


@pytest.mark.parametrize(
    "text",
    [
        CLEAN.replace(",", ";").replace(".", ","),
        "sep=;\n" + CLEAN.replace(",", ";"),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", " | "),
        "Pump test, May;;\n\n" + CLEAN + ",,\n\n",
        '# the 5" rig,"new\n' + CLEAN + '"# spare, unused",,\n',
        "# " + CLEAN,
        f"```csv\n{CLEAN}```\n".replace("2.25", "２．２５"),
        CLEAN.replace("\n", ",,\n"),
        ",,,\n," + CLEAN.replace("\n", "\n,"),
        CLEAN.replace("name,sensitivity,x_mm", ' Name\u00a0,"SENSITIVITY",X (mm)'),
        CLEAN.replace("-12.5", '"−12,5"').replace("ä", "a\u0308"),
        CLEAN.replace("2.25,\n", "2.25\nname,sensitivity,x_mm\n"),
    ],
)
def test_a_table_as_people_save_it_means_the_same(tmp_path, text):
    assert meaning(read(tmp_path, text)) == MEANT


def test_rows_know_their_lines(tmp_path):
    table = read(tmp_path, 'Title\nname,hint\n\na,"two\nlines"\n#1,\'+Z\n')
    assert [(row.line, *row.cells.values()) for row in table.rows] == [(4, "a", "two lines"), (6, "#1", "+Z")]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        ("a,b\n", "no header row"),
        ("name,Unit\n", "line 1: the header lacks 'role'"),
        ("name,role,ROLE\n", "'role' is there twice"),
        ("name,role\na,b\nc,10,2\n", "line 3: '2' stands beyond the last column"),
        ('name,role\na,"b\nc,d\n', "line 2: a quote"),
        ("name,role,x_mm\na,b,2\nTotal,,2\n", "line 3 looks like a spreadsheet's row of totals"),
        ("PK\x03\x04\0\0", r"\.xlsx"),
        ("\0\0\0\0\1", "binary data"),
    ],
)
def test_a_wrong_table_is_refused_with_place_and_cause(tmp_path, text, message):
    with pytest.raises(InputError, match=f"channels.csv.*{message}"):
        read(tmp_path, text, required=("name", "role"))


def test_an_oversized_file_is_refused(tmp_path):
    (tmp_path / "plan.toml").write_bytes(b"#" * 101)
    with pytest.raises(InputError, match="larger than"):
        decode(tmp_path / "plan.toml", limit=100)


@pytest.mark.parametrize(
    ("cell", "value"),
    [("0,125", 0.125), ("1.234", 1.234), ("1,234.5", 1234.5), ("1.234,5", 1234.5), ("1\u202f234,5", 1234.5),
     ("1'234", 1234), ("−1,5E-03", -0.0015), ("+.5", 0.5), ("1,234,567", 1234567)],
)  # fmt: skip
def test_spellings_of_numbers(cell, value):
    assert parse_number(cell, where="here") == value


@pytest.mark.parametrize("cell", ["nan", "inf", "1e999", "1_0", "1,2,3", "10 mm", "1.2.3", "", "-"])
def test_what_is_not_a_number(cell):
    with pytest.raises(InputError, match=r"here: .* is not a number"):
        parse_number(cell, where="here")


def test_a_number_that_reads_two_ways_is_settled_by_its_neighbours_or_refused():
    assert parse_number("1,234", where="here", decimal=decimal_mark(["10,2", "1,234"])) == 1.234
    for cell, neighbour in [("1,234", "7"), ("1,234", "10.2"), ("1.234", "10,2")]:
        with pytest.raises(InputError, match="two ways"):
            parse_number(cell, where="here", decimal=decimal_mark([cell, neighbour]))


@given(st.floats(allow_nan=False, allow_infinity=False), st.sampled_from(".,"))
def test_any_number_reads_back(value, mark):
    assert parse_number(repr(value).replace(".", mark), where="here", decimal=mark) == value


@given(
    rows=st.lists(st.tuples(*[st.from_regex(r'[A-Zä][a-zé,;|" 0-9]{0,8}[0-9]', fullmatch=True)] * 2)),
    separator=st.sampled_from(",;\t|"),
    quoting=st.sampled_from([csv.QUOTE_ALL, csv.QUOTE_MINIMAL]),
    encoding=st.sampled_from(ENCODINGS),
)
def test_any_table_written_by_csv_reads_back(tmp_path_factory, rows, separator, quoting, encoding):
    text = io.StringIO()
    csv.writer(text, delimiter=separator, quoting=quoting).writerows([("name", "hint"), *rows])
    table = read(tmp_path_factory.mktemp("table"), text.getvalue(), encoding)
    assert [list(row.cells.values()) for row in table.rows] == [
        [" ".join(c.split()) for c in r] for r in rows
    ]


@given(st.binary(max_size=60))
def test_any_bytes_give_a_table_or_a_message(tmp_path_factory, data):
    path = tmp_path_factory.mktemp("table") / "impacts.csv"
    path.write_bytes(b"name,hint\n" + data)
    try:
        assert read_table(path, required=["name"]).columns == ("name", "hint")
    except InputError as error:
        assert "impacts.csv" in str(error)
