"""A job stored by an earlier release opens, gives its known answer and takes more records.

The jobs are never made again: a release that fails here has broken its promise, and must be mended.
"""

import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import livetpa
from tests.compatibility.releases import RELEASES, unpack
from tests.support.commands import command
from tests.support.filters import hit, snapshot

JOBS = Path(__file__).parent / "jobs"
FORCES_N = {100: [3.0, 1.0j], 200: [0.5 - 1j, 2.0]}  # rms, at left and right, of the machine's two tones


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(JOBS / "v1", tmp_path / "job")


def assert_known_forces(job):
    arrays = job.arrays("idle")
    for frequency_hz, known in FORCES_N.items():
        force = arrays["force"][list(arrays["frequency_hz"]).index(frequency_hz)]
        # Their common phase is the reference channel's.
        assert_allclose(np.outer(force, force.conj()), np.outer(known, np.conj(known)), atol=1e-4)


def test_it_is_whole_and_reads_as_it_did(folder):
    verified = command("verify", folder, "--json")
    assert (verified.code, verified.json["problems"]) == (0, [])
    listed = command("records", folder, "--json").json
    assert [row["state"] for row in listed["hits"]] == [*["in use"] * 5, "refused", "in use"]
    assert [row["id"] for row in listed["corrections"] if row["undone_by"]] == [
        listed["corrections"][2]["id"]
    ]
    with livetpa.open(folder) as job:
        assert job.status().windows == {"idle": 7, "tap": 1}
        assert_known_forces(job)
        blow = np.abs(job.arrays("tap")["force"])
        assert np.all(blow[:, 1] < 1e-6 * blow[:, 0])


def test_it_takes_more_records(folder):
    with livetpa.open(folder, "a") as job:
        sound_wiring = np.array([[0.002], [0.010 / 9.80665], [0.050 / 9.80665], [1.0], [0.05]])
        samples = job.read_hit(job.hit_ids("left")[0]) * sound_wiring
        assert job.add_hit("left", 1.5 * samples, sample_rate_hz=1024).accepted
        recording = command("records", folder, "--json").json["recordings"][0]["id"]
        job.add_recording("idle", job.read_recording(recording, 0, 1024) * sound_wiring, sample_rate_hz=1024)
    assert command("verify", folder, "--json").json["problems"] == []
    with livetpa.open(folder) as job:
        assert (len(job.hit_ids("left")), len(job.window_ids("idle"))) == (4, 14)
        assert job.records.store.format == 1
        assert_known_forces(job)


def test_the_manuals_reader_gets_the_same_frfs_without_livetpa(folder):
    page = (Path(__file__).parents[2] / "docs" / "storage-format.md").read_text(encoding="utf-8")
    names = {}
    exec("import json, zlib, zarr, numpy as np\nfrom pathlib import Path", names)
    for function in re.findall(r"^def .*?\n\n\n", page, re.DOTALL | re.MULTILINE):
        exec(function, names)
    frequency_hz, _, frf = names["frfs"](folder / "data.zarr")
    with livetpa.open(folder) as job:
        arrays = job.arrays("idle")
    lines = np.searchsorted(frequency_hz, arrays["frequency_hz"])
    assert_allclose(np.stack([frf["left"], frf["right"]]).T[lines, 1:4], arrays["frf"], atol=1e-9)


def test_a_format_2_job_gives_its_known_forces_and_takes_more_records(tmp_path):
    folder = shutil.copytree(JOBS / "v2", tmp_path / "job")
    assert command("verify", folder, "--json").json["problems"] == []
    with livetpa.open(folder, "a") as job:
        assert (job.records.store.format, job.status().windows) == (2, {"idle": 9})
        assert_known_forces(job)
        assert job.add_hit(
            "left", hit("left")[[0, 1, 3]], sample_rate_hz=1024, setup="B", tip="soft"
        ).accepted
        assert len(job.hit_ids("left")) == 9
        assert_known_forces(job)


def test_the_first_release_refuses_a_format_2_store_untouched(tmp_path):
    store = shutil.copytree(JOBS / "v2" / "data.zarr", tmp_path / "data.zarr")
    before = snapshot(store)
    said = unpack(RELEASES[1], tmp_path / "release")(
        "from livetpa.storage.store import open_store\n"
        f"try: open_store({str(store)!r}, 'a')\n"
        "except livetpa.LivetpaError as error: print(ascii(error))"
    )
    assert "stored by a newer livetpa" in said
    assert snapshot(store) == before
