"""`run` and `demo` without a terminal."""

import os
import re
import sys

import numpy as np
import pytest

import livetpa
from livetpa.cli import demo_text as demo
from livetpa.cli import main, runs
from livetpa.daq.rig import RigSource
from livetpa.daq.rig.truth import Truth
from livetpa.live.loop import Playback, measure
from livetpa.simulation import build_rig
from tests.app.live.cell import CONDITIONS, RATE, hits_in, rig_of, write_job
from tests.support.operator import ScriptedOperator


def run(*arguments):
    return main([*map(str, arguments)])


def files_in(folder):
    return {
        path: path.read_bytes() for path in folder.rglob("*") if path.is_file() and path.suffix != ".lock"
    }


def test_the_demo_stops_by_its_own_rule_near_the_true_forces(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert run("demo", "--fast") == 0
    printed = capsys.readouterr().out
    assert "\x1b" not in printed and "livetpa report livetpa-demo" in printed
    with livetpa.open("livetpa-demo") as job:
        status, level_db = job.status(), job.arrays("running")["force_level_db"]
        true_db = 10 * np.log10(Truth(build_rig(job.plan)).force_mean_square("running") / 1e-12)
    assert (status.next.reason, status.precision.met) == ("met", True)
    assert np.abs(level_db - true_db).max() < 1.5
    table = np.array(re.findall(r"([\d.]+)±[\d.]+ \(([\d.]+)\)", printed), dtype=float)
    np.testing.assert_allclose(table, np.column_stack([level_db.ravel(), true_db.ravel()]), atol=0.051)

    assert demo.unused_folder().name == "livetpa-demo-2"
    before = hits_in("livetpa-demo")
    assert run("demo", "livetpa-demo", "--fast") == 0
    assert hits_in("livetpa-demo") == before and "Carrying on" in capsys.readouterr().out


def test_the_demo_leaves_someone_elses_job_alone(tmp_path, capsys):
    before = files_in(write_job(tmp_path))
    assert run("demo", tmp_path, "--fast") == 1
    assert "not a demo" in capsys.readouterr().err and files_in(tmp_path) == before


def test_a_seed_repeats_exactly(tmp_path):
    forces = []
    for name, seed in (("a", 3), ("b", 3), ("c", 4)):
        assert run("run", write_job(tmp_path / name), "--simulate", "--seed", seed) == 0
        with livetpa.open(tmp_path / name) as job:
            forces.append(job.arrays()["force"])
    assert np.array_equal(forces[0], forces[1]) and not np.allclose(forces[0], forces[2], rtol=1e-3)


def test_a_resumed_simulation_carries_on_with_new_hits(tmp_path):
    with livetpa.open(write_job(tmp_path, more=""), "a") as job:
        quitter = ScriptedOperator(lambda view: ["q"] if view.hits.get("A") else [])
        source = RigSource(runs.rig_for(job, 0), speed=None)
        assert (
            measure(job, source, quitter, playback=Playback({"source": "simulated"}, RATE)).ending == "quit"
        )
    assert run("run", tmp_path, "--simulate") == 0
    with livetpa.open(tmp_path) as job:
        assert job.status().next.reason == "hits_only"
        peaks = {round(float(np.ptp(job.read_hit(id)[0])), 1) for id in job.hit_ids("A")}
    assert len(peaks) == 3


def test_every_kind_of_condition_is_measured(tmp_path):
    kinds = {"quiet": "background", "full": "steady", "sweep": "runup", "knock": "impact"}
    more = CONDITIONS + "".join(f'[conditions.{name}]\nkind = "{kind}"\n' for name, kind in kinds.items())
    assert run("run", write_job(tmp_path, more), "--simulate") == 0
    with livetpa.open(tmp_path) as job:
        status = job.status()
        power = {
            name: [np.sum(np.abs(job.read_window(id)[:, 1:]) ** 2) for id in job.window_ids(name)]
            for name in kinds
        }
    assert status.next.reason == "met" and set(status.levels) >= {"idle", "full"}
    assert status.windows["sweep"] > 16 and status.windows["knock"] >= 3
    assert max(power["quiet"]) < 1e-2 * min(power["full"])


def test_a_plan_that_refuses_every_hit_ends_with_the_reason(tmp_path, capsys):
    assert run("run", write_job(tmp_path, "[hits]\nmax_spectrum_drop_db = 0.01\n"), "--simulate") == 1
    assert "weak force spectrum" in capsys.readouterr().err


def test_simulated_and_real_records_never_mix(tmp_path, monkeypatch, capsys):
    real, simulated = write_job(tmp_path / "real"), write_job(tmp_path / "simulated", more="")
    with livetpa.open(real, "a") as job:
        job.add_hit("A", rig_of(real).hit("A"), sample_rate_hz=RATE)
    assert run("run", simulated, "--simulate") == 0
    before = hits_in(real), hits_in(simulated)
    assert run("run", real, "--simulate") == run("run", simulated) == 1
    assert capsys.readouterr().err.count("must not mix") == 2
    assert (hits_in(real), hits_in(simulated)) == before


def test_a_replay_gives_what_an_import_gives_and_counts_once(tmp_path, capsys):
    replayed, imported = write_job(tmp_path / "replayed"), write_job(tmp_path / "imported")
    rig = rig_of(replayed)
    files = {
        ("--point", point): np.hstack([rig.hit(point, bounce=n == 1) for n in range(4)]) for point in "ABC"
    }
    files["--condition", "idle"] = rig.record("idle", 4)
    for what, samples in files.items():
        np.save(tmp_path / what[1], samples)
        assert run("run", replayed, "--replay", tmp_path / f"{what[1]}.npy", *what) == 0
        assert run("import", imported, tmp_path / f"{what[1]}.npy", *what) == 0
    assert run("run", replayed, "--replay", tmp_path / "A.npy", "--point", "A") == 1
    assert "already" in capsys.readouterr().err
    assert run("import", replayed, tmp_path / "A.npy", "--point", "A") == 0
    assert run("import", replayed, tmp_path / "idle.npy", "--condition", "idle") == 0
    assert hits_in(replayed) == hits_in(imported) == [(point, n != 1) for point in "ABC" for n in range(4)]
    with livetpa.open(replayed) as a, livetpa.open(imported) as b:
        np.testing.assert_allclose(a.arrays()["force"], b.arrays()["force"], rtol=1e-6)


@pytest.mark.parametrize(
    ("typed", "code", "words"), [(b"\nq\n", 0, "Is the machine"), (b"", 1, "no keyboard")]
)
def test_hardware_without_a_terminal_asks_on_standard_input(
    tmp_path, monkeypatch, capsys, typed, code, words
):
    source = RigSource(rig_of(write_job(tmp_path)), speed=10)
    monkeypatch.setattr(runs, "open_source", lambda plan: source)
    reading, writing = os.pipe()
    os.write(writing, typed)
    os.close(writing)
    with open(reading, encoding="utf-8") as answers:
        monkeypatch.setattr(sys, "stdin", answers)
        assert run("run", tmp_path) == code
    assert words in "".join(capsys.readouterr())
    with livetpa.open(tmp_path) as job:
        assert not job.ledger.recordings


@pytest.mark.parametrize(
    "options",
    [["--replay", "x.wav"], ["--point", "A"], ["--seed", "1"], ["--fast"], ["--simulate", "--seed", "-1"]],
)
def test_options_that_make_no_sense_are_refused(tmp_path, capsys, options):
    assert run("run", write_job(tmp_path), *options) == 1
    assert "--" in capsys.readouterr().err
