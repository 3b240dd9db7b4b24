"""Units on one bench, with known differences."""

import csv
import json
import shutil

import numpy as np
import pytest
from numpy.testing import assert_allclose
from openpyxl import load_workbook

import livetpa
from tests.support.commands import command
from tests.support.rig import demo_job, fill_job
from tests.support.rotor_job import SWEEP, RotorTest

GAINS = {"a": 1.0, "b": 1.02, "c": 0.98, "loud": 2.0}


@pytest.fixture(scope="module")
def units(tmp_path_factory):
    """Each unit has the bench's hits, and running of its own, times its gain."""
    root = tmp_path_factory.mktemp("units")
    rig = demo_job(root / "bench", block=1024, seed=1, scatter_mm=3, source="tonal", snr_db=70)
    with livetpa.open(root / "bench", "a") as job:
        fill_job(job, rig, hits=4, windows=0)
    (root / "bench" / "limits.csv").write_text("name,frequency_hz,level_db\nFL-z,100,190\nFL-z,500,190\n")
    for name, gain in GAINS.items():
        assert command("init", root / name, "--like", root / "bench", "--serial", f"=<{name}>").code == 0
        with livetpa.open(root / name, "a") as job:
            job.add_recording("running", gain * rig.record("running", 6), sample_rate_hz=rig.sample_rate_hz)
    return root


def compared(root, *arguments):
    ran = command("compare", *arguments, "--out", root / "out.npz")
    assert ran.code == 0, ran.words
    with np.load(root / "out.npz") as arrays:
        return dict(arrays), ran.words


def test_shared_hits_cancel_and_the_loud_unit_stands_out(units):
    arrays, words = compared(units, *(units / name for name in GAINS))
    apart, width = arrays["force_difference_db"], arrays["force_difference_half_width_db"]
    assert apart.shape == (4, len(arrays["band_centre_hz"]), 4)
    assert not apart[0].any() and not width[0].any()
    true = 20 * np.log10(list(GAINS.values()))[:, None, None]
    assert np.mean(abs(apart - true)[1:] <= width[1:]) > 0.85
    own = arrays["force_half_width_db"][1:]
    ruled = (arrays["force_level_db"][0] > 58) & (own > 0.5)  # a tone, on which the hits dominate
    assert ruled.sum() > 10 and (width[1:] < own / 3)[ruled].all()
    assert arrays["force_outlier"].any(axis=(1, 2)).tolist() == [False, False, False, True]
    assert_allclose(arrays["force_spread_db"], arrays["force_level_db"].std(axis=0, ddof=1))
    assert "loud is an outlier" in words and "=<loud>" in words
    assert json.loads(arrays["verdicts"].item())["b"]["serial"] == "=<b>"
    assert set(arrays["force_limit_db"][np.isfinite(arrays["force_limit_db"])]) == {190}


def test_jobs_with_hits_of_their_own_add_their_uncertainties_and_a_copy_has_none(units, tmp_path):
    rig = demo_job(tmp_path / "own", block=1024, seed=2, scatter_mm=3, source="tonal", snr_db=70)
    with livetpa.open(tmp_path / "own", "a") as job:
        fill_job(job, rig, hits=4, windows=24, background=False)
    arrays, words = compared(tmp_path, units / "a", tmp_path / "own", units / "a")
    loudest = arrays["force_level_db"][0].sum(axis=1).argmax()
    both = np.hypot(*arrays["force_half_width_db"][:2, loudest])
    assert_allclose(arrays["force_difference_half_width_db"][1, loudest], both, rtol=0.25)
    assert_allclose(arrays["force_difference_half_width_db"][2], 0, atol=1e-6)
    assert "a (2)" in words


def test_users_text_stays_text_in_every_format(units, tmp_path):
    for suffix in ("csv", "xlsx", "html"):
        assert command("compare", units / "a", units / "loud", "--out", tmp_path / f"out.{suffix}").code == 0
    rows = [*csv.DictReader((tmp_path / "out.csv").read_text(encoding="utf-8").splitlines())]
    assert rows[-1]["serial"] == "'=<loud>"
    assert np.median([float(r["difference_db"]) for r in rows if r["job"] == "loud"]) == pytest.approx(
        6, abs=0.3
    )
    cell = load_workbook(tmp_path / "out.xlsx")["Jobs"]["B3"]
    assert (cell.value, cell.data_type) == ("=<loud>", "s")
    page = (tmp_path / "out.html").read_text(encoding="utf-8")
    assert "=&lt;loud&gt;" in page and "<loud>" not in page


def test_what_does_not_compare_is_named_and_nothing_is_written(units, tmp_path):
    shutil.copytree(units, tmp_path, dirs_exist_ok=True)
    a, b, out = tmp_path / "a", tmp_path / "b", tmp_path / "new.csv"
    plan = (b / "plan.toml").read_text(encoding="utf-8")
    (b / "plan.toml").write_text(plan.replace("[target]", '[target]\nbands = "octave"'), encoding="utf-8")
    for arguments, words in (
        ((a, "--out", out), "from 2 to"),
        ((a, b, "--out", out), "1/1 octave in b"),
        ((a, tmp_path / "bench", "--out", out), "bench has no recording"),
        ((a, b, "--condition", "idle", "--out", out), "idle"),
        ((a, b, "--out", a / "channels.csv"), "belongs to a job"),
        ((a, b, "--out", tmp_path / "new.pdf"), "suffix"),
    ):
        ran = command("compare", *arguments)
        assert ran.code == 1 and words in ran.words, ran.words
    assert not out.exists()


def test_two_sweeps_of_one_bench_are_compared_order_by_order(tmp_path):
    test = RotorTest(scatter=0.01, noise=1e-4, block=2048)
    test.job(tmp_path, SWEEP.replace("sweep", "second") + SWEEP, hits=3).close()
    with livetpa.open(tmp_path, "a") as job:
        test.add(job)
        test.add(job, "second")
    both = tmp_path, "--condition", "sweep", "--condition", "second"
    arrays, _ = compared(tmp_path, *both)
    assert arrays["order_force_difference_db"].shape == (2, len(arrays["rpm"]), 3)
    assert np.nanmedian(abs(arrays["order_force_difference_db"][1])) < 0.05
    assert np.nanmedian(arrays["order_force_difference_half_width_db"][1]) > 0
    assert command("compare", *both, "--out", tmp_path / "out.html").code == 0
