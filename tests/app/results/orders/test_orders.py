"""A job's orders and waveforms against the known forces of an independent rotating machine."""

import numpy as np
import pytest

import livetpa
from livetpa.results.orders import table
from livetpa.results.status import Status
from tests.support.commands import command
from tests.support.rotor import Rotor, pulses
from tests.support.rotor_job import SPEEDS, SWEEP, RotorTest


def warnings(job):
    return " ".join(job.status().warnings)


def speed_check(job):
    return next(check for check in job.status().setup.checks if check.name == "speed")


@pytest.fixture(scope="module")
def swept(tmp_path_factory):
    test = RotorTest()
    with test.job(tmp_path_factory.mktemp("job"), hits=5) as job:
        forces = test.add(job)
        return test, job, job.arrays(), forces


def test_orders_are_the_true_ones_in_level_and_phase(swept):
    test, _, arrays, _ = swept
    assert arrays["order"].tolist() == [1, 2, 7] and arrays["rpm"].tolist() == SPEEDS.tolist()
    assert np.abs(test.error_db(arrays)).max() < 0.3
    assert np.abs(arrays["order_force"] / test.true() - 1)[:2].max() < 0.1
    assert np.abs(arrays["order_validation_error_db"][arrays["order_validation_judged"]]).max() < 0.3
    assert arrays.status.precision.met and arrays.status.validation.met


def test_paths_add_up_and_the_budget_is_the_interval(swept):
    test, _, arrays, _ = swept
    assert arrays["order_path"].sum(axis=3) == pytest.approx(arrays["order_response"])
    # Far above the modes' half-widths, a swept response is a steady one.
    steady = test.structure.frf(7 * SPEEDS[-12:] / 60)[:, 6:] * test.true()[2, -12:, None]
    error = arrays["order_path_level_db"][2, -12:] - 20 * np.log10(np.abs(steady) / [[20e-6], [1e-6]])
    assert np.median(np.abs(error)) < 0.2
    assert np.mean(arrays["order_path_rank"][2, -12:].argmin(axis=2) == np.abs(steady).argmax(axis=2)) > 0.9
    factor = arrays["order_force_half_width_db"] / np.sqrt(arrays["order_force_budget_db2"].sum(axis=3))
    assert 1.95 < factor.min() <= factor.max() < 2.8


def test_waveforms_are_aligned_with_the_recording(swept):
    test, job, _, forces = swept
    (found,) = job.waveforms("sweep")
    inside = slice(test.rate // 4, -test.rate // 4)
    true = np.vstack([forces, job.read_recording(found.recording)[7:9]])
    error = np.vstack([found.force, found.response]) - true
    assert (np.std(error[:, inside], axis=1) < 0.03 * np.std(true, axis=1)).all()


def test_band_levels_against_time_have_no_false_peaks(swept):
    test, _, arrays, forces = swept
    starts = np.rint(arrays["window_time_s"] * test.rate).astype(int) - test.block // 2
    taper = np.hanning(test.block + 1)[:-1] * 2**1.5 / test.block
    power = np.array([np.abs(np.fft.rfft(forces[:, s : s + test.block] * taper)) ** 2 / 1.5 for s in starts])
    hz = np.fft.rfftfreq(test.block, 1 / test.rate)
    within = np.abs(np.log10((hz + 1e-9) / arrays["band_centre_hz"][:, None])) < 0.05
    true = 10 * np.log10(np.einsum("bf,wnf->bnw", within, power) / 1e-12)
    strong = true > true.max(axis=0) - 20
    assert np.abs(arrays["runup_force_level_db"] - true)[strong].max() < 0.5
    assert np.isfinite(arrays["runup_force_half_width_db"][strong]).all()
    peaks = arrays["frequency_hz"][
        np.nan_to_num(arrays["campbell_force_level_db"][400:, 0, 20:35]).argmax(axis=0) + 400
    ]
    assert peaks == pytest.approx(7 * SPEEDS[20:35] / 60, rel=0.08)


def test_the_status_survives_its_cache_and_is_printed(swept):
    _, job, arrays, _ = swept
    assert Status._from_dict(arrays.status.to_dict()).to_dict() == arrays.status.to_dict()
    words = command("status", job.path).words
    assert "(1 sweep)" in words and "rpm (order " in words and "don't cover a change from run to run" in words


def test_scatter_between_sweeps_is_students_and_a_hit_reads_no_sweep_again(tmp_path, monkeypatch):
    test, gains = RotorTest(), np.array([1.0, 1.1, 0.95])
    with test.job(tmp_path, SWEEP + "[target]\nhalf_width_db = 1\nmin_sweeps = 3", hits=5) as job:
        assert job.status().next.message == "Record sweep: 3 sweeps"
        test.add(job, gain=gains[0])
        assert job.status().next.message == "Record sweep: 2 more sweeps"
        test.add(job, gain=gains[1])
        test.add(job, gain=gains[2])
        status, arrays = job.status(), job.arrays()
        monkeypatch.setattr(table, "take", lambda *_: pytest.fail("a sweep was read again"))
        job.add_hit("p0", test.hit(0), sample_rate_hz=test.rate)
        assert job.status().sweeps == {"sweep": 3}
    power = gains**2
    assert np.median(test.error_db(arrays)) == pytest.approx(10 * np.log10(power.mean()), abs=0.01)
    expected = 4.343 * 4.303 * power.std(ddof=1) / 3**0.5 / power.mean()
    assert np.median(arrays["order_force_half_width_db"]) == pytest.approx(expected, rel=0.01)
    assert status.next.action == "record", status.next.message
    assert status.next.sweeps_wanted >= 1


def test_the_hits_term_is_what_leaving_out_each_hit_shows(tmp_path):
    test = RotorTest(scatter=0.01)
    with test.job(tmp_path, hits=4) as job:
        test.add(job, rpm_per_s=300)
        stated, without = job.arrays()["order_force_point_budget_db2"][..., 1], []
        for id in job.hit_ids("p1"):
            job.fix.exclude([id], why="test")
            without.append(job.arrays()["order_force_level_db"])
            job.fix.restore([id], why="test")
    jackknife = 3 * np.var(without, axis=0)
    assert np.percentile(np.sqrt(stated / jackknife), [15, 50, 85]) == pytest.approx(1, abs=0.15)


def test_a_steady_condition_with_close_orders_and_one_outside_the_band(tmp_path):
    test = RotorTest(rotor=Rotor((1, 2, 2.1, 6.37), forces=3), noise=0.02)
    plan = "[tacho]\npulses_per_rev = 3\n[conditions.idle]\norders = [2, 2.1, 6.37, 30]"
    with test.job(tmp_path, plan, hits=5) as job:
        test.add(
            job, "idle", first=2999, last=3001, rpm_per_s=0.07, tacho=lambda _, t: pulses(t, (0, 0.3, 0.7))
        )
        arrays = job.arrays()
    assert arrays["rpm"] == pytest.approx([3000], abs=1) and arrays["order_force"].shape == (4, 1, 3)
    error = test.error_db(arrays)
    assert np.isnan(error[3]).all() and np.abs(error[:3]).max() < 0.1
    assert np.abs(arrays["order_force"][:3]) == pytest.approx(np.abs(test.true([3000])[1:]), rel=0.02)
    assert "force_level_db" in arrays and "(order " in arrays.status.precision.worst


@pytest.mark.parametrize(
    ("plan", "unit", "tacho", "said", "limit_db"),
    [
        ("", "rpm", lambda rpm, _: rpm.round(), "", 0.3),
        ("", "rpm", lambda rpm, _: 1.02 * rpm, "off by +2.", 0.5),
        ("", "rpm", lambda rpm, _: rpm - 200 * 0.1, "speed channel is off", 0.5),
        ("[tacho]\nfrom_order = 7\nrange_rpm = [1000, 6500]", "V", lambda rpm, _: 0 * rpm, "", 0.5),
        (
            "[tacho]\npulses_per_rev = 2",
            "V",
            lambda _, turns: pulses(turns, (0, 0.46), missing=(200, 700), spurious=(400.25,)),
            "2 missing and 1 spurious",
            0.3,
        ),
    ],
    ids=["rpm", "rpm that reads high", "rpm that lags", "no tacho", "faulty pulses"],
)
def test_every_source_of_speed_gives_the_same_levels(tmp_path, plan, unit, tacho, said, limit_db):
    test = RotorTest()
    with test.job(tmp_path, SWEEP + plan, tacho_unit=unit) as job:
        test.add(job, rpm_per_s=200, tacho=tacho)
        assert np.abs(test.error_db(job.arrays())).max() < limit_db
        assert said in warnings(job)


@pytest.mark.parametrize(
    ("plan", "how", "said"),
    [
        ("", {"tacho": lambda rpm, _: 0 * rpm}, "there is no tacho signal"),
        (
            "",
            {"tacho": lambda rpm, _: np.random.default_rng(0).normal(size=len(rpm))},
            "no usable tacho signal",
        ),
        (
            "",
            {"tacho": lambda rpm, _: np.sin(np.arange(len(rpm)) * 2 * np.pi * 50 / 2560)},
            "stays at 3000 rpm",
        ),
        ("", {"tacho": lambda _, turns: pulses(turns, (0, 0.5))}, "fit 2 pulses a turn"),
        ("[tacho]\npulses_per_rev = 2", {}, "fit 1 pulse a turn"),
        ("[tacho]\nfrom_order = 7", {"gain": 0}, "order 7 can't be followed"),
    ],
)
def test_a_recording_without_a_speed_is_kept_and_gives_no_orders(tmp_path, plan, how, said):
    test = RotorTest()
    with test.job(tmp_path, SWEEP + plan, hits=5) as job:
        test.add(job, **how)
        status = job.status()
        assert said in warnings(job) and status.windows["sweep"] > 5
        assert not status.precision.met and status.next.message == "Record sweep: one sweep"
        assert status.setup.met is False and said in speed_check(job).message
        assert np.isnan(job.arrays()["order_force_level_db"]).all()
    assert "gives no orders" in command("verify", tmp_path).words


def test_a_good_sweep_makes_up_for_one_without_a_tacho_signal(tmp_path):
    test = RotorTest()
    with test.job(tmp_path) as job:
        assert speed_check(job).met is None
        test.add(job, tacho=lambda rpm, _: 0 * rpm)
        assert speed_check(job).met is False
        test.add(job)
        assert speed_check(job).met


@pytest.mark.parametrize("orders", [(1, 2, 4), (1, 2)])
def test_a_doubled_pulses_per_rev_shows_against_the_rpm_that_check_asks_for(tmp_path, orders):
    test = RotorTest(rotor=Rotor(orders, forces=3))
    plan = "[tacho]\npulses_per_rev = 2\n[conditions.idle]\norders = [2, 4]\n"
    with test.job(tmp_path, plan) as job:
        test.add(job, "idle", first=2999, last=3001, rpm_per_s=0.2)
    assert "give idle the rpm" in command("check", tmp_path).words
    toml = tmp_path / "plan.toml"
    toml.write_text(toml.read_text().replace("[2, 4]", "[2, 4]\nrpm = 3000"))
    assert "give idle the rpm" not in command("check", tmp_path).words
    with livetpa.open(tmp_path) as job:
        assert speed_check(job).met is False
    toml.write_text(toml.read_text().replace("pulses_per_rev = 2", "pulses_per_rev = 1"))
    with livetpa.open(tmp_path) as job:
        assert speed_check(job).met


def test_a_fast_or_short_sweep_leaves_gaps_that_another_fills(tmp_path):
    test = RotorTest()
    with test.job(tmp_path, hits=5) as job:
        test.add(job, last=7000, rpm_per_s=3000)
        assert "too fast to part orders 1, 2" in warnings(job) and not job.status().precision.met
        assert np.isnan(test.error_db(job.arrays())[:, :5]).all()
        test.add(job, last=3000)
        assert np.abs(test.error_db(job.arrays())[:, :5]).max() < 0.3
        assert set(job.arrays()["order_repeats"].ravel()) == {1, 2}


def test_without_planned_speeds_the_recordings_set_them_and_a_knock_can_be_excluded(tmp_path):
    test = RotorTest()
    with test.job(tmp_path, SWEEP.replace("rpm = [1500, 5800]", "")) as job:
        test.add(job, first=3030, last=4570, rpm_per_s=200)
        test.add(job, first=2830, last=2130, rpm_per_s=200)
        job.fix.exclude([job.window_ids("sweep")[4]], why="a knock")
        arrays = job.arrays()
    assert (arrays["rpm"][0], arrays["rpm"][-1]) == (2200, 4500)
    assert arrays["rpm"][arrays["order_repeats"][0] == 0].tolist() == [
        2800,
        2900,
        3000,
        3700,
        3800,
        3900,
        4000,
    ]
    # The lowest speed is at a recording's end, with a resonance still to ring.
    assert not (np.abs(test.error_db(arrays)) > np.maximum(arrays["order_force_half_width_db"], 0.3)).any()


def test_an_order_under_a_background_tone_is_exempt(tmp_path):
    test = RotorTest()
    hum = lambda count: 30 * np.sin(2 * np.pi * 350 * np.arange(count) / test.rate) * np.eye(10)[1, :, None]  # noqa: E731
    with test.job(tmp_path, SWEEP + '[conditions.off]\nkind = "background"') as job:
        job.add_recording(
            "off", test.channels(np.zeros((8, 20_000)), 0) + hum(20_000), sample_rate_hz=test.rate
        )
        samples = test.run()[0]
        job.add_recording("sweep", samples + hum(samples.shape[1]), sample_rate_hz=test.rate)
        arrays = job.arrays()
    exempt = arrays["order_force_exempt"]
    assert exempt[2, SPEEDS == 3000].all() and not exempt[:2].any() and exempt.mean() < 0.1
    assert np.abs(test.error_db(arrays)[~exempt]).max() < 1.5


def test_an_indicator_that_read_nothing_gives_no_orders_and_no_waveforms(tmp_path):
    test = RotorTest()
    with test.job(tmp_path) as job:
        samples = test.run()[0]
        samples[3] = 0
        job.add_recording("sweep", samples, sample_rate_hz=test.rate)
        assert np.isnan(job.arrays()["order_force"]).all()
        with pytest.raises(livetpa.InputError, match="a2 read nothing"):
            job.waveforms("sweep")


@pytest.mark.parametrize(("gain", "fits"), [(1.0, True), (1.6, False)])
def test_a_sensor_whose_gain_has_changed_shows_in_the_fit_of_every_order(tmp_path, gain, fits):
    test = RotorTest(8, scatter=0.01, noise=0.003)
    with test.job(tmp_path, hits=5) as job:
        samples = test.run()[0]
        samples[2] *= gain
        job.add_recording("sweep", samples, sample_rate_hz=test.rate)
        arrays = job.arrays()
    (fit,) = (check for check in arrays.status.setup.checks if check.name == "fit")
    assert fit.met is fits and (fits or fit.message.startswith("a1 reads 4."))
    assert (np.median(arrays["order_unexplained_db"], axis=1) < -30).tolist() == [fits] * 3
    covered = np.abs(test.error_db(arrays)) <= arrays["order_force_combined_half_width_db"]
    assert covered.mean() > 0.85
