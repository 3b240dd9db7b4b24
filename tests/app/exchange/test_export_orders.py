"""Orders in every export, and the sounds of `livetpa listen`."""

import csv
import shutil

import numpy as np
import pytest
import pyuff
from scipy import signal
from scipy.io import loadmat, wavfile

from livetpa.processing.orders.sound import resampled
from tests.support.commands import command
from tests.support.rotor import Structure
from tests.support.rotor_job import SWEEP, RotorTest


@pytest.fixture(scope="module")
def swept(tmp_path_factory):
    test = RotorTest()
    plan = SWEEP.replace("7]", "7, 12.5]").replace("5800", "4050").replace("100\n", "500\n")
    with test.job(tmp_path_factory.mktemp("job"), plan) as job:
        forces = test.add(job, last=4300, rpm_per_s=600)
        return test, job, job.arrays(), forces


def rows(path):
    with path.open(encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))


def test_tables_and_arrays_hold_the_orders(swept, tmp_path):
    _, job, arrays, _ = swept
    for suffix in ("csv", "xlsx", "npz", "mat", "zarr"):
        assert command("export", job.path, tmp_path / f"out.{suffix}").code == 0
    for found in (np.load(tmp_path / "out.npz"), loadmat(tmp_path / "out.mat")):
        np.testing.assert_array_equal(found["order_force"], arrays["order_force"])
    own = [row for row in rows(tmp_path / "out.csv") if (row["name"], row["order"]) == ("p1", "7.0")]
    assert [float(row["rpm"]) for row in own] == [1500, 2000, 2500, 3000, 3500, 4000, 4050]
    assert [float(row["level_db"]) for row in own] == pytest.approx(arrays["order_force_level_db"][2, :, 1])


def test_a_universal_file_has_an_order_function_for_each_order_of_each_force(swept, tmp_path):
    _, job, arrays, _ = swept
    assert "no forces" not in command("export", job.path, tmp_path / "out.uff").words
    found = [each for each in pyuff.UFF(str(tmp_path / "out.uff")).read_sets() if each.get("func_type") == 27]
    assert len(found) == 4 * (3 + 2)
    (highest,) = (each for each in found if (each["id1"], each["z_axis_value"]) == ("p2", 12.5))
    assert (highest["abscissa_spec_data_type"], highest["z_axis_spec_data_type"]) == (19, 20)
    assert highest["x"].tolist() == [1500, 2000, 2500, 3000, 3500]  # above that it leaves the band
    assert highest["data"] == pytest.approx(arrays["order_force"][3, :5, 2])


def heard(folder):
    """By response and what it is: the samples in SI units, at the job's rate."""
    found = {}
    for row in rows(folder / "sounds.csv"):
        rate, samples = wavfile.read(folder / row["file"])
        assert (rate, samples.dtype) == (48000, np.float32) and np.abs(samples).max() < 1
        found[row["response"], row["what"]] = signal.resample_poly(samples, 4, 75) * float(row["full_scale"])
    return found


def assert_alike(found, true):
    inside = slice(600, len(true) - 600)
    assert np.std(found[inside] - true[inside]) < 0.02 * np.std(true)


def test_the_sounds_are_calibrated_and_each_path_is_the_true_one(swept, tmp_path):
    test, job, _, forces = swept
    ran = command("listen", job.path, tmp_path / "new" / "sounds")
    assert ran.code == 0 and " Pa in every file" in ran.words
    found = heard(tmp_path / "new" / "sounds")
    assert len(found) == 2 * (2 + 2 * 2)
    ear = job.read_recording(job.waveforms("sweep")[0].recording)[7]
    assert_alike(found["ear", "measured"], ear)
    assert_alike(found["ear", "predicted"], ear)
    alone = test.structure.respond(forces * [[0], [0], [1]], test.rate)[6]
    assert_alike(found["ear", "only foot 1"][2000:], alone[2000:])
    assert_alike(found["ear", "without foot 0"][2000:], alone[2000:])


def test_a_study_is_heard_through_another_structure(swept, tmp_path):
    test, job, _, forces = swept
    copy = shutil.copytree(job.path, tmp_path / "bench")
    (copy / "impacts.csv").write_text("name,foot,direction\np0,A,+Z\np1,A,+X\np2,B,-Z")
    other, hz = Structure(1, 3, damping=0.05, seed=5), job.frequency_hz
    frf = other.frf(hz) * [1, 1, -1]
    np.savez(
        tmp_path / "car.npz",
        frf=frf,
        frequency_hz=hz,
        outputs=["seat"],
        inputs=["p0", "p1", "p2"],
        quantity="acceleration",
    )
    (tmp_path / "car.toml").write_text('[forces]\njob = "bench"\n[parts.car]\narrays = "car.npz"')
    assert command("listen", tmp_path / "car.toml", tmp_path / "out").code == 0
    assert_alike(heard(tmp_path / "out")["seat", "predicted"], other.respond(forces, test.rate)[0])


def test_listen_says_what_it_lacks(swept, tmp_path):
    test, job, _, _ = swept
    assert "no condition 'swep'" in command("listen", job.path, tmp_path / "out", "--condition", "swep").words
    assert "is a file" in command("listen", job.path, job.path / "plan.toml").words
    assert "no recording" in command("listen", test.write(tmp_path / "empty"), tmp_path / "out").words
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("rate", [2560, 44100, 51200, 1e8 / 32 / 256 / 3])
def test_resampling_in_pieces_leaves_a_tone_as_it_was(rate):
    tone = np.sin(2 * np.pi * 0.39 * np.arange(20_000))[None]
    found = np.hstack(list(resampled(np.array_split(tone, 23, axis=1), rate, 48000)))[0]
    true = np.sin(2 * np.pi * 0.39 * rate * np.arange(len(found)) / 48000)
    assert len(found) == pytest.approx(20_000 * 48000 / rate, abs=1)
    assert np.abs(found - true)[1000:-1000].max() < 2e-3
