"""A live test with roving sensors and two tips."""

import itertools

import livetpa
from livetpa.daq.rig import RigSource
from livetpa.live.loop import Playback, measure
from tests.app.live.cell import Cell
from tests.support.operator import ScriptedOperator
from tests.support.roving import TWO_TIPS, rig_for, write_job


class Watched(RigSource):
    def __init__(self, rig):
        super().__init__(rig, speed=None)
        self.opened = []

    def open(self, request):
        self.opened.append({channel.input: channel.name for channel in request.channels}["9/0"])
        return super().open(request)


def test_each_setup_and_tip_is_asked_for_once_and_measured_with_its_own_channels(tmp_path):
    folder = write_job(tmp_path, {"a-FL": "A", "a-FR": "B"}, TWO_TIPS, half_width_db=20)
    plan = folder / "plan.toml"
    plan.write_text(plan.read_text().replace("[target]", "[target]\nmin_hits = 2\nmin_windows = 20"))
    (folder / "impacts.csv").write_text("".join((folder / "impacts.csv").read_text().splitlines(True)[:3]))
    rig = rig_for(folder)
    source, operator = Watched(rig), ScriptedOperator()
    with livetpa.open(folder, "a") as job:
        summary = measure(
            job, source, operator, playback=Playback({"source": "simulated"}, rig.sample_rate_hz)
        )
        hits = [(hit.setup, hit.tip) for hit in job.ledger.hits if hit.used]
    assert summary.ending == "stop"
    assert [key for key, _ in itertools.groupby(hits)] == [
        ("A", "soft"),
        ("A", "hard"),
        ("B", "hard"),
        ("B", "soft"),
    ]
    assert len(hits) == 16
    assert source.opened == ["a-FL", "a-FL", "a-FR", "a-FR"]
    assert operator.said("Set-up B: move input 9/0 from a-FL to a-FR")
    assert operator.said("Fit the hammer's tip hard.")


def test_a_cable_that_gives_no_signal_holds_the_test_back_once(tmp_path):
    cell = Cell(write_job(tmp_path, {"a-FL": "A", "a-FR": "B"}))
    read = cell.source.read

    def unplugged():
        block = read()
        block.samples[1] = 0
        return block

    def script(cell):
        yield from cell.until(lambda view: any(channel.fault == "dead" for channel in view.channels))
        assert cell.view.change.startswith("Set-up A: connect a-FL to 9/0")
        yield from cell.answer("checked")
        yield from cell.until(lambda _: cell.operator.said("No signal from a-FL."))
        assert cell.view.step.action == "check"
        yield from cell.answer("checked")
        yield from cell.until(lambda view: view.step.action == "record")

    cell.source.read = unplugged
    assert cell.run(script).ending == "quit"
