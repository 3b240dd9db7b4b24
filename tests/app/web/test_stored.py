"""`livetpa view`: a stored job's figures, its mending, and a job that another program measures."""

import io

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.io import wavfile

import livetpa
from livetpa.plots.catalogue import DRAWINGS
from livetpa.web.content import signal_figures
from tests.app.web.serving import trace, values, viewing
from tests.support.filters import FORCES, PLAN, RATE, TONES_HZ, edit, fill, hit, running, true_frf, write_job


@pytest.fixture
def folder(tmp_path):
    return write_job(tmp_path / "job")


def level_at(client, frequency_hz):
    """Of the force `left`, in the band that holds this frequency."""
    drawn = trace(client.figure("band_levels", name="left"), "level, interval")
    return values(drawn["y"])[np.abs(np.log(values(drawn["x"]) / frequency_hz)).argmin()]


def test_it_draws_the_known_force_and_every_figure_or_says_why_not(folder):
    with viewing(folder) as client:
        for is_filled in (False, True):
            if is_filled:
                fill(folder, scatter=1e-4, noise=0)
            client.until(
                lambda state, n=3 * is_filled: state["steps"][0]["done"] == n and not state["job"]["behind"]
            )
            for name in {*DRAWINGS, *signal_figures.DRAWINGS}:
                answer = client.figure(name)
                assert bool(answer["spec"]) != bool(answer["message"]), name
        assert level_at(client, 100) == pytest.approx(20 * np.log10(abs(FORCES[0, 0]) / 1e-6), abs=0.05)
        assert client.figure("band_levels", name="gone")["chosen"]["name"] == "left"


def test_zooming_gives_every_line_in_view(folder):
    fill(folder)
    with viewing(folder) as client:
        whole, thin, zoomed = (
            values(trace(client.figure("narrow_band", query), "level")["x"])
            for query in ({"columns": 4000}, {"columns": 50}, {"columns": 50, "low": 250, "high": 300})
        )
    assert len(whole) == 131 and (thin >= 250).sum() < (zoomed >= 250).sum() == (whole >= 250).sum()


def test_an_odd_hit_is_marked_excluded_and_restored_with_its_reasons(folder):
    fill(folder, scatter=0.01, noise=0)
    with viewing(folder) as client:
        client.until()
        sound_db = level_at(client, 100)
        with livetpa.open(folder, "a") as job:
            odd = job.add_hit(
                "left", hit("left") * np.array([[1], [3], [3], [3], [3]]), sample_rate_hz=RATE
            ).id
        client.until(lambda state: state["steps"][0]["done"] == 4 and state["job"]["mode"] == "stored")
        assert [
            row["id"] for row in client.get("/records", kind="hit", name="left")["rows"] if row["odd"]
        ] == [odd]
        assert level_at(client, 100) == pytest.approx(sound_db - 20 * np.log10(6 / 4), abs=0.1)

        assert "needs a reason" in client.post("/mend", ids=[odd], restore=False, why=" ")["refused"]
        said = client.post("/mend", ids=[odd], restore=False, why="hit the bolt")["said"]
        assert "left has 3 hits in use; it had 4." in said
        client.until()
        assert level_at(client, 100) == pytest.approx(sound_db, abs=1e-3)
        client.post("/mend", ids=[odd], restore=True, why="it was not the bolt")
        listed = client.get("/records", kind="hit", name="left")
    assert [each[-1] for each in listed["corrections"]] == ["it was not the bolt", "hit the bolt"]
    assert listed["rows"][-1]["state"] == "in use" and odd in livetpa.open(folder).hit_ids("left")


def test_it_follows_another_programs_hits_and_recording_and_mends_nothing_meanwhile(folder):
    with viewing(folder) as client, livetpa.open(folder, "a") as job:
        taken = job.add_hit("right", hit("right"), sample_rate_hz=RATE)
        client.until(lambda state: state["job"]["mode"] == "followed" and state["steps"][1]["done"] == 1)
        assert values(client.figure("pulse")["spec"]["data"][0]["y"]).max() == pytest.approx(100)
        answer = client.figure("last_frf")
        drawn, row = trace(answer, "this hit"), ["a1", "a2", "a3"].index(answer["about"][0].split()[-1])
        assert_allclose(
            values(drawn["y"]), 20 * np.log10(abs(true_frf(values(drawn["x"]))[:, row, 1])), atol=0.01
        )
        assert "another program" in client.post("/mend", ids=[taken.id], restore=False, why="x")["refused"]
        assert "microphones" in client.post("/sounds", condition="idle")["refused"]

        with job.recorder("idle", sample_rate_hz=RATE, origin={"source": "host"}) as recorder:
            recorder.push(running(4))
            client.until(lambda state: state["now"]["stage"] == "record")
            drawn = trace(client.figure("spectrum"), "now")
    true = np.einsum("fj,fj->f", true_frf(TONES_HZ)[:, 0], FORCES)
    shown = np.interp(TONES_HZ, values(drawn["x"]), values(drawn["y"]))
    assert_allclose(shown, 20 * np.log10(abs(true) / 1e-6), atol=0.02)


def test_an_edited_table_shows_and_a_broken_plan_leaves_no_old_verdict(folder):
    fill(folder)
    with viewing(folder) as client:
        assert len(client.until()["verdicts"]) == 3
        edit(folder / "plan.toml", "[40, 300]", "[40, 300")
        state = client.until(lambda state: state["job"]["problem"])
        assert "plan.toml" in state["job"]["problem"] and state["verdicts"] == []
        assert not client.figure("band_levels")["spec"] and not client.figure("narrow_band")["spec"]
        edit(folder / "plan.toml", "[40, 300", "[80, 300]")
        client.until(lambda state: state["verdicts"])
        assert values(trace(client.figure("narrow_band"), "level")["x"])[0] == 80


def test_a_paths_sound_is_served_by_its_number(folder):
    fill(folder, scatter=1e-4, noise=0)
    with viewing(folder) as client:
        numbers = {
            each["what"]: each["number"] for each in client.post("/sounds", condition="idle")["sounds"]
        }
        rms = {
            what: wavfile.read(io.BytesIO(client.send("GET", f"/sound/{number}")[1]))[1][24000:-24000].std()
            for what, number in numbers.items()
        }
        assert client.send("GET", f"/sound/{len(numbers)}")[0] == 400
    paths = true_frf(TONES_HZ)[:, 3] * FORCES
    assert rms["predicted"] == pytest.approx(rms["measured"], rel=0.01)
    share = np.linalg.norm(paths[:, 0]) / np.linalg.norm(paths.sum(axis=1))
    assert rms["only left"] / rms["measured"] == pytest.approx(share, rel=0.01)


def checks(state):
    """Whether each check of a state that is up to date is met."""
    return {} if state["job"]["behind"] else {row[2]: row[0] for v in state["verdicts"] for row in v["rows"]}


@pytest.mark.parametrize("chunks", ["hits/c.0.0.0", "recordings/*/*/spectra/c.0.0.0"])
def test_a_record_that_is_lost_or_comes_back_from_a_backup_changes_the_verdicts(folder, chunks):
    fill(folder)
    (chunk,) = (folder / "data.zarr").glob(chunks)
    with viewing(folder) as client:
        assert "records" not in checks(client.until())
        backup, whole_db = chunk.read_bytes(), level_at(client, 100)
        chunk.unlink()
        client.until(lambda state: checks(state).get("records") is False)
        assert level_at(client, 100) != whole_db
        chunk.write_bytes(backup)
        client.until(lambda state: checks(state) and "records" not in checks(state))
        assert level_at(client, 100) == whole_db


@pytest.mark.parametrize(("table", "check"), [("transfer", "transferability"), ("frfs", "reused FRFs")])
def test_a_correction_in_the_job_that_the_plan_names_changes_the_verdicts(tmp_path, table, check):
    fill(bench := write_job(tmp_path / "bench"), scatter=1e-3, noise=0.1)
    folder = write_job(tmp_path / "job", f'{PLAN}[{table}]\njob = "../bench"\n[checks]\nvalidation_db = 6\n')
    fill(folder, scatter=1e-3, noise=0.1)
    with viewing(folder) as client:
        assert checks(client.until())[check] is True
        with livetpa.open(bench, "a") as job:
            job.fix.sensitivity("hammer", 20, why="the sheet of another hammer")
        client.until(lambda state: checks(state).get(check) is False)


def test_the_table_calls_no_record_in_use_that_the_results_leave_out(folder):
    fill(folder)
    with livetpa.open(folder, "a") as job:
        samples = hit("left", np.random.default_rng(7), scatter=0.02)
        original, copy = (job.add_hit("left", samples, sample_rate_hz=RATE).id for _ in range(2))
        lost = job.hit_ids("left")[0]
    (folder / "data.zarr/hits/c.0.0.0").unlink()
    with viewing(folder) as client:

        def states():
            return {
                row["id"]: row["state"] for row in client.get("/records", kind="hit", name="left")["rows"]
            }

        assert [states()[id] for id in (lost, original, copy)] == ["damaged", "in use", "copy"]
        assert trace(client.figure("hit_frfs", hit=copy), "this hit, not in use")
        client.post("/mend", ids=[lost], restore=False, why="there is no backup")
        assert states()[lost] == "excluded"


def test_the_table_tells_one_tips_hits_from_anothers(tmp_path):
    folder = write_job(
        tmp_path, PLAN + "[tips.soft]\nband_hz = [40, 200]\n[tips.hard]\nband_hz = [150, 300]\n"
    )
    with livetpa.open(folder, "a") as job:
        for tip in ("hard", "soft"):
            job.add_hit("left", hit("left"), sample_rate_hz=RATE, tip=tip)
    with viewing(folder) as client:
        rows = client.get("/records", kind="hit", name="left")["rows"]
    assert [row["what"].split("100 N ")[1] for row in rows] == ["(tip hard)", "(tip soft)"]
