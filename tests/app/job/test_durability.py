"""Kills, a full disk, a second writer and readers beside a writer, all through the commands."""

import errno
import itertools
import os
import time

import pytest

from benchmarks import kills
from livetpa.api import Job
from livetpa.storage import disk
from tests.support.commands import command
from tests.support.filters import edit, write_job


@pytest.fixture
def folder(tmp_path):
    return write_job(tmp_path / "job", kills.PLAN)


def fill_disk(patch, writes):
    """After that many writes, one is cut short and every later one fails."""
    real, count = disk.write, itertools.count()

    def write(path, data, mode, **options):
        number = next(count)
        if number < writes or mode == "r+b":  # Writing in place needs no room.
            return real(path, data, mode, **options)
        if number == writes:
            real(path, data[: len(data) * 2 // 3], mode, **options)
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    patch.setattr(disk, "write", write)


@pytest.mark.parametrize("name", ["run", "import"])
def test_kills_lose_nothing_and_the_resumed_job_equals_an_uninterrupted_one(tmp_path, name):
    tally = kills.campaign(name, 4, tmp_path)
    assert tally["kills"] == 4 and tally["confirmed"] > 0


def test_an_import_carries_on_after_a_full_disk(folder, tmp_path, monkeypatch):
    twin = write_job(tmp_path / "twin", kills.PLAN)
    for options in kills.write_recordings(tmp_path, seed=0):
        for writes in range(9, 200, 5):
            with monkeypatch.context() as patch:
                fill_disk(patch, writes)
                ran = command("import", folder, *options)
                assert command("records", folder).code == 0
            if ran.code == 0:
                break
            assert "the disk is full" in ran.err and "Traceback" not in ran.err
        assert writes > 9 and ran.code == 0
        command("import", twin, *options)
    assert command("verify", folder).code == 0
    kills.assert_same_results(folder, twin)


@pytest.mark.parametrize("writes", [25, 110])
def test_a_run_stops_on_a_full_disk_and_carries_on_later(folder, monkeypatch, writes):
    with monkeypatch.context() as patch:
        fill_disk(patch, writes)
        ran = command("run", folder, "--simulate")
        assert ran.code == 1 and "the disk is full" in ran.err
        hits = command("status", folder, "--json").json["hits"]
    assert sum(count["accepted"] for count in hits.values()) >= ran.out.count("TAKEN")
    assert command("run", folder, "--simulate").code == 0
    assert command("verify", folder, "--json").json["problems"] == []
    assert command("status", folder, "--json").json["next"]["action"] == "stop"


def test_beside_a_running_test_readers_work_and_writers_are_refused(folder, tmp_path):
    edit(folder / "plan.toml", "min_windows = 16", "min_windows = 100000")
    edit(folder / "plan.toml", "max_windows = 40", "max_windows = 100000")
    writer = kills.start(["run", folder, "--simulate"], tmp_path / "log.txt")
    try:
        counts, deadline = [0], time.monotonic() + kills.DEADLINE_S
        while len(set(counts)) < 4:
            assert writer.is_alive() and time.monotonic() < deadline
            time.sleep(0.2)
            ran = command("status", folder, "--json")
            assert (ran.code, ran.json["damaged"]) == (0, [])
            counts.append(sum(ran.json["windows"].values()))
        assert counts == sorted(counts)
        for second in (["run", folder, "--simulate"], ["fix", folder, "--sign", "a1", "--why", "x"]):
            ran = command(*second)
            assert ran.code == 1 and "another program is writing" in ran.err
        ran = command("verify", folder, "--json")
        assert (ran.code, ran.json["problems"], ran.json["safe_to_dismantle"]) == (0, [], False)
    finally:
        writer.kill()
        writer.join()
    with Job(folder, "a") as job:
        assert sum(job.status().windows.values()) >= counts[-1]
