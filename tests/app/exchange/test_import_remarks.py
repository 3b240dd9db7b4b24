"""A name or unit that a file gives in its own way is read or questioned, and never passed over."""

from pathlib import Path

import numpy as np
import pytest
from scipy.io import savemat

import livetpa
from tests.app.exchange.test_import import RATE, G, make_job
from tests.app.exchange.test_import_packings import A1, A2, TABLE, F, assert_imported, assert_read, refusal
from tests.support.recordings import write_mat73

MIXED = {"hammer": F, "a2": A2, "a1": A1 / G, "fs": RATE}
SWAPPED = {"data": np.array([F, A2, A1]).T, "fs": RATE}


@pytest.fixture(autouse=True)
def job(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    make_job(Path("job"), TABLE)


def assert_same_hit(name):
    """With the cure, the file gives the hit in SI units."""
    assert_imported(name, "--units", "labels")
    with livetpa.open("job") as job:
        view = job.records.view()
        peaks = np.abs(view.hit(view.ledger.hits[0].id)).max(axis=1)
    assert peaks == pytest.approx(np.abs([F, A1, A2]).max(axis=1), rel=1e-5)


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


@pytest.mark.parametrize(
    "scale",
    [
        {"a1": {"data": A1 / G, "unit": "g", "scale": 0.5}},
        {"a1_gain": 10},
        {"gain": "0,5"},
        {"scale": {"a1": 2.0}},
        {"ScaleFactors": [1, 1, 2]},
    ],
)
def test_a_scale_is_questioned_and_the_cure_keeps_the_files_units(scale):
    savemat("f.mat", MIXED | ({} if "a1" in scale else {"a1_unit": "g"}) | scale)
    assert "add --units labels" in refusal("f.mat")
    assert_same_hit("f.mat")


def test_a_scale_of_one_or_of_an_unused_signal_is_not_questioned():
    np.savez("f.npz", **MIXED, a1_unit="g", gain=1.0, scale="linear", other=A1 + A2, other_gain=3)
    assert_read("f.npz")


def test_different_units_without_names_are_questioned():
    np.savez("f.npz", **MIXED, units=["N", "m/s2", "g"])
    assert "which unit is whose" in refusal("f.npz")
    assert_same_hit("f.npz")


@pytest.mark.parametrize(
    "rate",
    [
        {"fs": RATE / 1e3, "fs_unit": "kHz"},
        {"SampleRate": RATE / 1e3, "SampleRateUnits": "[kS/s]"},
        {"info": {"fs": RATE / 1e3, "units": {"fs": "kHz"}}},
        {"dt": 1e3 / RATE, "dt_unit": "ms"},
        {"dt": 1e6 / RATE, "unit_dt": "us"},
        {"dt": 1e3 / RATE, "time_unit": "ms"},
    ],
)
def test_the_unit_of_a_rate_or_step_is_read(rate):
    savemat("f.mat", {"hammer": F, "a1": A1, "a2": A2} | rate)
    assert_read("f.mat")


def test_a_rate_in_an_unknown_unit_is_asked_for():
    savemat("f.mat", MIXED | {"a1": A1, "fs_unit": "rad/s"})
    assert "--rate" in refusal("f.mat")
