"""The fit check on simulated jobs. Every cure is run as it is printed, and must bring the true forces back."""

import shlex
import shutil

import numpy as np
import pytest

import livetpa
from livetpa.daq.rig import RigOptions
from livetpa.daq.rig.spec import IMPERFECTIONS, Faults
from livetpa.daq.rig.truth import Truth
from livetpa.plan.load import load_plan
from livetpa.simulation import build_rig
from tests.app.results.checks.jobs import add_to_plan, checks, edit, planned, status_of
from tests.support.commands import command

RATE = 5120
SCATTER_DB = 1.5  # of 32 windows: the worst band of a faultless test is about 1 dB off


def rig_of(folder, **options):
    return build_rig(load_plan(folder), RigOptions(**{"scatter_mm": 0.5} | options))


def hit(folder, spoil=lambda point: 1, **options):
    rig = rig_of(folder, **options)
    with livetpa.open(folder, "a") as job:
        if "background" in [condition.name for condition in job.plan.conditions]:
            job.add_recording("background", rig.record("background", 3.4), sample_rate_hz=RATE)
        for point in job.plan.points:
            for _ in range(3):
                job.add_hit(
                    point.name, spoil(point.name) * rig.hit(point.name, bounce=False), sample_rate_hz=RATE
                )
    return folder


def run(folder, seconds=6.6, condition="running", **options):
    with livetpa.open(folder, "a") as job:
        samples = rig_of(folder, seed=len(job.ledger.recordings), **options).record(condition, seconds)
        job.add_recording(condition, samples, sample_rate_hz=RATE)
        return job.status()


@pytest.fixture(scope="module")
def hit_once(tmp_path_factory):
    return hit(planned(tmp_path_factory.mktemp("fit") / "job"))


@pytest.fixture
def folder(hit_once, tmp_path):
    return shutil.copytree(hit_once, tmp_path / "pump no. 1")


def cured(folder, status):
    """The status after the printed commands."""
    _, *commands = checks(status)["fit"].message.splitlines()
    assert commands
    for line in commands:
        ran = command(*shlex.split(line.replace("\\", "/"))[1:])
        assert ran.code == 0, ran.err
    return status_of(folder)


def error_db(folder, status, condition="running"):
    true_db = 10 * np.log10(Truth(rig_of(folder)).force_mean_square(condition) / 1e-12)
    levels, forces = status.levels[condition], slice(true_db.shape[1])
    return np.abs(levels.level_db[:, forces] - true_db)[~levels.exempt[:, forces]].max()


@pytest.mark.parametrize(
    ("faults", "said"),
    [
        (Faults(gains={"a-spare1": -1}), "a-spare1 is reversed"),
        (Faults(gains={"a-FR": 0.5}), "a-FR reads 6.0 dB lower than when it was hit."),
        (Faults(gains={"a-RL": 2}, since_s=2), "a-RL reads 6.0 dB higher than when it was hit, since 2.0 s"),
        (Faults(gains={"a-FR": 0}, since_s=4), "a-FR has lost its signal, since 4.0 s"),
        (Faults(swapped=("a-FL", "a-RR")), "a-FL and a-RR are swapped"),
        (Faults(swapped=("a-FL", "seat")), "a-FL and seat are swapped"),
    ],
)
def test_a_sensors_fault_is_named_and_its_cure_gives_the_true_forces(folder, faults, said):
    status = run(folder, faults=faults)
    assert status.setup.met is False and checks(status)["fit"].message.startswith(said)
    assert error_db(folder, status) > 3
    assert (status.next.action, status.next.reason, status.forecast) == ("stop", "fault", None)
    assert said.rstrip(".") in status.next.message

    status = cured(folder, status)
    assert checks(status)["fit"].met and error_db(folder, status) < SCATTER_DB
    assert status.next.action != "stop"


def test_a_turned_triaxial_sensor_is_turned_back(tmp_path):
    status = run(hit(planned(tmp_path, "triaxial")), faults=Faults(turned=("a-RR-z", "a-RR-x", 40)))
    assert "a-RR-x and a-RR-z has turned by 40°" in checks(status)["fit"].message
    assert error_db(tmp_path, status) > 3 and error_db(tmp_path, cured(tmp_path, status)) < SCATTER_DB


def test_a_cure_covers_just_the_faulty_recordings_of_every_condition_and_those_to_come(folder):
    add_to_plan(folder, "[conditions.fast]")
    low = Faults(gains={"a-FR": 0.5})
    run(folder)
    run(folder, faults=low)
    status = cured(folder, run(folder, condition="fast", faults=low))
    assert max(error_db(folder, status), error_db(folder, status, "fast")) < SCATTER_DB
    assert checks(run(folder, faults=low))["fit"].met


def test_the_moment_of_a_fault_is_found_in_a_run_too_long_to_read_whole(folder):
    status = run(folder, seconds=60, faults=Faults(gains={"a-RR": -1}, since_s=41.3))
    assert "since 41.3 s" in checks(status)["fit"].message
    assert checks(cured(folder, status))["fit"].met


def test_a_fault_that_passes_is_left_out(folder):
    run(folder, 3)
    with livetpa.open(folder, "a") as job:
        samples = rig_of(folder, seed=9).record("running", 8)
        samples[2, 3 * RATE : 5 * RATE] *= -1
        job.add_recording("running", samples, sample_rate_hz=RATE)
        status = job.status()
    assert "from 3.0 s of recording" in checks(status)["fit"].message
    assert error_db(folder, cured(folder, status)) < SCATTER_DB


def test_a_gain_that_changed_between_two_points_is_corrected_in_the_hits(tmp_path):
    halved = np.where(np.arange(11) == 5, 0.5, 1)[:, None]
    status = run(hit(planned(tmp_path), lambda point: halved if point in ("FL-z", "FR-z") else 1))
    assert checks(status)["fit"].message.startswith("a-spare1 reads 6.0 dB higher than in hits")
    assert error_db(tmp_path, cured(tmp_path, status)) < SCATTER_DB


def test_moved_resonances_are_measured_and_the_cure_asks_for_new_hits(folder):
    status = run(folder, faults=Faults(shift=-0.03))
    assert checks(status)["fit"].message.startswith("The resonances are 3.0% lower when running")
    assert cured(folder, status).next.action == "hit"


def test_on_rigid_feet_the_responses_show_the_moved_resonances_that_the_indicators_hide(tmp_path):
    status = run(hit(planned(tmp_path, "six_dof")), faults=Faults(shift=-0.02))
    assert checks(status)["fit"].message.startswith("The resonances are 2.0% lower when running")
    with livetpa.open(tmp_path) as job:
        assert error_db(tmp_path, status) > 3 and job.arrays()["unexplained_db"].max() < -40


def test_a_loose_sensor_is_named_and_the_others_do_without_it(folder):
    assert (
        "a-RR doesn't agree with its FRFs"
        in checks(run(folder, faults=Faults(loose_hz={"a-RR": 600})))["fit"].message
    )
    edit(folder / "channels.csv", "a-RR,2/0,10.2,mV/g,indicator", "a-RR,2/0,10.2,mV/g,spare")
    assert checks(status_of(folder))["fit"].met and error_db(folder, status_of(folder)) < SCATTER_DB


def test_a_missing_foot_shows_in_the_source_hits_and_a_flanking_path_does_not(folder, tmp_path):
    status = run(hit(planned(tmp_path / "five"), left_out_foot=True), left_out_foot=True)
    assert checks(status)["fit"].message.startswith("A path is missing: the hits at the source points")
    assert "airborne path" in checks(run(folder, faults=Faults(flanking_db=-8)))["fit"].message
    add_to_plan(folder, "[checks]\nfit_db = 100")
    assert status_of(folder).next.reason != "fault"


@pytest.mark.parametrize("method", ["", 'inverse = "tikhonov"\nregularisation = 0.2'])
def test_the_small_imperfections_of_a_real_rig_pass_with_any_inverse(folder, method):
    add_to_plan(folder, f"[method]\n{method}")
    assert checks(run(folder, faults=IMPERFECTIONS, source="two"))["fit"].met


def test_a_tonal_machine_15_db_above_the_noise_passes(tmp_path):
    assert checks(run(hit(planned(tmp_path), snr_db=15), snr_db=15, source="tonal"))["fit"].met


def test_the_unexplained_share_is_that_of_least_squares_on_the_exported_arrays(tmp_path):
    edit(planned(tmp_path) / "plan.toml", '[conditions.background]\nkind = "background"', "")
    run(hit(tmp_path), faults=Faults(gains={"a-FL": 1.2}))
    with livetpa.open(tmp_path) as job:
        arrays = job.arrays()
        y, v, hz = arrays["frf"][:, :8], arrays["windows"][:, :8], job.frequency_hz
        left, whole = (np.sum(np.abs(x) ** 2, axis=(1, 2)) for x in (v - y @ np.linalg.pinv(y) @ v, v))
        inside = np.abs(np.log10(hz / (100 * 10 ** (np.arange(10)[:, None] / 10)))) < 0.05
        np.testing.assert_allclose(arrays["unexplained_db"], 10 * np.log10(inside @ left / (inside @ whole)))


def test_with_no_spare_indicator_nothing_is_checked_and_check_says_so_beforehand(folder):
    for number in range(1, 5):
        edit(
            folder / "channels.csv",
            f"a-spare{number},{(number + 4) // 4 + 1}/{number % 4},10.2,mV/g,indicator",
            f"a-spare{number},{(number + 4) // 4 + 1}/{number % 4},10.2,mV/g,spare",
        )
    assert "no spare indicator, so the fit check can't see" in command("check", folder).words
    assert checks(run(folder, faults=Faults(gains={"a-FL": -1})))["fit"].met is None


def test_a_run_up_is_checked_too(tmp_path):
    folder = planned(tmp_path, "compressor", block=None)
    rig, sound = rig_of(folder, sweep_s=8, faults=Faults(gains={"a-FR2": 0.5})), rig_of(folder)
    with livetpa.open(folder, "a") as job:
        for point in job.plan.points * 3:
            job.add_hit(point.name, sound.hit(point.name, bounce=False), sample_rate_hz=rig.sample_rate_hz)
        job.add_recording("sweep", rig.sweep("sweep"), sample_rate_hz=rig.sample_rate_hz)
        status = job.status()
    assert checks(status)["fit"].message.startswith("a-FR2 reads 6.0 dB lower")
    assert checks(cured(folder, status))["fit"].met


def test_the_demo_stops_at_a_fault_and_goes_on_to_the_end_once_it_is_cured(tmp_path):
    folder = tmp_path / "demo"
    assert "a-FL and a-FR are swapped" in command("demo", folder, "--fast", "--fault", "swapped").words
    assert "rehearsed from the start" in command("demo", folder, "--fault", "gain").err
    assert "Did you mean 'warm'" in command("demo", tmp_path / "other", "--fault", "worm").err
    cured(folder, status_of(folder))
    command("demo", folder, "--fast")
    assert status_of(folder).setup.met and status_of(folder).next.reason == "met"
