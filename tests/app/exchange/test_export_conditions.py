"""Several conditions in one export, and the nodes and autopowers of a universal file."""

import numpy as np
import openpyxl
import pytest
import pyuff
import xarray
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import loadmat

import livetpa
from livetpa.exchange.exporting.nodes import channel_places, force_places
from livetpa.plan.load import load_plan
from tests.app.exchange.test_export import export, functions_of, rows_of
from tests.support import filters
from tests.support.commands import command
from tests.support.filters import FORCES, PLAN, RATE, TONES_HZ, fill, running, true_frf, write_job

GROUPS = {"idle": "idle", "full load": "full_load", "up": "up"}


@pytest.fixture(scope="module")
def job(tmp_path_factory):
    more = '[conditions."full load"]\n[conditions.up]\nkind = "runup"\n[conditions.later]\n'
    folder = write_job(tmp_path_factory.mktemp("conditions") / "job", PLAN + more)
    fill(folder, scatter=0)
    with livetpa.open(folder, "a") as job:
        job.add_recording("full load", 2 * running(), sample_rate_hz=RATE)
        job.add_recording("up", running(), sample_rate_hz=RATE)
    return livetpa.open(folder)


@pytest.mark.parametrize("suffix", ["npz", "mat", "zarr"])
def test_each_condition_is_a_group_and_the_hits_stand_once(job, tmp_path, suffix):
    path = export(job.path, tmp_path / f"out.{suffix}", "--all-conditions", "--raw")
    if suffix == "npz":
        found = dict(np.load(path))
    elif suffix == "mat":
        found = loadmat(path, simplify_cells=True)
        found |= {
            f"{group}/{name}": value for group in GROUPS.values() for name, value in found[group].items()
        }
    else:
        tree = xarray.open_datatree(path, engine="zarr", consolidated=False)
        found = {f"{n.path}/{name}".lstrip("/"): n[name].values for n in tree.subtree for name in n.variables}
    assert dict(zip(found["condition_names"], found["condition_groups"], strict=True)) == GROUPS
    assert_array_equal(found["hits"], job.arrays("idle")["hits"])
    assert "idle/hits" not in found and len(found["raw_recording_id"]) == 3
    for condition, group in GROUPS.items():
        for name in ("frf", "windows", "runup_force_level_db" if condition == "up" else "force_level_db"):
            assert_array_equal(found[f"{group}/{name}"], job.arrays(condition)[name])


def test_tables_hold_every_condition(job, tmp_path):
    book = openpyxl.load_workbook(export(job.path, tmp_path / "out.xlsx"))
    rows = rows_of(export(job.path, tmp_path / "out.csv", "--all-conditions"))
    assert book.sheetnames == [*GROUPS, "About"]
    assert ("forces", "blocked") in book["About"].values
    for condition in GROUPS:
        arrays, (header, *cells) = job.arrays(condition), book[condition].values
        levels = (
            arrays["runup_force_level_db" if condition == "up" else "force_level_db"].swapaxes(0, 1).ravel()
        )
        sheet = [dict(zip(header, row, strict=True)) for row in cells]
        for table in (sheet, [row for row in rows if row["condition"] == condition]):
            found = [float(row["level_db"] or "nan") for row in table if row["kind"] == "force"]
            assert_allclose(found, np.where(np.isfinite(levels), levels, np.nan), rtol=1e-14)
    one = openpyxl.load_workbook(export(job.path, tmp_path / "one.xlsx", "--condition", "idle"))
    assert one.sheetnames == ["idle", "About"]


def test_a_universal_file_says_that_a_runup_has_no_forces(job, tmp_path):
    ran = command("export", job.path, tmp_path / "out.uff", "--all-conditions")
    assert "no forces for up" in ran.words
    assert "NO FORCES for up" in pyuff.UFF(str(tmp_path / "out.uff")).read_sets(0)["model_name"]
    assert len(functions_of(tmp_path / "out.uff", 4)) == 4 * 2
    assert {f["id4"].split(", ")[1] for f in functions_of(tmp_path / "out.uff", 12)} == {"idle", "full load"}


def test_autopowers_hold_a_tone_that_the_phase_reference_lacks(tmp_path):
    folder = write_job(tmp_path / "job", PLAN + 'reference = "tick"\n', filters.CHANNELS + "tick,spare,,V\n")
    rng = np.random.default_rng(0)
    with livetpa.open(folder, "a") as job:
        for point in ("left", "right") * 2:
            job.add_hit(point, np.pad(filters.hit(point), ((0, 1), (0, 0))), sample_rate_hz=RATE)
        job.add_recording("idle", np.vstack([running(12), rng.normal(size=12 * 512)]), sample_rate_hz=RATE)
    path = export(folder, tmp_path / "out.uff")
    powers, means = functions_of(path, 2), functions_of(path, 12)
    line = list(powers[0]["x"]).index(TONES_HZ[0])
    known = np.abs([*FORCES[0], true_frf(TONES_HZ)[0, 3] @ FORCES[0]])
    assert_allclose([np.sqrt(f["data"][line]) for f in powers], known, rtol=1e-4)
    assert abs(means[0]["data"][line]) < known[0] / 2
    assert [f["ordinate_axis_units_lab"] for f in powers] == ["N^2", "N^2", "(Pa)^2"]


def test_a_triaxial_sensor_is_one_node(tmp_path):
    channels = """name,role,unit,axes,foot,x_mm,y_mm,z_mm
        F,hammer,N,,,,,
        p,indicator,g,X+,f,0,0,0
        q,indicator,g,Y-,f,0,0,0
        r,indicator,g,Z+,f,0,0,0
        twin,indicator,g,Z+,,0,0,0
        seat_X,target,g,X+,,,,
        seat_Z,target,g,Z+,,,,
        rail_Y,target,g,Y+,,,,
        """
    impacts = "name,foot,direction,x_mm,y_mm,z_mm\nfx,f,X+,0,0,1\nfz,f,Z+,0,0,1\ngx,g,X+,,,\ngy,g,Y+,,,\n"
    plan = load_plan(write_job(tmp_path, channels=channels, impacts=impacts))
    places = [*channel_places(plan).values(), *force_places(plan).values()]
    assert [(place.node, place.direction) for place in places] == [
        *[(1, 0), (2, 1), (2, -2), (2, 3), (5, 3), (6, 1), (6, 3), (8, 2)],
        *[(2, 1), (2, 3), (1003, 1), (1003, 2)],
    ]
