import json
import shutil
from types import SimpleNamespace

import pytest

import livetpa
from livetpa.cli import COMMANDS, main
from tests.support.filters import RATE, edit, fill, hit, snapshot, write_job


def run(capsys, *arguments):
    code = main([str(argument) for argument in arguments])
    output = capsys.readouterr()
    return SimpleNamespace(code=code, out=output.out, err=output.err)


@pytest.mark.parametrize("command", COMMANDS)
def test_every_command_has_help(capsys, command):
    with pytest.raises(SystemExit, match="0"):
        main([command, "--help"])
    assert f"livetpa {command}" in capsys.readouterr().out


def test_a_new_job_passes_its_check_and_is_never_overwritten(capsys, tmp_path):
    job = tmp_path / "new" / "насос 1"
    assert run(capsys, "init", job).code == 0
    before = snapshot(job)
    checked = run(capsys, "check", job)
    assert (checked.code, checked.err) == (0, "")
    assert "1521 lines" in checked.out
    assert json.loads(run(capsys, "status", job, "--json").out)["next"]["condition"] == "background"
    again = run(capsys, "init", job)
    assert again.code == 1 and "exists already" in again.err
    assert snapshot(job) == before


@pytest.mark.parametrize(
    ("file", "old", "new", "words"),
    [
        ("impacts.csv", "left", "a\nb\nleft", "more forces (4) than indicators (3)"),
        ("plan.toml", "[40, 300]", "[100, 110]", "no whole third-octave band"),
    ],
)
def test_check_fails_a_plan_that_cannot_work(capsys, tmp_path, file, old, new, words):
    edit(write_job(tmp_path) / file, old, new)
    result = run(capsys, "check", tmp_path)
    assert result.code == 1 and words in result.err


def test_check_finds_too_little_disk(capsys, tmp_path, monkeypatch):
    monkeypatch.setattr(shutil, "disk_usage", lambda path: SimpleNamespace(free=1000))
    result = run(capsys, "check", write_job(tmp_path))
    assert result.code == 1 and "Free some space" in result.err


def test_a_folder_that_is_no_job_gets_one_line(capsys, tmp_path):
    result = run(capsys, "status", tmp_path / "nothing")
    assert (result.code, result.out, result.err.count("\n")) == (1, "", 1)
    assert "livetpa init" in result.err


def test_status_shows_three_verdicts_and_the_calibration_floor(capsys, tmp_path):
    write_job(tmp_path)
    edit(
        tmp_path / "channels.csv",
        "unit\nhammer,hammer,2,mV/N",
        "unit,calibration_percent\nhammer,hammer,2,mV/N,2",
    )
    fill(tmp_path)
    text = run(capsys, "status", tmp_path).out
    assert all(f"\n{verdict}" in text for verdict in ("Precision", "Validation", "Set-up", "Next: "))
    assert "±0.34 dB" in text  # 1.96 × 2% × 8.686
    floor = json.loads(run(capsys, "status", tmp_path, "--json").out)["levels"]["idle"]["calibration_db"]
    assert floor[3] == pytest.approx([0.34, 0.34, 0], abs=0.005)


def test_a_name_cannot_steer_the_terminal(capsys, tmp_path):
    name = "\x1b[2J[red]x"
    write_job(tmp_path, "band_hz = [40, 300]\n[acquisition]\nblock = 512\n", impacts=f"name\n{name}\n")
    with livetpa.open(tmp_path, "a") as job:
        for _ in range(2):
            job.add_hit(name, hit("left"), sample_rate_hz=RATE)
    text = run(capsys, "status", tmp_path).out
    assert "\x1b" not in text and "\\x1b[2J[red]x" in text
    assert "Coherence" in text and "1.000" in text
