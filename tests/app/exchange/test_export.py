import csv
import errno
import json

import numpy as np
import pytest
import pyuff
import xarray
from scipy.io import loadmat

import livetpa
from livetpa.cli import main
from livetpa.exchange.exporting import exporter as exporting
from livetpa.results.arrays import Arrays
from livetpa.storage.writers import npz, zarr_group
from livetpa.storage.writers.beside import beside
from tests.app.exchange.test_import import BLOCK, NAMES, RATE, contents, hit, make_job, running
from tests.support.recordings import read, write_recording
from tests.support.rig import demo_job, fill_job

FORMATS = ["npz", "mat", "zarr", "uff", "csv", "xlsx"]
AWKWARD = ["=1+1", "Fuß vorne links, 泵;@x"]


@pytest.fixture(scope="module")
def job(tmp_path_factory):
    folder = tmp_path_factory.mktemp("export") / "job"
    rig = demo_job(folder, "virtual", block=1024)
    with livetpa.open(folder, "a") as job:
        fill_job(job, rig, hits=3, windows=8)
    with livetpa.open(folder) as job:
        yield job


@pytest.fixture(scope="module")
def arrays(job):
    return dict(job.arrays())


@pytest.fixture
def small(tmp_path):
    """Hits only, at points with awkward names."""
    table = "hammer,hammer,,N\na1,indicator,,m/s2\n-1,indicator,,m/s2\n"
    folder = make_job(tmp_path / "job", table, points="".join(f'"{name}"\n' for name in AWKWARD))
    with livetpa.open(folder, "a") as job:
        for seed in range(4):
            job.add_hit(AWKWARD[seed % 2], hit(seed), sample_rate_hz=RATE)
        job.add_hit(AWKWARD[0], hit(bounce=True)[:, :400], sample_rate_hz=RATE)
    return folder


def export(folder, target, *options, code=0):
    assert main(["export", str(folder), str(target), *options]) == code
    return target


def read_back(path):
    """The arrays and the metadata, by another library."""
    if path.suffix == ".npz":
        with np.load(path, allow_pickle=False) as file:
            return dict(file), json.loads(file["metadata"].item())
    if path.suffix == ".zarr":
        dataset = xarray.open_zarr(path, consolidated=False)
        return {name: variable.values for name, variable in dataset.variables.items()}, dataset.attrs
    found = loadmat(path)
    for name, value in found.items():
        if isinstance(value, np.ndarray) and value.dtype == object:
            found[name] = np.array(["".join(cell) for cell in value.ravel()])
    return found, json.loads(found["metadata"].item())


def rows_of(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def functions_of(path, kind):
    return [found for found in pyuff.UFF(str(path)).read_sets() if found.get("func_type") == kind]


@pytest.mark.parametrize("suffix", ["npz", "mat", "zarr"])
def test_arrays_read_back_equal_with_their_metadata(job, arrays, tmp_path, suffix, monkeypatch):
    monkeypatch.setattr(zarr_group, "_CHUNK_BYTES", 400_000)
    found, metadata = read_back(export(job.path, tmp_path / f"out.{suffix}"))
    for name, expected in arrays.items():
        assert found[name].shape == expected.shape or (suffix == "mat" and expected.ndim < 2), name
        np.testing.assert_array_equal(found[name].ravel().tolist(), expected.ravel().tolist(), err_msg=name)
    assert metadata["software"] == f"livetpa {livetpa.__version__}"
    assert metadata["verdicts"]["precision"]["met"] is False
    assert {"units", "scaling", "signs", "covariance"} <= set(metadata)


def test_numpy_alone_recomputes_the_forces_from_the_ensembles(job, tmp_path):
    out, _ = read_back(export(job.path, tmp_path / "out.npz"))
    indicators = len(out["indicator_names"])
    columns = [out["hits"][:, :, out["hit_point"] == k].mean(axis=2) for k in range(len(out["point_names"]))]
    frf = np.stack(columns, axis=2) @ out["transform"]
    force = np.linalg.pinv(frf[:, :indicators]) @ out["windows"][:, :indicators].mean(axis=2, keepdims=True)
    np.testing.assert_allclose(force[..., 0], out["force"], rtol=1e-7)
    np.testing.assert_allclose((frf[:, indicators:] @ force)[..., 0], out["response"], rtol=1e-7)


def test_pyuff_reads_the_frfs_coherence_and_spectra(job, arrays, tmp_path):
    sets = pyuff.UFF(str(export(job.path, tmp_path / "out.uff"))).read_sets()
    assert "precision not met" in sets[0]["description"] and sets[1]["length"] == sets[1]["force"] == 1
    expected = {
        4: np.concatenate([arrays["frf"], arrays["forward_frf"]], axis=1),
        6: arrays["coherence"],
        12: np.concatenate([arrays["force"], arrays["response"]], axis=1),
    }
    for kind, values in expected.items():
        found = [function for function in sets[2:] if function["func_type"] == kind]
        np.testing.assert_allclose([f["data"] for f in found], values.T.reshape(len(found), -1), rtol=1e-11)
        np.testing.assert_allclose(found[0]["x"], arrays["frequency_hz"])
    moment = next(function for function in sets[2:] if function["id2"].endswith(":rx"))
    assert (moment["ref_dir"], moment["orddenom_spec_data_type"], moment["orddenom_len_unit_exp"]) == (
        4,
        13,
        1,
    )
    assert (moment["ordinate_spec_data_type"], moment["abscissa_spec_data_type"]) == (12, 18)


def test_csv_has_the_levels_with_their_intervals(job, arrays, tmp_path):
    rows = rows_of(export(job.path, tmp_path / "out.csv"))
    for kind in ("force", "response"):
        level, half_width = arrays[f"{kind}_level_db"].T.ravel(), arrays[f"{kind}_half_width_db"].T.ravel()
        for column, expected in (
            ("level_db", level),
            ("half_width_db", half_width),
            ("low_db", level - half_width),
        ):
            found = [float(row[column] or "nan") for row in rows if row["kind"] == kind]
            np.testing.assert_array_equal(found, np.where(np.isfinite(expected), expected, np.nan))
    assert {row["about"]: row["about_value"] for row in rows}["precision"] == "not met"


def test_hits_alone_export_their_frfs_and_names_stay_text(small, tmp_path):
    for suffix in ("npz", "mat", "zarr"):
        found, _ = read_back(export(small, tmp_path / f"out.{suffix}"))
        assert found["point_names"].tolist() == AWKWARD and "force" not in found
        np.testing.assert_allclose(found["frf"][:, 1], 3, rtol=1e-3)
    functions = functions_of(export(small, tmp_path / "out.uff"), 4)
    assert [function["id2"] for function in functions[::2]] == AWKWARD
    rows = rows_of(export(small, tmp_path / "out.csv"))
    assert {row["force"] for row in rows} == {"'=1+1", "Fuß vorne links, 泵;'@x"}
    assert [float(row["real"]) for row in rows if row["response"] == "'-1"] == pytest.approx(
        [3] * (len(rows) // 2), rel=1e-3
    )


@pytest.mark.parametrize("suffix", ["npz", "mat", "zarr", "uff"])
def test_time_records_on_request(small, tmp_path, suffix):
    stream = running(3 * BLOCK + 1)
    with livetpa.open(small, "a") as job:
        job.add_recording("idle", stream, sample_rate_hz=RATE)
        hits, id = [job.read_hit(found.id) for found in job.ledger.hits], job.ledger.recordings[0].id
    path = export(small, tmp_path / f"out.{suffix}", "--raw")
    if suffix == "uff":
        for function, expected in zip(
            functions_of(path, 1), [*(row for h in hits for row in h), *stream], strict=True
        ):
            np.testing.assert_allclose(function["data"], expected, rtol=1e-11)
        recording, samples = read(path, select=("2",))
        assert recording.rate_hz == RATE
        np.testing.assert_allclose(samples, hits[1], rtol=1e-11)
        return
    found, _ = read_back(path)
    np.testing.assert_array_equal(found[f"raw_recording_{id}"], stream)
    for n, samples in enumerate(hits):
        np.testing.assert_array_equal(found["raw_hits"][:, : samples.shape[1], n], samples)
    assert np.isnan(found["raw_hits"][:, 400:, 4]).all()
    assert found["raw_hit_used"].ravel().tolist() == [True] * 4 + [False]


@pytest.mark.parametrize("suffix", FORMATS)
def test_a_job_with_a_point_still_to_hit_exports_what_it_has(tmp_path, suffix, capsys):
    folder = make_job(tmp_path / "job")
    with livetpa.open(folder, "a") as job:
        job.add_hit("P1", hit(), sample_rate_hz=RATE)
        job.add_recording("idle", running(), sample_rate_hz=RATE)
    assert export(folder, tmp_path / f"out.{suffix}").exists()
    assert "No hits yet at P2" in capsys.readouterr().err


def test_a_runup_exports_levels_against_time(tmp_path):
    folder = make_job(tmp_path / "job", points="P1\n", more='[conditions.up]\nkind = "runup"\n')
    with livetpa.open(folder, "a") as job:
        job.add_hit("P1", hit(), sample_rate_hz=RATE)
        job.add_recording("up", running(), sample_rate_hz=RATE)
        expected = job.arrays("up")["runup_force_level_db"]
    rows = rows_of(export(folder, tmp_path / "out.csv", "--condition", "up"))
    assert [float(row["level_db"]) for row in rows] == expected.ravel().tolist()


def test_too_large_is_said_before_any_record_is_read(small, tmp_path, monkeypatch, capsys):
    monkeypatch.setitem(exporting._ARRAY_FORMATS, ".npz", (npz.write_npz, 10_000))
    monkeypatch.setattr(Arrays, "stream", None)
    assert not export(small, tmp_path / "out.npz", code=1).exists()
    assert "Export to .zarr or .mat, or add --no-ensembles" in capsys.readouterr().err
    assert "hits" not in read_back(export(small, tmp_path / "out.npz", "--no-ensembles"))[0]


@pytest.mark.parametrize("suffix", ["npz", "zarr"])
def test_a_failure_leaves_the_earlier_export_and_nothing_else(small, tmp_path, monkeypatch, capsys, suffix):
    target = export(small, export(small, tmp_path / f"out.{suffix}"))
    before = contents(tmp_path)

    def full_disk(self, name):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(Arrays, "stream", full_disk)
    export(small, target, code=1)
    assert "was not written: No space left" in capsys.readouterr().err
    assert contents(tmp_path) == before


def test_nothing_of_a_job_is_written_over(small, tmp_path):
    write_recording(tmp_path / "hit.npz", hit(7), RATE, [*NAMES[:2], "-1"])
    assert main(["import", str(small), str(tmp_path / "hit.npz"), "--point", AWKWARD[0]]) == 0
    (tmp_path / "other.zarr").mkdir()
    before = contents(tmp_path)
    own = ["channels.csv", "IMPACTS.csv", "data.zarr", "data.zarr/hits/x.npz", "data.zarr/../impacts.csv"]
    for name in [*own, "../hit.npz", "../other.zarr", "../out.ods", "../nowhere/out.npz"]:
        export(small, small / name, code=1)
    assert contents(tmp_path) == before
    assert export(small, small / "results.csv").is_file()


def test_a_draft_is_as_open_to_others_as_any_new_file(tmp_path):
    (tmp_path / "plain").mkdir()
    with beside(tmp_path / "out.csv") as draft:
        assert draft.parent.stat().st_mode == (tmp_path / "plain").stat().st_mode
        draft.write_bytes(b"1")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["out.csv", "plain"]
