"""What a device says of itself and its leads reaches the job's records."""

from dataclasses import replace

import numpy as np
import pytest

import livetpa
from livetpa.daq.source import Block, StreamInfo
from livetpa.live.origin import changed_delays, origin_of
from livetpa.live.stream.cutter import Cutter
from livetpa.live.view import Step
from tests.app.live.cell import BLOCK, RATE, Cell, write_job

INFO = StreamInfo(RATE, (30.0,) * 7)
ROW = np.arange(7)


def quiet(count):
    return np.random.default_rng(0).normal(0, 1e-4, (7, count))


def hit(peak_v=1.0):
    samples = quiet(2 * BLOCK)
    samples[0, 300:305] += peak_v * np.hanning(5)
    samples[1:, 300:] += 0.1 * np.exp(-np.arange(2 * BLOCK - 300) / 50)
    return samples


def cut(job, step, blocks, info=INFO):
    with Cutter(job, info, origin_of(info), lambda report: None) as cutter:
        cutter.show(step, 0)
        for block in blocks:
            cutter.feed(block)
        cutter.finish()


@pytest.fixture
def job(tmp_path):
    with livetpa.open(write_job(tmp_path), "a") as job:
        yield job


def test_lead_faults_are_journalled_with_the_hits_and_windows_that_they_refuse(job, tmp_path):
    cut(job, Step("hit", "A"), [Block(0, hit(), open_lead=ROW == 2)])
    first, second = np.split(quiet(3 * BLOCK), [100], axis=1)
    cut(
        job,
        Step("record", "idle"),
        [Block(0, first, shorted=ROW == 6), Block(100, second, open_lead=ROW == 0)],
    )
    with livetpa.open(tmp_path) as again:
        assert [(each.used, each.codes) for each in again.ledger.hits] == [(False, ("open_lead",))]
        windows = [(window.used, window.reasons) for window in again.ledger.windows]
    assert windows == [(False, ("short circuit on seat",)), *[(True, ())] * 4]


@pytest.mark.parametrize(
    ("columns", "cells", "refused"),
    [
        ("", "", False),
        (",signal", ",iepe", True),
        (",limit_v", ",10", False),
        (",signal", ",voltage", False),
        (",signal,limit_v", ",voltage,6", True),
    ],
)
def test_a_sensors_limit_holds_for_a_hosts_samples_too(tmp_path, columns, cells, refused):
    table = write_job(tmp_path) / "channels.csv"
    header, *rows = table.read_text().splitlines()
    table.write_text("\n".join([header + columns, *(row + cells for row in rows)]))
    recording = quiet(2 * BLOCK)
    recording[3, 100] = 7
    with livetpa.open(tmp_path, "a") as job:
        assert ("sensor_limit" in job.add_hit("A", hit(7), sample_rate_hz=RATE).codes) == refused
        job.add_recording("idle", recording, sample_rate_hz=RATE)
        assert [w.reasons for w in job.ledger.windows] == [("sensor overload on a3",) * refused, (), ()]


def test_nothing_is_recorded_while_the_source_says_that_the_sensors_still_settle(job):
    pieces = np.split(quiet(4 * RATE), 8, axis=1)
    waits = [0, 1.5, 0, 0, 0, 9, 0, 0]  # once they have settled, only a gap starts the wait again
    blocks = [Block(n * RATE // 2, piece, settling_s=waits[n]) for n, piece in enumerate(pieces)]
    cut(job, Step("record", "idle"), blocks, replace(INFO, settling_s=1))
    assert len(job.ledger.windows) == (2 * RATE - BLOCK) // (BLOCK // 2) + 1


def test_the_delays_applied_are_stored_and_a_change_is_pointed_out(job):
    def aligned(seconds):
        delays = {"A": {"seconds": 0.0, "source": "driver"}, "B": {"seconds": seconds, "source": "profile"}}
        return replace(INFO, applied={"delays": delays})

    cut(job, Step("hit", "A"), [Block(0, hit())], aligned(1e-3))
    assert job.ledger.hits[0].origin["delays"]["B"] == {"seconds": 1e-3, "source": "profile"}
    assert not list(changed_delays(job, origin_of(aligned(1.001e-3))))
    assert "by 21° at 570 Hz" in next(changed_delays(job, origin_of(aligned(1.1e-3))))


def test_a_simulated_devices_records_are_marked_and_never_mix_with_real_ones(tmp_path):
    def on_device(*, simulated):
        cell = Cell(write_job(tmp_path))
        opened = cell.source.open
        cell.source.open = lambda request: replace(opened(request), simulated=simulated)
        return cell

    def one_hit(cell):
        yield from cell.go_to("hit", "A")
        yield from cell.hit("A")

    for count in (1, 2):
        assert on_device(simulated=True).run(one_hit).status.simulated
        with livetpa.open(tmp_path) as job:
            assert len(job.ledger.hits) == count
    with pytest.raises(livetpa.InputError, match="holds simulated records"):
        on_device(simulated=False).run(one_hit)
