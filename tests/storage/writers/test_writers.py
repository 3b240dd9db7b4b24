"""The writers, read back by other libraries, and what a kill or Windows does to them."""

import itertools
import json
import os
from pathlib import Path

import h5py
import numpy as np
import openpyxl
import pytest
import scipy.io
import zarr
from numpy.testing import assert_array_equal

from livetpa.errors import InputError
from livetpa.storage.writers import mat, workbook
from livetpa.storage.writers.beside import beside
from livetpa.storage.writers.bundle import Bundle, Entry
from livetpa.storage.writers.names import identifiers
from livetpa.storage.writers.workbook import Sheet, write_xlsx
from livetpa.storage.writers.zarr_group import write_zarr

CUBE = np.arange(24).reshape(2, 3, 4) * (1 + 2j)
STREAMED = Entry(("a", "b", "c"), CUBE.shape, CUBE.dtype, lambda: iter(np.split(CUBE, [1], axis=2)))


def test_a_large_mat_file_is_laid_out_as_matlab_s_own(tmp_path, monkeypatch):
    monkeypatch.setattr(mat, "LARGEST_VARIABLE_BYTES", 100)
    small = {
        "column": [1.0, 2],
        "flags": [True, False],
        "none": np.ones((3, 0)),
        "names": ["泵 1", ""],
        "one": 7,
    }
    group = Bundle({name: Entry.of(np.array(value), ()) for name, value in small.items()}, {})
    mat.write_mat(tmp_path / "a.mat", Bundle({"cube": STREAMED}, {"job": "pump"}, {"idle": group}))
    assert scipy.io.matlab.matfile_version(tmp_path / "a.mat") == (2, 0)

    def text(dataset):
        return dataset[()].tobytes().decode("utf-16-le")

    with h5py.File(tmp_path / "a.mat") as file:
        idle = file["idle"]
        assert json.loads(text(file["metadata"])) == {"job": "pump"}
        assert_array_equal((file["cube"]["real"] + 1j * file["cube"]["imag"]).T, CUBE)
        assert {name: idle[name].attrs["MATLAB_class"] for name in [".", *small]} == {
            ".": b"struct",
            "column": b"double",
            "flags": b"logical",
            "none": b"double",
            "names": b"cell",
            "one": b"int64",
        }
        assert [idle[name][()].tolist() for name in ("column", "flags", "none", "one")] == [
            [[1, 2]],
            [[1, 0]],
            [3, 0],
            [[7]],
        ]
        name, empty = (file[reference] for reference in idle["names"][0])
        assert text(name) == "泵 1" and empty.attrs["MATLAB_empty"] == idle["none"].attrs["MATLAB_empty"] == 1


def test_text_stays_text_in_a_workbook_and_every_sheet_gets_a_name(tmp_path, monkeypatch):
    row = ["=1+1", "-1", "#N/A", "007", "a\x07b", 1.5, np.nan]
    names = ["a/b", "A:B", "History", "x" * 40, "x" * 41, "'"]
    write_xlsx(tmp_path / "a.xlsx", [Sheet(name, ["=A1"], [row]) for name in names])
    book = openpyxl.load_workbook(tmp_path / "a.xlsx")
    assert book.sheetnames == ["a_b", "A_B_2", "History_2", "x" * 31, "x" * 29 + "_2", "Sheet"]
    assert [cell.value for cell in book["a_b"][2]] == [*row[:4], "a b", 1.5]
    assert [cell.data_type for cell in (book["a_b"]["A1"], *book["a_b"][2])] == [*"ssssssn"]
    monkeypatch.setattr(workbook, "MAX_ROWS", 1)
    with pytest.raises(InputError, match="more rows"):
        write_xlsx(tmp_path / "a.xlsx", [Sheet("up", ["a"], [row, row])])


def test_group_names_suit_matlab_and_windows():
    names = ["full load", "Full-load", "3000 rpm", "Öl", "AUX", "end", "hits", "../a"]
    expected = ["full_load", "Full_load_2", "x3000_rpm", "Ol", "xAUX", "xend", "hits_2", "x___a"]
    assert identifiers(names, taken=["hits"]) == expected


def test_the_next_export_clears_up_after_a_killed_one_but_not_a_running_one(tmp_path):
    for left in ("0123abcd/new.zarr", "0123abcd/replaced/earlier.zarr", "89abcdef", "notes"):
        (tmp_path / f".writing-{left}").mkdir(parents=True)
    with beside(tmp_path / "a.csv") as running:
        running.write_text("a")
        with beside(tmp_path / "b.csv") as draft:
            draft.write_text("b")
    assert sorted(os.listdir(tmp_path)) == [".writing-notes", "a.csv", "b.csv", "earlier.zarr"]


def test_a_rename_that_windows_refuses_is_tried_again(tmp_path, monkeypatch):
    replace, attempts = Path.replace, itertools.count()

    def scanned(source, target):
        if next(attempts) % 2 == 0:
            raise PermissionError(13, "Access is denied")
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", scanned)
    write_zarr(tmp_path / "a.zarr", Bundle({"cube": STREAMED}, {}))
    assert next(attempts) > 4
    assert_array_equal(zarr.open_group(tmp_path / "a.zarr")["cube"][...], CUBE)
