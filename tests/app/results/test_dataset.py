"""`to_xarray`, the zarr export's coordinates, and what a notebook shows."""

import json
import sys
from html.parser import HTMLParser
from pathlib import Path

import nbformat
import numpy as np
import pytest
import xarray
from numpy.testing import assert_allclose, assert_array_equal

import livetpa
from livetpa.job.records import View
from tests.app.exchange.test_export import export
from tests.support.filters import FORCES, PLAN, RATE, TONES_HZ, fill, hit, running, true_frf, write_job
from tests.support.rig import demo_job, fill_job
from tests.support.rotor_job import SWEEP, RotorTest


@pytest.fixture(scope="module")
def job(tmp_path_factory):
    folder = write_job(tmp_path_factory.mktemp("dataset") / "job", PLAN + "[conditions.hit]\n")
    fill(folder, scatter=0)
    with livetpa.open(folder, "a") as job:
        job.add_recording("hit", 2 * running(), sample_rate_hz=RATE)
    return livetpa.open(folder)


@pytest.fixture(scope="module")
def exported(job):
    return xarray.open_zarr(
        export(job.path, job.path.parent / "out.zarr", "--condition", "idle"), consolidated=False
    )


def test_a_frequency_and_a_name_select_the_known_force(job, exported):
    for data in (job.to_xarray("idle"), exported):
        assert_allclose(
            abs(data.force.sel(frequency=TONES_HZ[1], force_dof="left")), abs(FORCES[1, 0]), rtol=1e-3
        )
        frf = data.frf.sel(frequency=50, indicator="a2", force_dof="right")
        assert_allclose(frf, true_frf([50])[0, 1, 1], rtol=1e-3)
        names = ("frequency", "band", "force", "force_csd", "frf", "forward_frf", "hits", "force_level_db")
        units = ["Hz", "Hz", "N", "N^2", "(m/s2)/N", "Pa/N", "(m/s2 or Pa)/N", "dB"]
        assert [data[name].units for name in names] == units
        assert (data.force_level_db.db_reference, data.path_level_db.db_reference) == ("1e-06 N", "2e-05 Pa")
        assert data.hit_id.sel(hit=1) == job.hit_ids("left")[1]


def test_the_dataset_is_the_export_and_netcdf_takes_both(job, exported, tmp_path):
    data = job.to_xarray("idle")
    assert exported.attrs["verdicts"] == json.loads(data.attrs["verdicts"])
    assert set(exported.attrs) == {*data.attrs, "livetpa_export"}
    assert set(exported.variables) == set(data.variables)
    for name, own in data.variables.items():
        assert (own.dims, own.attrs) == (exported[name].dims, exported[name].attrs), name
        assert_array_equal(own.values.tolist(), exported[name].values.tolist(), err_msg=name)
    for each in (data, exported.assign_attrs(data.attrs)):
        each.to_netcdf(tmp_path / "out.nc", engine="netcdf4", auto_complex=True)
        with xarray.open_dataset(tmp_path / "out.nc", auto_complex=True) as back:
            assert_array_equal(back.force.sel(frequency=100), data.force.sel(frequency=100))
            assert json.loads(back.verdicts)["precision"]["met"] is job.status().precision.met


def test_groups_have_coordinates_even_if_a_condition_is_named_like_one(job, tmp_path):
    path = export(job.path, tmp_path / "all.zarr", "--all-conditions", "--raw")
    tree = xarray.open_datatree(path, engine="zarr", consolidated=False)
    group = tree[tree["condition_groups"].sel(condition="hit").values.item()]
    assert_allclose(abs(group["force"].sel(frequency=100)), 2 * abs(FORCES[0]), rtol=1e-4)
    assert_allclose(tree["hits"].sel(frequency=50, channel="ear")[0], true_frf([50])[0, 3, 0], rtol=1e-3)
    assert tree["raw_hits"].units == "N or m/s2 or Pa"


def test_records_are_read_only_when_used(job, monkeypatch):
    job.to_xarray("idle")
    hits, read = job.arrays("idle")["hits"], []
    for name in ("hit", "window"):
        original = getattr(View, name)
        monkeypatch.setattr(View, name, lambda view, id, f=original: read.append(id) or f(view, id))
    data = job.to_xarray("idle").copy(deep=True)
    assert "frequency" in repr(data) and "frequency" in data._repr_html_() and not read
    assert_array_equal(data.hits[3, :, 0], hits[3, :, 0])
    assert read == job.hit_ids("left")[:1]
    for key in (np.s_[::-2, 1, [4, 0, 4]], np.s_[2, 1, -1], np.s_[..., ::-2], np.s_[..., :0], np.s_[...]):
        assert_array_equal(data.hits[key], hits[key])


def check_every_array(job):
    data, arrays = job.to_xarray(), job.arrays()
    for name, expected in arrays.items():
        assert (data[name].shape, data[name].dtype) == (expected.shape, expected.dtype), name
        assert_array_equal(data[name], expected, err_msg=name)
        assert "units" in data[name].attrs or expected.dtype != complex, name
    assert set(data.dims) - set(data.coords) <= {"limit"}
    return data


def test_orders_are_selected_by_order_and_speed(tmp_path):
    test = RotorTest()
    with test.job(tmp_path, SWEEP.replace("5800", "3000").replace("100\n", "500\n")) as job:
        test.add(job, last=3300, rpm_per_s=600)
        data = check_every_array(job)
    assert data.order_frequency_hz.sel(order=7, rpm=2000) == pytest.approx(7 * 2000 / 60)
    assert (data.rpm.units, data.order_force.units) == ("rpm", "N")


def test_forces_and_moments_name_both_units(tmp_path):
    rig = demo_job(tmp_path, "virtual", block=512)
    with livetpa.open(tmp_path, "a") as job:
        fill_job(job, rig, hits=2, windows=4)
        assert check_every_array(job).force.units == "N or N m"


def test_without_xarray_the_error_names_the_cure(job, monkeypatch):
    monkeypatch.setitem(sys.modules, "xarray", None)
    monkeypatch.delitem(sys.modules, "livetpa.results.arrays.dataset", raising=False)
    with pytest.raises(ImportError, match="pip install xarray"):
        job.to_xarray("idle")


class Shown(HTMLParser):
    def __init__(self, thing):
        super().__init__()
        self.tags, self.texts = set(), []
        self.feed(thing._repr_html_())

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)

    def handle_data(self, data):
        self.texts.append(data)


def test_a_notebook_shows_verdicts_and_levels(job):
    status = job.status()
    levels = status.levels["idle"]
    level = f"{20 * np.log10(2 * abs(FORCES[0, 0]) / 1e-6):.1f} ±"
    for shown in (Shown(job), Shown(status)):
        assert {"Filters", "Precision", "Validation", "Set-up", status.next.message, *levels.names} <= set(
            shown.texts
        )
        assert any(level in text for text in shown.texts)


def test_names_stay_text_from_the_empty_job_on(tmp_path):
    name = "<script>x</script><img src=x>&amp;"
    plan = PLAN.replace("Filters", name).replace("idle", f'"{name}"')
    with livetpa.open(write_job(tmp_path, plan, impacts=f"name\n{name}\n"), "a") as job:
        for _ in range(2):
            for shown in (Shown(job), Shown(job.status())):
                assert not shown.tags & {"script", "img"} and shown.texts.count(name) >= 2
            job.add_hit(name, hit("left"), sample_rate_hz=RATE)
            job.add_recording(name, running(), sample_rate_hz=RATE)


def test_the_example_notebook_runs():
    notebook = nbformat.read(Path(__file__).parents[3] / "examples" / "notebook.ipynb", as_version=4)
    nbformat.validate(notebook)
    names = {}
    for cell in notebook.cells:
        if cell.cell_type == "code":
            assert not cell.outputs
            exec(cell.source, names)
    assert len(names["own"].data) == len(names["job"].hit_ids(names["job"].plan.points[0].name))
    assert abs(names["force"].frequency - 100) <= 2 and np.isfinite(names["force"]).all()
    assert names["force_name"] in names["levels"].layout.title.text
    names["scratch"].cleanup()
