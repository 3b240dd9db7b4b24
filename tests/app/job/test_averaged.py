"""Averaged FRFs from files, in place of a job's hits."""

import shutil

import numpy as np
import pytest
import pyuff
from scipy.io import savemat

import livetpa
from livetpa.processing import Measurement
from livetpa.storage.readers.frfs.files import read_frfs
from tests.support.commands import command
from tests.support.rig import demo_job, fill_job

G = 9.80665


def copy_plan(source, folder):
    folder.mkdir()
    for name in ("plan.toml", "channels.csv", "impacts.csv"):
        shutil.copy(source / name, folder)
    return folder


def measured(folder, variant):
    """A job with its own hits, and one with the same running and no FRFs."""
    rig = demo_job(folder / "own", variant, block=1024, seed=2)
    running = rig.record("running", 4)
    for place in (folder / "own", copy_plan(folder / "own", folder / "bare")):
        with livetpa.open(place, "a") as job:
            job.add_recording("running", running, sample_rate_hz=rig.sample_rate_hz)
    with livetpa.open(folder / "own", "a") as job:
        fill_job(job, rig, hits=3, windows=0)
        return job.arrays("running")


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    folder = tmp_path_factory.mktemp("averaged")
    return folder, measured(folder, "plates")


@pytest.fixture
def job(made, tmp_path):
    return shutil.copytree(made[0] / "bare", tmp_path / "job")


@pytest.fixture
def own(made):
    return made[1]


def matrix(arrays):
    return np.concatenate([arrays["frf"], arrays["forward_frf"]], axis=1)


def arrays_of(folder):
    with livetpa.open(folder) as opened:
        return opened.arrays("running")


def save(path, own, **changes):
    names = {name: own[name] for name in ("frequency_hz", "channel_names", "point_names", "coherence")}
    variables = {"frf": matrix(own), "unit": "m/s2/N", **names, **changes}
    variables = {name: value for name, value in variables.items() if value is not None}
    savemat(path, variables) if path.suffix == ".mat" else np.savez(path, **variables)
    return path


@pytest.mark.parametrize(
    ("variant", "suffix"), [("virtual", ".uff"), ("reciprocal", ".mat"), ("separate", ".npz")]
)
def test_a_jobs_own_export_gives_its_levels(tmp_path, variant, suffix):
    own, file = measured(tmp_path, variant), tmp_path / f"own{suffix}"
    assert command("export", tmp_path / "own", file).code == 0
    ran = command("import", tmp_path / "bare", file, "--frfs", "--averages", 3)
    assert ran.code == 0, ran.words
    found = arrays_of(tmp_path / "bare")
    for name in ("force_level_db", "response_level_db"):
        np.testing.assert_allclose(found[name], own[name], atol=1e-4)
    assert "imported into the job" in command("export", tmp_path / "own", file).words


def test_intervals_are_indicative_everywhere_and_no_hit_is_asked_for(job, own, tmp_path):
    plan = job / "plan.toml"
    plan.write_text(plan.read_text().replace("half_width_db = 1.0", "half_width_db = 30"))
    with livetpa.open(job, "a") as opened:
        id = opened.import_frfs(save(tmp_path / "a.npz", own), averages=3)
        assert opened.import_frfs(tmp_path / "a.npz", averages=3) == id
    status = command("status", job, "--json").json
    assert (status["precision"]["met"], status["precision"]["indicative"]) == (False, True)
    assert status["next"]["action"] != "hit"
    assert "indicative" in command("status", job).words
    for name in ("out.csv", "out.uff", "out.npz"):
        assert command("export", job, tmp_path / name).code == 0
        assert b"indicative" in (tmp_path / name).read_bytes()
    exported, live = Measurement(np.load(tmp_path / "out.npz")), arrays_of(job)
    np.testing.assert_allclose(exported.force.covariance(), live["force_cov"], rtol=1e-4, atol=1e-12)
    assert command("records", job, "--json").json["frfs"][0]["source"] == "a.npz"
    assert command("fix", job, "--exclude", id, "--why", "the wrong file").code == 0
    assert command("status", job, "--json").json["frfs"]["kind"] == "own"
    assert np.isnan(arrays_of(job)["force_level_db"]).all()


def test_without_coherence_the_uncertainty_is_unknown_and_the_levels_stand(job, own, tmp_path):
    ran = command("import", job, save(tmp_path / "a.mat", own, coherence=None), "--frfs")
    assert "uncertainty is unknown" in ran.words
    found = arrays_of(job)
    np.testing.assert_allclose(found["force_level_db"], own["force_level_db"], atol=1e-6)
    assert np.isfinite(found["force_half_width_db"]).all()


def test_nodes_signs_units_and_quantity_from_a_file_of_pyuff(job, own, tmp_path):
    """The file has mobilities in mm/s per lbf, under forces along +Z, where the job's are along -Z."""
    hz, file = own["frequency_hz"], tmp_path / "other.unv"
    values = -matrix(own) / (2j * np.pi * hz[:, None, None]) * 1000 * 0.45359237 * G
    sets = [
        pyuff.prepare_58(
            binary=0, func_type=4, rsp_node=m + 1, rsp_dir=3, ref_node=101 + k, ref_dir=3, data=values[:, m, k],
            x=hz, abscissa_spacing=1, abscissa_spec_data_type=18, ordinate_spec_data_type=11,
            orddenom_spec_data_type=13, ordinate_axis_units_lab="mm/s", orddenom_axis_units_lab="lbf",
        )
        for m, k in np.ndindex(values.shape[1:])
    ]  # fmt: skip
    pyuff.UFF(str(file)).write_sets(sets, mode="overwrite")
    assert "Their responses are node 1 +Z" in command("import", job, file, "--frfs").words
    rows = [f"{name};{m + 1};" for m, name in enumerate(own["channel_names"])]
    rows += [f"{name};{101 + k};Z-" for k, name in enumerate(own["point_names"])]
    (table := tmp_path / "map.csv").write_text(
        "\n".join(["Name;Node;Direction", *rows]).replace(";104;", ";999;")
    )
    assert "no node 999" in command("import", job, file, "--frfs", "--map", table).words
    table.write_text("\n".join(["Name;Node;Direction", *rows]))
    assert command("import", job, file, "--frfs", "--map", table).code == 0
    np.testing.assert_allclose(matrix(arrays_of(job)), matrix(own), rtol=1e-6)


@pytest.mark.parametrize("long", [False, True])
def test_text_in_both_layouts(job, own, tmp_path, long):
    hz, values = own["frequency_hz"], matrix(own) / G
    pairs = [
        (m, k, c, p) for m, c in enumerate(own["channel_names"]) for k, p in enumerate(own["point_names"])
    ]
    if long:
        rows = [["Frequency [Hz]", "Channel", "Point", "Magnitude [g/N]", "Phase [deg]"]]
        for m, k, channel, point in pairs:
            rows += [
                [f, channel, point, abs(y), np.angle(y, deg=True)]
                for f, y in zip(hz, values[:, m, k], strict=True)
            ]
    else:
        rows = [["frequency_hz", *(f"{c}/{p} {part} [g/N]" for *_, c, p in pairs for part in ("re", "im"))]]
        rows += [[f, *line.ravel().view(float)] for f, line in zip(hz, values, strict=True)]
    (tmp_path / "a.csv").write_text("\n".join(";".join(map(str, row)) for row in rows).replace(".", ","))
    assert command("import", job, tmp_path / "a.csv", "--frfs").code == 0
    np.testing.assert_allclose(matrix(arrays_of(job)), matrix(own), rtol=1e-9)


@pytest.mark.parametrize(("row", "words"), [("#N/A,a,p,1,2,g/N", "line 3"), ("2,A,P,1,2,Pa/N", "one unit")])
def test_a_spoilt_row_of_text_is_never_passed_over(tmp_path, row, words):
    (tmp_path / "a.csv").write_text(f"frequency_hz,channel,point,re,im,unit\n1,a,p,1,2,g/N\n{row}\n# end")
    with pytest.raises(livetpa.InputError, match=words):
        read_frfs([tmp_path / "a.csv"])


def test_waveforms_need_no_frfs_beyond_the_band(job, own, made, tmp_path):
    with livetpa.open(job, "a") as opened, livetpa.open(made[0] / "own") as other:
        opened.import_frfs(save(tmp_path / "a.npz", own))
        found, expected = (each.waveforms("running")[0].force for each in (opened, other))
    np.testing.assert_allclose(found.std(axis=1), expected.std(axis=1), rtol=0.05)


def test_a_missing_entry_is_its_reciprocal_only_when_asked(job, own, tmp_path):
    values = matrix(own)
    values[:, 0, 1] = np.nan
    file = save(tmp_path / "a.npz", own, frf=values)
    assert "no FRF from FR-z to a-FL" in command("import", job, file, "--frfs").words
    assert "1 of them reciprocal" in command("import", job, file, "--frfs", "--reciprocal").words
    np.testing.assert_allclose(arrays_of(job)["frf"][:, 0, 1], own["frf"][:, 1, 0])


def test_other_lines_are_interpolated_only_when_asked(job, own, tmp_path):
    file = save(
        tmp_path / "a.npz", own, frf=matrix(own)[::2], frequency_hz=own["frequency_hz"][::2], coherence=None
    )
    assert "10 Hz apart" in command("import", job, file, "--frfs").words
    assert "too coarse" in command("import", job, file, "--frfs", "--interpolate").words
    assert "interpolated from lines 10 Hz apart" in command("status", job).words
    np.testing.assert_allclose(matrix(arrays_of(job))[::2], matrix(own)[::2], rtol=1e-8)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"unit": "Pa/N"}, "a-FL is in 'Pa', a unit of pressure, and acceleration is needed"),
        ({"unit": "dB"}, "not a known unit"),
        ({"point_names": ["FL-z", "FR-z", "RL-z", "other"]}, "no FRF of RR-z"),
        ({"point_names": ["FL-z"]}, "which the names don't fit"),
        ({"coherence": lambda own: 100 * own["coherence"]}, "between 0 and 1"),
        ({"frf": lambda own: abs(matrix(own))}, "no phase"),
        ({"frequency_hz": lambda own: own["frequency_hz"] + 100}, "reach from 180"),
    ],
)
def test_bad_files_are_named_and_leave_the_job_as_it_was(job, own, tmp_path, changes, words):
    before = {path: path.read_bytes() for path in job.rglob("*") if path.is_file()}
    changes = {name: value(own) if callable(value) else value for name, value in changes.items()}
    ran = command("import", job, save(tmp_path / "a.npz", own, **changes), "--frfs")
    assert ran.code
    assert words in ran.words
    assert before == {path: path.read_bytes() for path in job.rglob("*") if path.is_file()}
