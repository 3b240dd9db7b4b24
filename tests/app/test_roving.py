"""Roving sensors and two tips, from samples to the status, the exports and the report."""

import shutil

import numpy as np
import pytest
from numpy.testing import assert_allclose

import livetpa
from livetpa.daq.rig.spec import Faults
from livetpa.daq.rig.truth import Truth
from livetpa.errors import InputError
from livetpa.processing import Measurement
from tests.support.commands import command
from tests.support.roving import THREE_SETUPS, TWO_TIPS, measure, rig_for, write_job
from tests.support.stores import snapshot

RATE = 5120
ONE_REFERENCE = dict(zip(("a-FL", "a-FR", "a-RL", "a-RR", "seat", "check"), "ABABAB", strict=True))
ONE_REFERENCE |= {"a-spare1": "A", "a-spare2": "B", "a-spare3": "A"}


def checks(folder):
    with livetpa.open(folder) as job:
        return {check.name: check for check in job.status().setup.checks}


@pytest.fixture(scope="module")
def measured(tmp_path_factory):
    """Three set-ups and two tips, with a rover in two of them, a roved target and a channel of role reference."""
    folder = write_job(
        tmp_path_factory.mktemp("roved"), THREE_SETUPS | {"a-spare2": "A c", "seat": "B"}, TWO_TIPS
    )
    with (folder / "channels.csv").open("a", encoding="utf-8") as file:
        file.write("casing,8/0,10.2,mV/g,reference,+Z,,300,150,0,\n")
    rig = rig_for(folder, source="two")
    return measure(folder, rig, hits=3), rig


def test_the_joined_levels_are_the_known_forces(measured):
    folder, rig = measured
    with livetpa.open(folder) as job:
        status = job.status()
    table, truth = status.levels["running"], Truth(rig).force_mean_square("running")
    error = np.abs(table.level_db[:, :4] - 10 * np.log10(truth / 1e-12))[~table.exempt[:, :4]]
    assert error.size > 30
    assert np.median(error) < 0.4
    assert np.mean(error <= table.half_width_db[:, :4][~table.exempt[:, :4]]) > 0.85
    found = {check.name: check.met for check in status.setup.checks}
    ours = ("tips' overlap", "cables moved", "reference FRFs", "enough references", "reference levels", "fit")
    assert [found[name] for name in ours] == [True] * len(ours)


def test_an_export_gives_the_jobs_own_answer(measured, tmp_path):
    folder, _ = measured
    assert command("export", folder, tmp_path / "out.npz").code == 0
    with np.load(tmp_path / "out.npz") as arrays:
        again = Measurement(arrays)
        assert_allclose(again.frf.value, arrays["frf"], rtol=1e-6)
        assert_allclose(again.force.value, arrays["force"], rtol=1e-4)
        part = again.part().take(outputs=["seat", "check"])
        bands = again.predict(part).bands
        assert_allclose(bands.level_db(1e-6), arrays["response_level_db"], atol=1e-3)
        assert_allclose(bands.half_width_db(), arrays["response_half_width_db"], atol=1e-2)
        assert np.isfinite(arrays["coherence"]).all()
        assert arrays["force_point_budget_db2"].shape[-1] == 4


@pytest.mark.parametrize("suffix", ["uff", "xlsx", "mat"])
def test_the_other_exports_are_written(measured, tmp_path, suffix):
    assert command("export", measured[0], tmp_path / f"out.{suffix}").code == 0


def test_the_report_lists_the_setups_and_tips(measured, tmp_path):
    assert command("report", measured[0], tmp_path / "out.html").code == 0
    page = (tmp_path / "out.html").read_text(encoding="utf-8")
    assert "a-FL, a-RR, a-spare2" in page
    assert "220 to 1000" in page


def test_corrections_reach_only_the_records_that_have_the_channel(measured, tmp_path):
    folder = shutil.copytree(measured[0], tmp_path / "job")
    with livetpa.open(folder, "a") as job:
        before, row = job.arrays()["frf"], job.plan.channel_names.index("a-FR")
        first, last = job.hit_ids("FL-z")[0], job.hit_ids("FL-z")[6]
        assert np.isnan(job.read_hit(first)[row]).all()
        assert np.isfinite(job.read_hit(last)[row]).all()
        job.fix.sign("a-FR", why="upside down")
        assert_allclose(job.arrays()["frf"], before * np.where(np.arange(8) == 1, -1, 1)[:, None])
        level = job.status().levels["running"].level_db
        job.fix.recut(512, why="more windows")
        assert np.nanmedian(np.abs(job.status().levels["running"].level_db - level)) < 0.5
    assert command("verify", folder, "--json").json["problems"] == []


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"setup": "D", "tip": "soft"}, "no set-up 'D'"),
        ({"setup": "A", "tip": "steel"}, "no tip 'steel'"),
        ({"tip": "soft"}, "has the set-ups A, B, C"),
        ({"setup": "A"}, "has the tips soft, hard"),
        ({"setup": "C", "tip": "soft"}, "set-up C has hammer, a-RL"),
    ],
)
def test_a_record_that_cant_be_placed_is_refused_by_name(tmp_path, given, words):
    folder = write_job(tmp_path, THREE_SETUPS, TWO_TIPS)
    with livetpa.open(folder, "a") as job, pytest.raises(InputError, match=words):
        job.add_hit("FL-z", rig_for(folder).hit("FL-z", setup="A"), sample_rate_hz=RATE, **given)
    with livetpa.open(folder) as job:
        assert job.records.store.last_id == 0


def test_an_import_takes_one_setup_and_names_a_missing_channel(tmp_path):
    folder = write_job(tmp_path / "job", THREE_SETUPS, TWO_TIPS)
    rig, file = rig_for(folder), tmp_path / "hit.csv"
    names = [rig.spec.channels[row].name for row in rig.spec.setup_rows("B")]
    np.savetxt(
        file, rig.hit("FL-z", setup="B", tip="soft").T, delimiter=",", header=",".join(names), comments=""
    )
    given = ("import", folder, file, "--point", "FL-z", "--rate", RATE)
    assert "FL-z (set-up B, tip soft) now has 1 hit" in command(*given, "--setup", "b", "--tip", "soft").out
    before = snapshot(folder / "data.zarr")
    assert "a-FL" in command(*given, "--setup", "A", "--tip", "soft").err
    assert "already, for FL-z (set-up B, tip soft)" in command(*given, "--setup", "B", "--tip", "hard").err
    assert "already imported" in command(*given, "--setup", "B", "--tip", "soft").out
    assert snapshot(folder / "data.zarr") == before


def test_each_hit_is_judged_in_its_own_tips_band(tmp_path):
    rig = rig_for(folder := write_job(tmp_path, extra=TWO_TIPS))
    with livetpa.open(folder, "a") as job:
        soft = rig.hit("FL-z", tip="soft")
        assert job.add_hit("FL-z", soft, sample_rate_hz=RATE, tip="soft").accepted
        assert not job.add_hit("FL-z", soft, sample_rate_hz=RATE, tip="hard").accepted
        assert job.records.store.format == 2


def test_a_tip_that_changes_the_hammers_sensitivity_is_found_with_its_cure(tmp_path):
    folder = write_job(tmp_path, extra=TWO_TIPS)
    measure(folder, rig_for(folder, faults=Faults(tip_gains={"hard": 1.15})), hits=3, windows=2)
    found = checks(folder)["tips' overlap"]
    factor = float(found.message.partition("force_factor = ")[2].split()[0])
    assert (found.met, factor) == (False, pytest.approx(1 / 1.15, rel=0.02))
    with (folder / "plan.toml").open("a", encoding="utf-8") as file:
        file.write(f"force_factor = {factor}\n")
    assert checks(folder)["tips' overlap"].value < 0.02


def test_too_few_references_are_reported(tmp_path):
    folder = write_job(tmp_path, ONE_REFERENCE)
    found = checks(measure(folder, rig_for(folder, source="two"), hits=1))["enough references"]
    assert found.met is False
    assert "Too few references: the multiple coherence with a-spare4" in found.message


def test_references_that_disagree_and_a_cable_left_behind_are_reported(tmp_path):
    folder = write_job(tmp_path, {"a-FL": "A", "a-FR": "B"})
    rig = rig_for(folder)

    def spoil(kind, setup, samples):
        if setup == "B":
            samples[2] *= 1.3 if kind == "hit" else 1.0
            samples *= 2.0 if kind == "running" else 1.0
        return samples

    class Unmoved:
        sample_rate_hz, block = rig.sample_rate_hz, rig.block
        hit = staticmethod(lambda point, setup, tip: rig.hit(point, setup="A"))
        record = staticmethod(rig.record)

    found = checks(measure(folder, Unmoved, hits=3, change=spoil))
    assert found["cables moved"].message.startswith("a-FR in set-up B has the FRFs of a-FL in set-up A")
    assert found["reference FRFs"].message.startswith("a-RL has FRFs 2.")
    assert (found["reference FRFs"].met, found["reference levels"].met) == (False, False)
    assert found["reference levels"].value == pytest.approx(6, abs=1)


@pytest.mark.parametrize(
    ("setups", "extra", "words"),
    [
        (ONE_REFERENCE | {"a-spare4": "B"}, "", "no reference stays in every set-up"),
        ({"hammer": "A", "a-FL": "B"}, "", "hammer has the role hammer, so it belongs in every set-up"),
        (THREE_SETUPS, '[conditions.x]\nreference = "a-FL"', "a-FL is not in every set-up"),
        (
            None,
            "[tips.a]\nband_hz = [80, 200]\n[tips.b]\nband_hz = [300, 1000]",
            "no tip serves 200 to 300 Hz",
        ),
        (None, "[tips.a]\nband_hz = [80, 1000]\n[tips.b]\nband_hz = [300, 500]", "lies within the other's"),
    ],
)
def test_a_plan_that_cant_be_joined_is_refused(tmp_path, setups, extra, words):
    with pytest.raises(InputError, match=words):
        livetpa.open(write_job(tmp_path, setups, extra))


def test_a_recorded_setup_cant_be_rewired(measured, tmp_path):
    table = shutil.copytree(measured[0], tmp_path / "job") / "channels.csv"
    table.write_text(table.read_text(encoding="utf-8").replace(",A c", ",A"), encoding="utf-8")
    with pytest.raises(InputError, match="set-up C was recorded with"):
        livetpa.open(table.parent)
