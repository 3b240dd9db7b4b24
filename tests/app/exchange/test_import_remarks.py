"""A name or unit that a file gives in its own way is read or questioned, and never passed over."""

from pathlib import Path

import numpy as np
import pytest
from scipy.io import savemat

from tests.app.exchange.test_import import RATE, G, make_job
from tests.app.exchange.test_import_packings import A1, A2, TABLE, F, assert_imported, assert_read, refusal
from tests.support.recordings import write_mat73

MIXED = {"hammer": F, "a2": A2, "a1": A1 / G, "fs": RATE}
SWAPPED = {"data": np.array([F, A2, A1]).T, "fs": RATE}


@pytest.fixture(autouse=True)
def job(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    make_job(Path("job"), TABLE)


def cells(*texts):
    return np.array(texts, dtype=object)


@pytest.mark.parametrize("save", [savemat, write_mat73])
@pytest.mark.parametrize(
    "variables",
    [
        MIXED | {"units": {"a1": "g", "hammer": "N", "a2": "m/s2"}},
        MIXED | {"info": {"a1": {"unit": "g"}, "a2": {"unit": "m/s2"}}},
        MIXED | {"a1": {"data": A1 / G, "UnitName": "g"}},
    ],
)
def test_a_unit_is_found_under_its_signals_name(save, variables):
    save(Path("f.mat"), variables)
    assert_read("f.mat")


def test_units_follow_the_list_of_names_and_not_the_order_of_saving():
    savemat("f.mat", MIXED | {"names": cells("hammer", "a1", "a2"), "units": cells("N", "g", "m/s2")})
    assert_read("f.mat")


@pytest.mark.parametrize("name", ["colheaders", "VariableNames", "column_names", "ChannelTitles"])
def test_the_usual_lists_of_names_are_read(name):
    savemat("f.mat", SWAPPED | {name: cells("hammer", "a2", "a1")})
    assert_read("f.mat")


def test_a_unit_under_another_name_is_questioned():
    savemat("f.mat", MIXED | {"a2": A2 / G, "EU": "g"})
    assert "mentions the unit g" in refusal("f.mat")
    savemat("f.mat", MIXED | {"a2": A2 / G, "EU": "g", "a1_unit": "g", "a2_unit": "g"})
    assert_read("f.mat")
    savemat("f.mat", MIXED | {"a1": A1, "EU": "m/s2"})
    assert_read("f.mat")
    savemat("f.mat", MIXED | {"a1": A1, "weighed_in": "g"})
    assert_imported("f.mat", "--units", "table")


def test_names_in_another_order_are_questioned():
    savemat("f.mat", {"data": np.array([F, A1, A2]).T, "fs": RATE, "tags": cells("hammer", "a1", "a2")})
    assert_read("f.mat")
    savemat("f.mat", SWAPPED | {"tags": cells("hammer", "a2", "a1")})
    assert "names hammer, a2, a1" in refusal("f.mat")
    assert_imported("f.mat", "--columns", "hammer,a2,a1")


def test_numbers_in_another_order_are_questioned_unless_they_are_inputs():
    np.savetxt("f.csv", SWAPPED["data"], delimiter=",", header="Force,Acc2,Acc1")
    assert "names Acc2, Acc1" in refusal("f.csv", "--rate", str(RATE))
    np.savetxt("f.csv", np.array([F, A1, A2]).T, delimiter=",", header="Ch3,Ch2,Ch1")
    assert_imported("f.csv", "--rate", str(RATE))


def test_a_scale_that_is_not_applied_is_named():
    savemat("f.mat", MIXED | {"a1": {"data": A1, "scale": 0.5}})
    assert "'scale' is not applied" in assert_imported("f.mat")
