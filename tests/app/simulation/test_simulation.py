"""The rig serves a user's own tables, however little they say."""

import numpy as np
import pytest

import livetpa
from livetpa.daq.rig import RigOptions
from livetpa.daq.rig.truth import Truth
from livetpa.plan.load import load_plan
from livetpa.simulation import build_rig
from tests.daq.rig.test_rig import error, measured_column
from tests.support.rig import fill_job

CHANNELS = """name,role,sensitivity,unit,axes,foot
a1,indicator,100,mV/g,+Z,left
hammer,hammer,2.25,mV/N
a2,indicator,,g,-X,left
v3,indicator,,m/s
a4,indicator,,m/s2
ear,target,50,mV/Pa
case,reference,10,mV/g
shaft,tacho,,V
"""
IMPACTS = "name,foot,direction\nL-z,left,-Z\nL-x,left,-X\nR\n"


def own_rig(folder, band_hz, acquisition, *, channels=CHANNELS, impacts=IMPACTS, **options):
    plan = f"band_hz = {band_hz}\n[acquisition]\n{acquisition}\n[conditions.idle]\n[conditions.load]\n"
    for name, text in (("plan.toml", plan), ("channels.csv", channels), ("impacts.csv", impacts)):
        (folder / name).write_text(text, encoding="utf-8")
    return build_rig(load_plan(folder), RigOptions(scatter_mm=0, bounce=0, **options))


@pytest.mark.parametrize(
    ("band_hz", "acquisition"),
    [
        ([50, 1000], "sample_rate_hz = 5120\nblock = 8192"),
        ([20, 2000], "block = 1000"),
        ([0.5, 20], "sample_rate_hz = 50\nblock = 256"),
        ([10, 400], "sample_rate_hz = 51200\nblock = 4096"),
        ([1000, 2300], "sample_rate_hz = 5120\nblock = 1025"),
        ([100, 2500], "sample_rate_hz = 5120\nblock = 2048"),
        ([100, 2560], "sample_rate_hz = 5120\nblock = 2048"),
        ([200, 2000], "sample_rate_hz = 5120\nblock = 128"),
    ],
)
def test_any_rate_block_and_band_give_hits_that_are_taken_and_true(tmp_path, band_hz, acquisition):
    rig = own_rig(tmp_path, band_hz, acquisition, snr_db=80)
    truth = Truth(rig)
    tolerance = 0.05 if band_hz[1] > 0.47 * rig.sample_rate_hz else 0.02  # no room for an anti-alias filter
    for point in ("L-z", "L-x", "R"):
        found, true = measured_column(rig, point), truth.point_frf(point)
        assert max(error(found[:-1, row], true[:-1, row]) for row in range(5)) < tolerance
    power = (np.abs(rig.windows("load", 100)) ** 2).mean(axis=2)
    np.testing.assert_allclose(power.sum(axis=0), truth.response_power("load").sum(axis=0), rtol=0.3)


def test_driving_points_are_passive_along_their_own_axes(tmp_path):
    rig = own_rig(tmp_path, [50, 1000], "block = 2048")
    frf = Truth(rig).frf()
    assert (frf[:, 0, 0].imag < 0).all()  # +Z against a blow along -Z
    assert (frf[:, 1, 1].imag > 0).all()


def test_sixty_bare_points_and_sixty_four_channels_are_well_conditioned(tmp_path):
    channels = "name,role,unit\nh,hammer,N\n" + "".join(f"a{n},indicator,g\n" for n in range(63))
    impacts = "name\n" + "".join(f"p{n}\n" for n in range(60))
    rig = own_rig(tmp_path, [100, 1000], "block = 256", channels=channels, impacts=impacts)
    assert np.linalg.cond(Truth(rig).frf()).max() < 100


def test_a_job_filled_from_the_rig_finds_its_forces_in_every_condition(tmp_path):
    rig = own_rig(tmp_path, [100, 1000], "sample_rate_hz = 2560\nblock = 2048")
    with livetpa.open(tmp_path, "a") as job:
        fill_job(job, rig, hits=2, windows=64)
        for condition in ("idle", "load"):
            arrays = job.arrays(condition)
            true_db = 10 * np.log10(Truth(rig).force_mean_square(condition) / 1e-12)
            np.testing.assert_allclose(arrays["force_level_db"], true_db, atol=1)
