import shutil

import numpy as np
import pytest

import livetpa
from tests.app.results.checks.jobs import add_to_plan, checks, edit, failed, measured, planned, status_of
from tests.support.rig import demo_job

SPARE = 5  # the row of a-spare1


@pytest.fixture(scope="module")
def sound(tmp_path_factory):
    return measured(planned(tmp_path_factory.mktemp("sound")))


@pytest.fixture
def copy(sound, tmp_path):
    return shutil.copytree(sound, tmp_path / "job")


@pytest.fixture(scope="module")
def virtual(tmp_path_factory):
    return measured(planned(tmp_path_factory.mktemp("virtual"), "virtual"))


@pytest.mark.parametrize(
    ("fault", "verdicts", "culprit"),
    [
        ({}, (True, True), None),
        ({"left_out_foot": True}, (False, False), ("completeness", "foot")),
        ({"reversed": ("a-FR",)}, (True, False), ("passivity", "a-FR at FR-z")),
        ({"dead": ("a-spare2",)}, (True, False), ("channels alive", "a-spare2")),
    ],
)
def test_each_fault_fails_its_own_verdict_while_precision_passes(tmp_path, fault, verdicts, culprit):
    status = status_of(measured(planned(tmp_path, half_width_db=2), hits=5, windows=48, **fault))
    assert (status.precision.met, status.validation.met, status.setup.met) == (True, *verdicts)
    if culprit:
        assert culprit[1] in failed(status)[culprit[0]]


@pytest.mark.parametrize("variant", ["classical", "reciprocal", "separate", "six_dof"])
def test_every_method_passes_when_sound(tmp_path, variant):
    found = checks(status_of(measured(planned(tmp_path, variant))))
    assert not [check for check in found.values() if check.met is False]
    assert all(
        found[name].met for name in ("on-board validation", "passivity", "reciprocity", "condition number")
    )


def test_nothing_fails_while_a_sound_test_is_under_way(tmp_path):
    rig = demo_job(tmp_path, block=2048, scatter_mm=4, snr_db=25)
    with livetpa.open(tmp_path, "a") as job:
        assert all(check.met is None and check.message for check in checks(job.status()).values())
        for _ in range(3):
            for condition in ("running", "background"):
                job.add_recording(condition, rig.record(condition, 1.4), sample_rate_hz=5120)
                assert not failed(job.status())
            for point in job.plan.points:
                job.add_hit(point.name, rig.hit(point.name), sample_rate_hz=5120)
                assert not failed(job.status())
        live = job.status()
    for name, check in checks(status_of(tmp_path)).items():  # what was kept along the way was never stale
        assert (check.met, check.message) == (checks(live)[name].met, checks(live)[name].message)


@pytest.mark.parametrize("where", ["RL-z", "running"])
@pytest.mark.parametrize("kind", ["noise", "constant"])
@pytest.mark.parametrize("background", [True, False])
def test_a_channel_that_is_dead_for_part_of_the_test_is_named(tmp_path, where, kind, background):
    rng = np.random.default_rng(0)

    def spoil(name, samples):
        if name in (where, "background"):
            samples[SPARE] = 0.0123 + (kind == "noise") * 1e-4 * rng.standard_normal(samples.shape[1])

    message = failed(status_of(measured(planned(tmp_path), spoil=spoil, background=background)))[
        "channels alive"
    ]
    assert message.startswith("a-spare1") and where in message and "see also" not in message


def test_a_dead_target_fails_the_setup_and_not_the_validation(tmp_path):
    status = status_of(measured(planned(tmp_path), dead=("seat",)))
    assert list(failed(status)) == ["channels alive"]
    assert status.validation.met


def test_a_corrected_sign_mends_the_verdict(copy):
    with livetpa.open(copy, "a") as job:
        for met in (False, True):
            job.fix.sign("a-RL", why="test")
            assert job.status().setup.met is met


def test_a_wrong_sensitivity_shows_in_reciprocity(copy):
    with livetpa.open(copy, "a") as job:
        job.fix.sensitivity("a-RL", 20.4, why="test")
        status = job.status()
    assert list(failed(status)) == ["reciprocity"]
    assert checks(status)["reciprocity"].value == pytest.approx(6, abs=0.3)
    assert failed(status)["reciprocity"].endswith("sensitivity of a-RL.")


def test_signs_follow_the_tables_for_any_kind_of_motion(tmp_path):
    planned(tmp_path)
    edit(tmp_path / "channels.csv", "mV/g,indicator,+Z,front-left", "mV/mm/s,indicator,-Z,front-left")
    edit(tmp_path / "channels.csv", "mV/g,indicator,+Z,rear-left", "mV/um,indicator,+Z,rear-left")
    edit(tmp_path / "impacts.csv", "FR-z,interface,-Z", "FR-z,interface,+Z")
    found = checks(status_of(measured(tmp_path, windows=0)))
    assert found["passivity"].met and found["passivity"].message.startswith("4 driving points")
    assert found["reciprocity"].value < 0.5


def test_a_sign_that_the_tables_do_not_give_is_not_judged(copy):
    rows = "".join(f"{foot}-z,interface,a-{foot}\n" for foot in ("FL", "FR", "RL", "RR"))
    sources = "".join(f"casing-{n},source,\n" for n in range(1, 5))
    (copy / "impacts.csv").write_text(f"name,role,sensor\n{rows}{sources}", encoding="utf-8")
    found = checks(status_of(copy))
    assert (found["passivity"].met, found["reciprocity"].met) == (None, True)


def test_the_impact_with_a_wrong_direction_is_named(virtual, tmp_path):
    assert not failed(status_of(virtual))
    job = shutil.copytree(virtual, tmp_path / "job")
    edit(job / "impacts.csv", "RL-3,interface,-Z", "RL-3,interface,+Z")
    assert "impact RL-3" in failed(status_of(job))["virtual points"]
    with livetpa.open(job) as opened:
        arrays = opened.arrays()
    assert arrays["point_names"][arrays["impact_consistency"].argmin()] == "RL-3"


def test_the_condition_number_takes_moments_at_the_size_of_the_foot(virtual):
    with livetpa.open(virtual) as job:
        arrays = job.arrays()
    scale = np.where(arrays["force_units"] == "N m", 0.025, 1)
    band = np.abs(np.log10(arrays["frequency_hz"] / arrays["band_centre_hz"][0])) < 0.05
    expected = np.median(np.linalg.cond(arrays["frf"][band] * scale))
    assert arrays["band_condition_number"][0] == pytest.approx(expected, rel=0.05)


def test_limits_come_from_the_plan(copy):
    add_to_plan(copy, "[checks]\ncondition_number = 5\nbackground_margin_db = 50\nreciprocity_db = 0.001")
    assert set(failed(status_of(copy))) == {"condition number", "background margin", "reciprocity"}


def test_more_forces_than_indicators_fail(copy):
    edit(copy / "channels.csv", "indicator,+Z,,", "target,+Z,,")
    edit(copy / "channels.csv", "indicator,+Z,rear-right", "target,+Z,rear-right")
    assert "3 indicators" in failed(status_of(copy))["condition number"]


def test_a_machine_that_is_lost_in_the_background_fails(tmp_path):
    status = status_of(measured(planned(tmp_path), snr_db=3, source="random"))
    assert list(failed(status)) == ["background margin"]


def test_two_sources_lower_the_coherent_share_and_pass(sound, tmp_path):
    share = checks(status_of(measured(planned(tmp_path), source="two")))["coherent share"]
    assert share.met and share.value < checks(status_of(sound))["coherent share"].value - 0.1


def test_a_reference_that_does_not_follow_the_machine_fails(tmp_path):
    planned(tmp_path)
    with (tmp_path / "channels.csv").open("a", encoding="utf-8") as file:
        file.write("probe,9/0,10,mV/g,reference,,,,,\n")
    status = status_of(measured(tmp_path, windows=32, source="random", dead=("probe",)))
    assert list(failed(status)) == ["coherent share"]
    assert "probe" in failed(status)["coherent share"]


def test_each_channels_newest_mass_check_counts_until_a_correction(copy):
    with livetpa.open(copy, "a") as job:

        def after(channel, met):
            job.note("mass_check", met=met, message=channel, channel=channel, measured_kg=1.0)
            return checks(job.status())["mass check"]

        assert checks(job.status())["mass check"].met is None
        assert after("a-FL", False).met is False
        assert after("a-FR", True).message == "a-FL"
        assert after("a-FL", True).met is True
        job.fix.sensitivity("hammer", 2.5, why="test")
        assert checks(job.status())["mass check"].met is None


def test_a_damaged_record_fails_until_it_is_excluded(copy):
    chunk = copy / "data.zarr" / "hits" / "c.0.0.0"
    data = bytearray(chunk.read_bytes())
    data[len(data) // 2] ^= 1
    chunk.write_bytes(data)
    with livetpa.open(copy, "a") as job:
        status = job.status()
        assert list(failed(status)) == ["records"]
        job.fix.exclude(list(status.damaged), why="test")
        assert job.status().setup.met


def test_a_lost_journal_entry_fails_until_it_is_acknowledged(copy):
    shutil.rmtree(copy / "data.zarr" / "receipts")
    for journal in (copy / "data.zarr" / "journal").glob("*.log"):
        journal.write_bytes(journal.read_bytes()[:-20])
    with livetpa.open(copy, "a") as job:
        assert list(failed(job.status())) == ["journal"]
        job.fix.acknowledge(job.ledger.unacknowledged, why="test")
        assert job.status().setup.met
