"""Forces from one simulated receiver, taken to another; and the Python route from a stored job."""

import csv
import shutil

import numpy as np
import pytest

import livetpa
from livetpa.cli import main
from livetpa.daq.rig import RigOptions
from livetpa.daq.rig.truth import Truth
from livetpa.processing import Measurement
from livetpa.simulation import build_rig, write_demo_job
from tests.support.dense import assert_close, noise
from tests.support.rig import demo_job, fill_job

BLOCK = 2048
FEET = ["FL-z", "FR-z", "RL-z", "RR-z"]
FORCES = '[forces]\njob = "bench"\n'
SOURCE = '[parts.source]\narrays = "source.npz"\n'
FRAME = '[parts.frame]\narrays = "frame.npz"\n'


def measure(folder, variant="plates", *, hits=5, windows=40, **options):
    rig = demo_job(folder, variant, block=BLOCK, **options)
    with livetpa.open(folder, "a") as job:
        fill_job(job, rig, hits=hits, windows=windows)
    return Truth(rig)


def save_parts(folder, truth, names, sign):
    """The rig's parts as models. Its FRFs are along the forces; `sign` turns those to the global axes."""
    common = {"frequency_hz": truth.frequency_hz, "quantity": "acceleration"}
    np.savez(folder / "source.npz", frf=truth.source_frf(), outputs=names, **common)
    frame = truth.receiver_frf() * np.where(np.arange(len(names) + 2) < len(names), 1, sign)[:, None]
    np.savez(folder / "frame.npz", frf=frame, outputs=[*names, "seat", "check"], inputs=names, **common)


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    folder = tmp_path_factory.mktemp("études")
    first = measure(folder / "bench", seed=1)
    measure(folder / "frame alone", "classical", windows=0, receiver=2, seed=2)
    second = measure(folder / "installed", windows=0, receiver=2, seed=3)
    save_parts(folder, second, FEET, -1)
    return folder, first, second


@pytest.fixture
def folder(stored, tmp_path):
    return shutil.copytree(stored[0], tmp_path / "études")


def predict(folder, text, out="out.npz"):
    (folder / "study.toml").write_text(text, encoding="utf-8")
    assert main(["predict", str(folder / "study.toml"), str(folder / out)]) == 0
    if out.endswith(".npz"):
        with np.load(folder / out) as arrays:
            return dict(arrays)


def assert_holds(result, truth):
    error = result["response_level_db"] - 10 * np.log10(truth.response_mean_square("running") / 1e-12)
    width = result["response_half_width_db"]
    assert result["response_names"].tolist() == ["seat", "check"]
    assert np.mean(abs(error) <= width) >= 0.85 and (abs(error) < 2 * width).all()
    assert np.median(width) < 1


@pytest.mark.parametrize(
    "parts",
    [SOURCE + FRAME, SOURCE + '[parts.frame]\njob = "frame alone"', '[parts.all]\njob = "installed"'],
    ids=["models", "measured receiver", "measured assembly"],
)
def test_forces_from_one_receiver_predict_another_within_the_intervals(stored, folder, parts, capsys):
    _, first, second = stored
    result = predict(folder, FORCES + parts)
    assert_holds(result, second)
    assert (
        np.median(
            abs(10 * np.log10(first.response_mean_square("running") / second.response_mean_square("running")))
        )
        > 2
    )
    # The job hits along -Z and the assembly's forces are along +Z.
    error = abs(result["forward_frf"] / second.frf()[:, -2:] - 1)
    assert np.median(error) < 0.05
    assert f"{result['response_level_db'][0, 0]:.1f} ±" in capsys.readouterr().out


def test_virtual_points_carry_moments_to_a_measured_receiver(tmp_path):
    measure(tmp_path / "bench", "virtual", seed=4, scatter_mm=0.3, snr_db=60)
    truth = Truth(demo_job(tmp_path / "never built", "virtual", block=BLOCK, receiver=2))
    with livetpa.open(tmp_path / "bench") as job:
        save_parts(tmp_path, truth, [force.name for force in job.plan.forces], 1)
    frame = tmp_path / "frame alone"
    write_demo_job(frame, "virtual", block=BLOCK)
    edit(frame / "plan.toml", "[target]", '[method]\ntpa = "classical"\n[target]')
    rows = (frame / "impacts.csv").read_text(encoding="utf-8").splitlines(keepends=True)
    (frame / "impacts.csv").write_text("".join(row for row in rows if "casing" not in row), encoding="utf-8")
    with livetpa.open(frame, "a") as job:
        fill_job(job, build_rig(job.plan, RigOptions(receiver=2, scatter_mm=0.3, snr_db=60)), windows=0)
    assert_holds(predict(tmp_path, MEASURED), truth)


def test_a_job_through_its_own_frfs_gives_its_own_figures_cross_term_included(folder):
    result = predict(folder, FORCES + '[parts.same]\njob = "./bench"')
    with livetpa.open(folder / "bench") as job:
        own = job.arrays("running")
        assert_close(result["response"], own["response"])
        assert_close(result["response_cov"], own["response_cov"], 1e-7)
        np.testing.assert_allclose(result["response_level_db"], own["response_level_db"], atol=0.01)
        np.testing.assert_allclose(result["response_half_width_db"], own["response_half_width_db"], atol=0.01)


def test_the_bench_can_be_taken_off_and_another_receiver_put_on(stored, folder):
    save_parts(folder, stored[1], FEET, -1)
    (folder / "frame.npz").rename(folder / "old.npz")
    save_parts(folder, stored[2], FEET, -1)
    old = f'[parts.old]\narrays = "old.npz"\nremove_from = "both"\nat = {FEET}\n'
    assert_holds(predict(folder, FORCES + '[parts.both]\njob = "bench"\n' + old + FRAME), stored[2])


def test_mounts_match_the_closed_form_however_they_are_given(stored, folder):
    truth = stored[2]
    omega = 2 * np.pi * truth.frequency_hz
    stiffness = 2e5 * (1 + 0.1j) + 30j * omega
    source, frame = truth.source_frf(), truth.receiver_frf()
    expected = frame[:, 4:] @ np.linalg.solve(
        source + frame[:, :4] - (omega**2 / stiffness)[:, None, None] * np.eye(4), source
    )
    rename = "rename = {" + ", ".join(f'"{foot}" = "under {foot}"' for foot in FEET) + "}\n"
    text = (
        FORCES + SOURCE + FRAME + rename + f"[mounts.rubber]\nbetween = {[[f, f'under {f}'] for f in FEET]}\n"
    )
    np.savez(folder / "rubber.npz", frequency_hz=truth.frequency_hz, stiffness=stiffness)
    for mount in ("stiffness = 2e5\nloss_factor = 0.1\ndamping = [30, 30, 30, 30]", 'arrays = "rubber.npz"'):
        assert_close(predict(folder, text + mount)["forward_frf"], expected)


def change(path, **new):
    with np.load(path) as old:
        arrays = {key: value for key, value in (dict(old) | new).items() if value is not None}
    np.savez(path, **arrays)


def test_other_quantities_and_a_shorter_range_are_converted(stored, folder):
    whole = predict(folder, FORCES + SOURCE + FRAME)
    hz = stored[2].frequency_hz
    kept = hz < 500
    mobility = (stored[2].source_frf() / (2j * np.pi * hz[:, None, None]))[kept]
    change(folder / "source.npz", frf=stored[2].source_frf()[kept], frequency_hz=hz[kept])
    unconverted = predict(folder, FORCES + SOURCE + FRAME)
    change(folder / "source.npz", frf=mobility, quantity="Velocity")
    cut = predict(folder, FORCES + SOURCE + FRAME)
    bands = whole["band_centre_hz"] < 450
    np.testing.assert_allclose(cut["response_level_db"], whole["response_level_db"][bands])
    # The allowance for drift pools the bands, so intervals compare only over the same range.
    np.testing.assert_allclose(cut["response_half_width_db"], unconverted["response_half_width_db"])


def test_a_stated_covariance_matches_its_hits_on_lines_and_bounds_them_in_bands(stored, folder):
    frf = stored[2].source_frf()
    hits = frf.repeat(30, axis=2) * (1 + 0.5 * noise(np.random.default_rng(0), 4, 120))
    change(folder / "source.npz", frf=None, hits=hits, hit_point=np.arange(120) // 30)
    by_hits = predict(folder, FORCES + SOURCE + FRAME)
    mean = livetpa.processing.Frf.from_hits(np.split(hits, 4, axis=2))
    change(folder / "source.npz", hits=None, hit_point=None, frf=mean.value, frf_cov=mean.covariance())
    stated = predict(folder, FORCES + SOURCE + FRAME)
    assert_close(stated["response_cov"], by_hits["response_cov"])
    ratio = stated["response_half_width_db"] / by_hits["response_half_width_db"]
    assert ratio.min() > 0.9 and ratio.max() > 1.1


def test_the_csv_holds_the_levels_and_names_stay_text(folder):
    text = FORCES + SOURCE + FRAME + 'rename = {seat = "=1+1"}'
    levels = predict(folder, text)["response_level_db"]
    predict(folder, text, "out.csv")
    head, *rows = csv.reader((folder / "out.csv").read_text(encoding="utf-8-sig").splitlines())
    assert head[1].startswith("level_db =1+1")
    np.testing.assert_allclose(np.array(rows, float)[:, 1::2], levels)


def edit(path, old, new):
    path.write_text(path.read_text(encoding="utf-8").replace(old, new), encoding="utf-8")


def coarser(folder):
    with np.load(folder / "source.npz") as arrays:
        new = {"frf": arrays["frf"][::2], "frequency_hz": arrays["frequency_hz"][::2]}
    change(folder / "source.npz", **new)


BOTH = FORCES + SOURCE + FRAME
MEASURED = FORCES + SOURCE + '[parts.frame]\njob = "frame alone"\n'


@pytest.mark.parametrize(
    ("text", "prepare", "words"),
    [
        (SOURCE, None, "blocked forces"),
        (FORCES, None, "no part"),
        (BOTH + "renam = 1", None, "rename"),
        ('outputs = ["sat"]\n' + BOTH, None, "seat"),
        (BOTH + 'rename = {nope = "x"}', None, "'nope'"),
        (BOTH + "[mounts.m]\nbetween = 1", None, "pairs"),
        (BOTH + '[mounts.m]\nbetween = ["FL-z", "x"]\nstiffness = 1e5', None, "'x'"),
        (BOTH + '[mounts.m]\nbetween = ["FL-z", "FR-z"]\nstiffness = "stiff"', None, "not a number"),
        (BOTH.replace("bench", "installed"), None, "no windows"),
        (BOTH.replace("bench", "frame alone"), None, "contact forces"),
        (BOTH.replace("frame.npz", "gone.npz"), None, "no file"),
        (BOTH.replace("frame.npz", "study.toml"), None, "numpy.savez"),
        (BOTH, coarser, "no line at"),
        (BOTH, lambda f: change(f / "frame.npz", frf_covariance=1), "frf_covariance"),
        (BOTH, lambda f: change(f / "frame.npz", outputs=np.array([None] * 6)), "plain strings"),
        (BOTH, lambda f: change(f / "frame.npz", quantity="accelerance"), "quantity"),
        (MEASURED, lambda f: edit(f / "frame alone" / "impacts.csv", "-Z", ""), "no direction"),
        (MEASURED, lambda f: edit(f / "frame alone" / "channels.csv", "+Z", "+X"), "no sensor"),
        (MEASURED, lambda f: edit(f / "bench" / "impacts.csv", "-Z", "-Y"), "directions differ"),
    ],
)
def test_a_wrong_study_gets_its_cause_and_writes_nothing(folder, capsys, text, prepare, words):
    if prepare:
        prepare(folder)
    (folder / "study.toml").write_text(text, encoding="utf-8")
    assert main(["predict", str(folder / "study.toml"), str(folder / "out.npz")]) == 1
    message = capsys.readouterr().err
    assert "study.toml" in message and words in message
    assert not (folder / "out.npz").exists()


def test_an_input_is_never_overwritten(folder, capsys):
    (folder / "study.toml").write_text(BOTH, encoding="utf-8")
    assert main(["predict", str(folder / "study.toml"), str(folder / "frame.npz")]) == 1
    assert "inputs" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("variant", "method"),
    [
        ("plates", 'inverse = "tsvd"\nregularisation = 0.2'),
        ("plates", 'inverse = "tikhonov"\nregularisation = 0.1'),
        ("separate", ""),
        ("reciprocal", ""),
    ],
)
def test_a_measurement_repeats_the_jobs_results_from_its_export(tmp_path, variant, method):
    measure(tmp_path / "job", variant, hits=3, windows=12)
    if method:
        with (tmp_path / "job" / "plan.toml").open("a", encoding="utf-8") as plan:
            plan.write(f"[method]\n{method}\n")
    with livetpa.open(tmp_path / "job") as job:
        np.savez(tmp_path / "job.npz", **job.arrays())
    with np.load(tmp_path / "job.npz") as arrays:
        measurement = Measurement(arrays)
        assert_close(measurement.force.covariance(), arrays["force_cov"], 1e-7)
        assert_close(measurement.response.value, arrays["response"], 1e-7)
        assert_close(measurement.response.covariance(), arrays["response_cov"], 1e-7)
        bands = measurement.predict(measurement.part().take(["seat", "check"])).bands
        np.testing.assert_allclose(
            10 * np.log10(bands.mean_square / 1e-12), arrays["response_level_db"], atol=0.01
        )
        np.testing.assert_allclose(bands.half_width_db(), arrays["response_half_width_db"], atol=0.01)
