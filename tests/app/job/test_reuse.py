"""A unit that reuses its bench's hits."""

import shutil

import numpy as np
import pytest

import livetpa
from livetpa.plan.like import next_unit
from tests.support.commands import command
from tests.support.rig import demo_job, fill_job


def record(folder, samples, rate):
    with livetpa.open(folder, "a") as job:
        job.add_recording("running", samples, sample_rate_hz=rate)


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    folder = tmp_path_factory.mktemp("campaign")
    rig = demo_job(folder / "bench", block=2048, seed=3)
    running = rig.record("running", 8)
    with livetpa.open(folder / "bench", "a") as job:
        fill_job(job, rig, windows=0)
    record(folder / "bench", running, rig.sample_rate_hz)
    like = command(
        "init", folder / "unit", "--like", folder / "bench", "--serial", "SN <7>", "--operator", "Åsa"
    )
    assert like.code == 0, like.words
    return folder, rig, running


@pytest.fixture
def campaign(made, tmp_path):
    """The bench, a unit with no records, the rig, and the bench's running."""
    shutil.copytree(made[0], tmp_path, dirs_exist_ok=True)
    return tmp_path / "bench", tmp_path / "unit", *made[1:]


def levels(folder):
    with livetpa.open(folder) as job:
        return job.status().levels["running"]


def check(folder, name):
    with livetpa.open(folder) as job:
        return next(each for each in job.status().setup.checks if each.name == name)


def edit(path, old, new):
    assert old in path.read_text(encoding="utf-8")
    path.write_text(path.read_text(encoding="utf-8").replace(old, new), encoding="utf-8")


def test_channels_go_by_name_and_each_job_keeps_its_sensitivities(campaign):
    bench, unit, rig, running = campaign
    header, *rows = (unit / "channels.csv").read_text().replace("10.2", "20.4").splitlines()
    (unit / "channels.csv").write_text("\n".join([header, *rows[::-1]]))
    record(unit, 2 * running[::-1], rig.sample_rate_hz)
    own, theirs = levels(unit), levels(bench)
    order = [own.names.index(name) for name in theirs.names]
    np.testing.assert_allclose(own.level_db[:, order], theirs.level_db, atol=1e-4)
    np.testing.assert_allclose(own.half_width_db[:, order], theirs.half_width_db, rtol=0.02)
    with livetpa.open(unit) as one, livetpa.open(bench) as other:
        uuids = one.results().hit_uuids("FL-z")
        assert len(set(uuids)) == 5
        assert uuids == other.results().hit_uuids("FL-z")


def test_the_unit_stays_whole_when_the_bench_is_gone(campaign):
    bench, unit, rig, running = campaign
    record(unit, running, rig.sample_rate_hz)
    before = levels(bench).level_db
    shutil.rmtree(bench)
    np.testing.assert_allclose(levels(unit).level_db, before, atol=1e-9)
    found = check(unit, "reused FRFs")
    assert found.met is None
    assert "no folder" in found.message
    for name in ("out.npz", "out.uff"):
        assert command("export", unit, unit / name).code == 0
    assert "SN <7>" in str(np.load(unit / "out.npz")["metadata"])
    assert "Serial number: SN <7> Operator: Åsa FRFs:" in command("status", unit).words


def test_a_correction_on_the_bench_is_neither_missed_nor_applied_unasked(campaign):
    bench, unit, rig, running = campaign
    record(unit, running, rig.sample_rate_hz)
    before = levels(unit).level_db
    assert check(unit, "reused FRFs").met
    with livetpa.open(bench, "a") as job:
        job.fix.sensitivity("hammer", 4.5, why="the wrong sheet")
    assert check(unit, "reused FRFs").met is False
    np.testing.assert_array_equal(levels(unit).level_db, before)
    assert command("import", unit, bench, "--frfs").code == 0
    assert check(unit, "reused FRFs").met
    np.testing.assert_allclose(levels(unit).level_db[:, :4], before[:, :4] - 20 * np.log10(2), atol=1e-4)
    rows = command("records", unit, "--json").json["frfs"]
    assert [row["state"] for row in rows] == ["replaced", "in use"]
    assert command("fix", unit, "--exclude", rows[1]["id"], "--why", "back").code == 0
    np.testing.assert_array_equal(levels(unit).level_db, before)
    assert "hammer to 4.5 mV/N" in command("init", unit.parent / "next", "--like", bench).words


def test_check_hits_are_advised_and_name_the_point_that_changed(campaign):
    _, unit, rig, running = campaign
    with livetpa.open(unit, "a") as job:
        asked = []
        while (advice := job.status().next).action == "hit":
            asked.append(advice.point)
            job.add_hit(advice.point, rig.hit(advice.point, bounce=False), sample_rate_hz=rig.sample_rate_hz)
        assert (len(asked), len(set(asked)), advice.action) == (12, 4, "record")
        job.add_recording("running", running, sample_rate_hz=rig.sample_rate_hz)
    assert check(unit, "check hits").met
    before = levels(unit).level_db
    with livetpa.open(unit, "a") as job:
        job.fix.exclude(job.hit_ids(asked[-1]), why="again")
        for _ in range(3):
            samples = rig.hit(asked[-1], bounce=False)
            samples[2] *= 1.5
            job.add_hit(asked[-1], samples, sample_rate_hz=rig.sample_rate_hz)
        sensor = job.plan.channel_names[2]
    found = check(unit, "check hits")
    assert found.met is False
    assert f"The FRFs at {asked[-1]} have changed" in found.message
    assert sensor in found.message
    assert found.value == pytest.approx(20 * np.log10(1.5), abs=0.7)
    np.testing.assert_array_equal(levels(unit).level_db, before)


@pytest.mark.parametrize(
    ("file", "old", "new", "words"),
    [
        ("channels.csv", "a-spare1", "a-new", "no channel a-new"),
        ("impacts.csv", "FL-z,", "new-z,", "no hit in use at new-z"),
        ("impacts.csv", "-Z", "+Z", "FL-z has another direction"),
        ("plan.toml", "5120", "6400", "5120 Hz there"),
        ("plan.toml", "../bench", "../other", "no folder"),
        ("plan.toml", "../bench", ".", "that is this job"),
    ],
)
def test_a_bench_that_does_not_fit_is_named_and_nothing_is_stored(campaign, file, old, new, words):
    _, unit, *_ = campaign
    edit(unit / file, old, new)
    with pytest.raises(livetpa.InputError, match=words):
        livetpa.open(unit, "a")
    assert not list(unit.glob("data.zarr/frfs"))


def test_damage_to_the_copy_is_found(campaign):
    _, unit, rig, running = campaign
    record(unit, running, rig.sample_rate_hz)
    next(unit.glob("data.zarr/frfs/*/parts/c.0.0.0")).write_bytes(b"x")
    assert "FRF record 1 is damaged" in command("verify", unit).words
    assert check(unit, "reused FRFs").met is False


def test_the_next_unit_points_at_the_job_that_holds_the_hits(campaign):
    _, unit, *_ = campaign
    third = unit.parent / "more" / "third"
    assert command("init", third, "--like", unit).code == 0
    with livetpa.open(third) as job:
        assert (job.plan.frfs.job, job.plan.serial, job.plan.name) == ("../../bench", "", "third")
    assert "exists already" in command("init", third, "--like", unit).words


def test_the_next_plan_keeps_comments_and_settings():
    text = '# mine\r\nName = "a"\r\nband_hz = [\r\n 1, 2]\r\n[FRFs] # b\r\njob = "x"\r\n'
    text += "check_hits = 2\r\n[hammer]\r\nname = 1"
    assert next_unit(text, name="n", serial='"', operator="", job="j").splitlines()[3:] == [
        *(
            "# mine",
            "band_hz = [",
            " 1, 2]",
            "[FRFs] # b",
            'job = "j"',
            "check_hits = 2",
            "[hammer]",
            "name = 1",
        )
    ]
