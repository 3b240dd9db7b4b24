"""No output replaces what a job rests on, wherever the job has gone."""

import shutil

import numpy as np
import pytest

from livetpa.errors import InputError
from livetpa.exchange.guard import check_output
from livetpa.storage.readers.marks import file_marks
from livetpa.storage.records import Layout
from livetpa.storage.store import open_store


def job_with_import(folder, recording, marked):
    for path in (folder / "plan.toml", folder / "channels.csv", folder / "impacts.csv", recording):
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(f"# {path.name}")
    origin = {"path": str(recording)} | (file_marks([recording]) if marked else {})
    with open_store(folder / "data.zarr", "a") as store:
        store.add_hit(Layout(("F",), 100, 8), np.ones((1, 8)), {"origin": origin})
    return folder


@pytest.mark.parametrize("marked", [True, False])
@pytest.mark.parametrize("move", [shutil.move, shutil.copytree])
def test_an_imported_recording_is_known_after_its_job_has_moved(tmp_path, move, marked):
    job_with_import(tmp_path / "a", tmp_path / "a/raw/idle.csv", marked)
    move(tmp_path / "a", tmp_path / "b")
    with pytest.raises(InputError, match="was imported into"):
        check_output(tmp_path / "b/raw/idle.csv")
    (tmp_path / "b/results.csv").write_text("an earlier export")
    check_output(tmp_path / "b/results.csv", [tmp_path / "b"])


def test_a_renamed_recording_is_known_and_a_namesake_is_not(tmp_path):
    job_with_import(tmp_path / "job", tmp_path / "raw/idle.csv", marked=True)
    (tmp_path / "raw/idle.csv").rename(tmp_path / "raw/run 1.csv")
    (tmp_path / "idle.csv").write_text("an earlier export")
    check_output(tmp_path / "idle.csv")
    with pytest.raises(InputError, match="was imported into"):
        check_output(tmp_path / "raw/run 1.csv")


@pytest.mark.parametrize(
    "name", ["channels.csv", "Impacts.CSV", "channels.xlsx", "DATA.zarr", "data.zarr/a.npz", "../limit.csv"]
)
def test_any_jobs_files_are_kept(tmp_path, name):
    job = job_with_import(tmp_path / "job", tmp_path / "idle.csv", marked=True)
    (job / "plan.toml").write_text("curve = '../limit.csv'  # not '../out.csv'")
    for other in ("limit.csv", "out.csv"):
        (tmp_path / other).write_text("1")
    check_output(tmp_path / "out.csv")
    with pytest.raises(InputError, match="belongs to"):
        check_output(job / name)


def test_an_input_is_kept(tmp_path):
    (tmp_path / "part.npz").write_text("1")
    with pytest.raises(InputError, match="one of the inputs"):
        check_output(tmp_path / "part.npz", inputs=[tmp_path / "absent.npz", tmp_path / "part.npz"])
