import json
import threading

import numpy as np
import pytest
from numpy.testing import assert_allclose

import livetpa
from livetpa.results.records import ensembles
from livetpa.results.status import Status
from tests.support import dense
from tests.support.filters import (
    BLOCK,
    FORCES,
    PLAN,
    RATE,
    RAW_PER_SI,
    TONES_HZ,
    edit,
    fill,
    hit,
    running,
    snapshot,
    true_frf,
    write_job,
)


@pytest.fixture
def folder(tmp_path):
    return write_job(tmp_path / "a job ü")


def tone_lines(arrays):
    return np.searchsorted(arrays["frequency_hz"], TONES_HZ)


def test_volts_become_the_known_frfs_forces_and_levels(folder):
    arrays = fill(folder, scatter=0, noise=0)
    frf = true_frf(arrays["frequency_hz"])
    assert arrays["frequency_hz"][[0, -1]].tolist() == [40, 300]
    assert_allclose(arrays["frf"], frf[:, :3], atol=1e-9)
    assert_allclose(arrays["forward_frf"], frf[:, 3:], atol=1e-9)
    assert_allclose(arrays["condition_number"], np.linalg.cond(frf[:, :3]), rtol=1e-6)
    responses = np.einsum("fmj,fj->fm", true_frf(TONES_HZ), FORCES)
    turn = np.exp(-1j * np.angle(responses[:, :1]))
    assert_allclose(arrays["force"][tone_lines(arrays)], FORCES * turn, atol=1e-9)
    assert_allclose(arrays["response"][tone_lines(arrays)], responses[:, 3:] * turn, atol=1e-9)
    bands = [np.abs(arrays["band_centre_hz"] - tone).argmin() for tone in TONES_HZ]
    # The taper spreads a tone over three lines, on which the FRFs differ a little.
    assert_allclose(arrays["force_level_db"][bands], 20 * np.log10(np.abs(FORCES) / 1e-6), atol=0.1)
    assert_allclose(
        arrays["response_level_db"][bands], 20 * np.log10(np.abs(responses[:, 3:]) / 20e-6), atol=0.1
    )


@pytest.mark.parametrize("limit", [1e9, 0], ids=["ensemble", "covariance"])
def test_the_covariance_is_that_of_the_mean_of_overlapping_windows(folder, monkeypatch, limit):
    monkeypatch.setattr(ensembles, "ENSEMBLE_BYTES", limit)
    arrays = fill(folder)
    hits = [arrays["hits"][:, :3, arrays["hit_point"] == k] for k in range(2)]
    windows = arrays["windows"][:, :3]
    still = np.repeat(windows.mean(axis=2, keepdims=True), 2, axis=2)
    value, both = dense.force_covariance(hits, windows)
    _, of_hits = dense.force_covariance(hits, still)
    assert_allclose(arrays["force"], value, rtol=1e-9)
    expected = of_hits + (both - of_hits) * (1 + 2 / 36)
    assert np.abs(arrays["force_cov"] - expected).max() < 1e-8 * np.abs(expected).max()


def test_windows_of_separate_recordings_count_in_full(folder):
    with livetpa.open(folder, "a") as job:
        for _ in range(3):
            assert job.add_recording("idle", running(1), sample_rate_hz=RATE) == 1
        assert job.arrays()["effective_windows"] == 3


def test_levels_come_from_the_cross_spectrum_less_the_background(tmp_path):
    folder = write_job(tmp_path, PLAN + '[conditions.quiet]\nkind = "background"\n')
    rng = np.random.default_rng(2)
    with livetpa.open(folder, "a") as job:
        job.add_recording("quiet", running(5, rng, noise=0.3) - running(5), sample_rate_hz=RATE)
    arrays = fill(folder)
    inverse = np.linalg.pinv(arrays["frf"])
    forces, noise = (inverse @ arrays[name][:, :3] for name in ("windows", "background_windows"))
    csd = forces @ forces.conj().mT / forces.shape[2] - noise @ noise.conj().mT / noise.shape[2]
    assert_allclose(arrays["force_csd"], csd, atol=1e-10)
    ratio = arrays["frequency_hz"] / arrays["band_centre_hz"][:, None]
    inside = (ratio >= 10**-0.05) & (ratio < 10**0.05)
    power = inside @ np.diagonal(csd, axis1=1, axis2=2).real / 1.5
    assert_allclose(arrays["force_level_db"], 10 * np.log10(power / 1e-12), atol=0.001)


def test_a_blow_as_the_source_gives_the_hammers_own_force(tmp_path):
    folder = write_job(tmp_path, PLAN + '[conditions.tap]\nkind = "impact"\n')
    fill(folder, scatter=0)
    with livetpa.open(folder, "a") as job:
        assert job.add_recording("tap", hit("right"), sample_rate_hz=RATE) == 1
        arrays = job.arrays("tap")
    pulse = 100 + 20 * np.cos(2 * np.pi * arrays["frequency_hz"] / RATE)
    assert_allclose(np.abs(arrays["force"]), np.outer(pulse * np.sqrt(2) / BLOCK, [0, 1]), atol=1e-9)
    assert np.isnan(arrays["force_half_width_db"]).all()


def test_a_run_up_has_levels_against_time_and_no_mean(tmp_path):
    folder = write_job(tmp_path, PLAN + '[conditions.up]\nkind = "runup"\n')
    fill(folder, scatter=0)
    with livetpa.open(folder, "a") as job:
        job.add_recording("up", running(4) * np.repeat([1, 10], 2 * BLOCK), sample_rate_hz=RATE)
        arrays = job.arrays("up")
    assert "force" not in arrays
    assert_allclose(arrays["window_time_s"], np.arange(1, 8) / 4)
    band = np.abs(arrays["band_centre_hz"] - 100).argmin()
    assert_allclose(arrays["runup_force_level_db"][band, 0, [0, -1]], 20 * np.log10([3e6, 3e7]), atol=0.1)


def test_a_refused_hit_is_kept_and_not_used(folder):
    with livetpa.open(folder, "a") as job:
        double = job.add_hit("left", hit("left", bounce=0.5), sample_rate_hz=RATE)
        silent = job.add_hit("left", np.zeros((5, BLOCK)), sample_rate_hz=RATE)
    assert "double_hit" in double.codes
    assert not double and not silent and silent.reason
    with livetpa.open(folder) as job:
        assert job.status().to_dict()["hits"]["left"] == {"accepted": 0, "rejected": 2}
        assert job.read_hit(double.id)[0].min() == pytest.approx(-100)
        assert job.read_hit(double.id, raw=True)[0].min() == pytest.approx(-0.2)


def test_every_hit_in_the_samples_is_stored(folder):
    with livetpa.open(folder, "a") as job:
        result = job.add_hit("left", np.hstack([hit("left")] * 3), sample_rate_hz=RATE)
        assert job.hit_ids("left") == [result.id, *(other.id for other in result.others)]
        assert len(result.others) == 2


def test_a_job_with_hits_only_gives_frfs_and_their_scatter(tmp_path):
    folder = write_job(tmp_path, PLAN.partition("[conditions")[0])
    gains = np.array([0.9, 1.0, 1.1])
    with livetpa.open(folder, "a") as job:
        for gain in gains:
            job.add_hit("left", hit("left") * [[1], [gain], [1], [1], [1]], sample_rate_hz=RATE)
        assert job.status().next.point == "right"
        arrays = job.arrays()
        for _ in gains:
            job.add_hit("right", hit("right"), sample_rate_hz=RATE)
        assert job.status().next.reason == "hits_only"
    size = np.abs(true_frf(arrays["frequency_hz"])[:, 0, 0])
    assert_allclose(arrays["frf_std"][:, 0, 0], 0.1 * size, rtol=1e-6)
    assert_allclose(arrays["coherence"][:, 0, 0], gains.mean() ** 2 / (gains**2).mean())
    assert_allclose(np.abs(arrays["frf"][:, 0, 0]), size, rtol=1e-6)
    assert np.isnan(arrays["frf"][:, :, 1]).all(), "arrays stay as they were when asked for"
    assert "force" not in arrays


def test_an_estimate_kept_up_live_equals_one_from_the_stored_records(folder):
    rng = np.random.default_rng(3)
    with livetpa.open(folder, "a") as job, livetpa.open(folder) as reader:
        for point in ("left", "right") * 3:
            job.add_hit(point, hit(point, rng, scatter=0.03), sample_rate_hz=RATE)
            job.add_recording("idle", running(3, rng, noise=1), sample_rate_hz=RATE)
            live = job.status()
            assert reader.status().hits == live.hits
    with livetpa.open(folder) as job:
        again = job.status()
    assert again.next == live.next
    assert_allclose(again.levels["idle"].level_db, live.levels["idle"].level_db, atol=1e-6)
    assert_allclose(again.levels["idle"].half_width_db, live.levels["idle"].half_width_db, atol=1e-4)


def test_one_thread_adds_while_another_estimates(folder):
    fill(folder)
    with livetpa.open(folder, "a") as job:
        writer = threading.Thread(
            target=lambda: [job.add_hit("left", hit("left"), sample_rate_hz=RATE) for _ in range(20)]
        )
        writer.start()
        counts = []
        while writer.is_alive():
            counts.append(job.status().hits["left"].accepted)
        assert counts == sorted(counts)
        assert job.status().hits["left"].accepted == 23


def test_the_status_is_strict_json_and_survives_the_round_trip(folder):
    with livetpa.open(folder, "a") as job:
        job.add_recording("idle", running(), sample_rate_hz=RATE)
        fields = json.loads(json.dumps(job.status().to_dict(), allow_nan=False))
    assert fields["windows"] == {"idle": 7}
    assert fields["precision"]["worst_half_width_db"] is None
    assert (fields["next"]["action"], fields["next"]["point"]) == ("hit", "left")
    assert Status._from_dict(fields).to_dict() == fields


def test_a_damaged_record_is_named_and_left_out(folder):
    before = fill(folder)
    ids, hits = before["hit_id"], before["hits"]
    chunk = folder / "data.zarr" / "hits" / "c.0.0.0"
    data = bytearray(chunk.read_bytes())
    data[len(data) // 2] ^= 1
    chunk.write_bytes(data)
    with livetpa.open(folder) as job:
        status, arrays = job.status(), job.arrays()
    assert status.damaged == (ids[0],)
    assert (status.hits["left"].accepted, status.hits["left"].rejected) == (2, 1)
    assert_allclose(arrays["frf"][:, :, 0], hits[:, :3, 1:3].mean(axis=2))


def test_an_overloaded_window_is_kept_and_not_used(folder):
    samples = running(6, np.random.default_rng(0), noise=1)
    samples[1, :200] = np.clip(50 * samples[1, :200], -0.05, 0.05)
    with livetpa.open(folder, "a") as job:
        assert job.add_recording("idle", samples, sample_rate_hz=RATE) == 11
        assert job.status().windows == {"idle": 10}
        assert job.ledger.windows[0].reasons == ("overload on a1",)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda job: job.add_hit("Left", hit("left"), sample_rate_hz=RATE), "Did you mean 'left'"),
        (lambda job: job.add_hit("left", hit("left").T, sample_rate_hz=RATE), "Transpose"),
        (lambda job: job.add_hit("left", hit("left") * np.nan, sample_rate_hz=RATE), "hammer has NaN"),
        (lambda job: job.add_hit("left", hit("left") * 1j, sample_rate_hz=RATE), "real numbers"),
        (lambda job: job.add_hit("left", [[1, 2], [3]], sample_rate_hz=RATE), "differ in length"),
        (lambda job: job.add_hit("left", hit("left"), sample_rate_hz=1000), "1000 Hz, but .* 1024"),
        (lambda job: job.add_hit("left", hit("left"), sample_rate_hz=0), "not a sample rate"),
        (
            lambda job: job.add_recording("idle", running()[:, :100], sample_rate_hz=RATE),
            "one window takes 512",
        ),
        (lambda job: job.add_recording("fast", running(), sample_rate_hz=RATE), "no condition 'fast'"),
        (lambda job: job.check_origin({"source": "simulated"}), "must not mix"),
    ],
)
def test_wrong_input_names_its_cause_and_changes_nothing(folder, call, words):
    fill(folder)
    before = snapshot(folder)
    with livetpa.open(folder, "a") as job, pytest.raises(livetpa.InputError, match=words):
        call(job)
    assert snapshot(folder) == before


def test_a_job_opened_to_read_takes_nothing(folder):
    before = snapshot(folder)
    with livetpa.open(folder) as job, pytest.raises(livetpa.InputError, match='mode "a"'):
        job.add_hit("left", hit("left"), sample_rate_hz=RATE)
    assert snapshot(folder) == before


def test_the_first_recording_sets_the_rate_if_the_plan_has_none(folder):
    edit(folder / "plan.toml", "sample_rate_hz = 1024\n", "")
    with livetpa.open(folder, "a") as job:
        assert job.status().next.action == "record"
        with pytest.raises(livetpa.InputError, match="above half the sample rate"):
            job.add_hit("left", hit("left"), sample_rate_hz=500)
        job.add_hit("left", hit("left"), sample_rate_hz=RATE)
        assert job.status().hits["left"].accepted == 1
        assert job.frequency_hz[:2].tolist() == [40, 42]


def test_a_hit_elsewhere_or_backwards_is_queried(folder):
    fill(folder)
    backwards = hit("left") * np.where(np.arange(len(RAW_PER_SI)), -1, 1)[:, None]
    with livetpa.open(folder, "a") as job:
        assert job.add_hit("left", hit("left"), sample_rate_hz=RATE).query is None
        flipped = job.add_hit("left", backwards, sample_rate_hz=RATE)
        job.fix.exclude(flipped.id, why="backwards")
        stray = job.add_hit("left", hit("right"), sample_rate_hz=RATE)
        assert "sign flipped" in flipped.query
        assert (stray.accepted, stray.resembles) == (True, "right")
        assert any("looked like another point" in warning for warning in job.status().warnings)
        job.fix.reassign(stray.id, "right", why="it was")
        assert not any("looked like" in warning for warning in job.status().warnings)


def test_a_damaged_window_of_a_run_up_is_named_and_left_out(tmp_path):
    folder = write_job(tmp_path, PLAN + '[conditions.up]\nkind = "runup"\n')
    with livetpa.open(folder, "a") as job:
        job.add_recording("up", running(2), sample_rate_hz=RATE)
        first, *rest = job.window_ids("up")
    (chunk,) = (folder / "data.zarr").rglob("c.0.0.0")
    chunk.unlink()
    with livetpa.open(folder) as job:
        assert job.status().damaged == (first,)
        assert job.arrays("up")["window_id"].tolist() == rest
