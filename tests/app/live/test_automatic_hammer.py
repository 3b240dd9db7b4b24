import pytest

import livetpa
from livetpa.daq.hammer import HammerError, Striker
from livetpa.daq.source import Cue, SourceError
from livetpa.live.view import Step
from tests.app.live.cell import Cell, hits_in, write_job


class RigHammer:
    """Strikes the rig wherever the person has aimed it, and logs what it is told."""

    def __init__(self, cell):
        self.cell, self.log, self.aim = cell, [], "A"
        self.reaches = self.replies = True

    def connect(self):
        return "ready"

    def arm(self):
        self.log.append("arm")

    def strike(self):
        self.log.append("strike")
        if self.reaches:
            self.cell.source.cue(Cue("hit", self.aim))
        if not self.replies:
            raise HammerError("The hammer did not reply.")

    def disarm(self):
        self.log.append("disarm")

    def close(self):
        pass


def set_up(folder, **options):
    cell = Cell(write_job(folder, more=""), **options)
    return cell, RigHammer(cell)


def arm_once(cell):
    yield from cell.go_to("hit", "A")
    yield from cell.answer("arm")
    yield from cell.until(lambda view: view.prompt == "arm")


def test_it_is_armed_at_each_point_and_strikes_until_that_has_enough(tmp_path):
    cell, hammer = set_up(tmp_path)

    def script(cell):
        yield from arm_once(cell)
        assert cell.view.step == Step("hit", "B")
        assert hammer.log[:4] == ["arm", "strike", "strike", "strike"] and "strike" not in hammer.log[4:]

    cell.run(script, hammer=Striker(hammer))
    assert hammer.log[4:] == ["disarm"]
    with livetpa.open(tmp_path) as job:
        assert [(hit.point, hit.origin["automatic"]) for hit in job.ledger.hits] == [("A", True)] * 3


def test_a_strike_without_a_reply_is_not_resent_and_its_hit_is_kept(tmp_path):
    cell, hammer = set_up(tmp_path)
    hammer.replies = False
    cell.run(arm_once, hammer=Striker(hammer))
    assert hammer.log == ["arm", "strike", "disarm"] and cell.operator.said("did not reply")
    assert hits_in(tmp_path) == [("A", True)]


def test_a_strike_without_a_pulse_disarms(tmp_path):
    cell, hammer = set_up(tmp_path)
    hammer.reaches = False
    cell.run(arm_once, hammer=Striker(hammer))
    assert hammer.log == ["arm", "strike", "disarm"] and cell.operator.said("No pulse")


@pytest.mark.parametrize(("bounce", "cap", "strikes", "words"), [(0, 2, 2, "cap"), (1, 30, 3, "in a row")])
def test_it_does_not_strike_without_end(tmp_path, bounce, cap, strikes, words):
    cell, hammer = set_up(tmp_path, bounce=bounce)
    cell.run(arm_once, hammer=Striker(hammer, max_strikes=cap))
    assert hammer.log == ["arm", *["strike"] * strikes, "disarm"] and cell.operator.said(words)


@pytest.mark.parametrize("key", ["esc", "down", "q", "interrupt"])
def test_any_key_disarms_and_a_blow_on_its_way_is_kept_at_its_point(tmp_path, key):
    cell, hammer = set_up(tmp_path)
    cell.source = type(cell.source)(cell.rig, speed=3)

    def script(cell):
        yield from cell.go_to("hit", "A")
        yield from cell.answer("arm")
        yield from cell.until(lambda _: "strike" in hammer.log)
        yield [key]
        assert cell.view.step == Step("hit", "A")
        yield from cell.until(lambda view: view.prompt == "arm")

    cell.run(script, hammer=Striker(hammer))
    assert hammer.log[-1] == "disarm"
    assert hits_in(tmp_path) == [("A", True)] * hammer.log.count("strike")


def test_an_error_leaves_it_disarmed(tmp_path):
    cell, hammer = set_up(tmp_path)

    def dead():
        raise SourceError("gone")

    def script(cell):
        yield from cell.go_to("hit", "A")
        yield from cell.answer("arm")
        yield from cell.until(lambda _: "strike" in hammer.log)
        cell.source.read = dead
        yield from cell.until(lambda _: False)

    with pytest.raises(SourceError):
        cell.run(script, hammer=Striker(hammer))
    assert hammer.log[-1] == "disarm"
