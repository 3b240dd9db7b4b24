"""A whole test cell on the loopback address: the rig, wired to the stand-in chassis and the stand-in hammer."""

from contextlib import ExitStack

import numpy as np

from livetpa.daq.rig import RigOptions, RigSource
from livetpa.daq.source import Cue
from livetpa.live.hardware import source_request
from livetpa.plan.load import load_plan
from livetpa.simulation import build_rig, write_demo_job
from tests.support.hammer_board import SocketBoard
from tests.support.ni_device import Card, StandIn

TICK_V = 2.0**-20
"""The last channel carries the device's clock, this much a sample, so that a lost sample shows in a record."""
_TICKS = 2**22


def is_unbroken(raw_samples):
    return bool((np.round(np.diff(raw_samples[-1].astype(float)) / TICK_V) % _TICKS == 1).all())


class Cell(ExitStack):
    """Writes the demo job with this hardware in its plan. `watch` is the engineer, for a ScriptedOperator."""

    def __init__(self, folder, *, speed=10.0, **options):
        super().__init__()
        self.on_pulse = lambda: None
        """Called one read after a blow has reached the chassis, so that a fault can cut its block."""
        self.board = self.enter_context(SocketBoard(self._strike))
        cards = [Card(slot=slot, flags=("overload",)) for slot in (1, 2, 3)]
        self.device = self.enter_context(StandIn(cards, self._feed, speed))
        self._write_job(folder)
        plan = load_plan(folder)
        self.rig = build_rig(plan, RigOptions(**options))
        self._structure = RigSource(self.rig, speed=None)
        self._structure.open(source_request(plan))
        self._made, self._made_from = np.empty((len(plan.channels), 0)), 0
        self._pulse = False
        self._point, self._asked, self._ready_at = None, None, 0

    def watch(self, view):
        """Aim the hammer, start or stop the machine, and press Enter once that has had half a second."""
        if view.step.action == "hit":
            self._point = view.step.name
        if (view.step, view.prompt) != self._asked:
            self._asked, self._ready_at = (view.step, view.prompt), self.device.clock + 2560
            if view.prompt in ("running", "off"):
                self._structure.cue(Cue("run", view.step.name) if view.prompt == "running" else Cue("quiet"))
        return ["enter"] if view.prompt and self.device.clock >= self._ready_at else []

    def _strike(self):
        self._structure.cue(Cue("hit", self._point, lead_s=0.05))

    def _feed(self, task, start, count):
        while self._made_from + self._made.shape[1] < start + count:
            self._made = np.hstack([self._made, self._structure.read().samples])
        self._made, self._made_from = self._made[:, start - self._made_from :], start
        samples = self._made[:, :count].copy()
        samples[-1] = (start + np.arange(count)) % _TICKS * TICK_V
        pulse_before, self._pulse = self._pulse, np.abs(samples[0]).max(initial=0) > 0.02
        if pulse_before and not self._pulse:
            self.on_pulse()
        return samples

    def _write_job(self, folder):
        write_demo_job(folder)
        wiring = f'[acquisition]\nprofile = "cdaq-9234"\nserver = "{self.device.address}"\nsettle_s = 0.5'
        plan = (folder / "plan.toml").read_text(encoding="utf-8").replace("[acquisition]", wiring)
        plan += f'\n[hammer]\nprofile = "striker"\nport = "{self.board.port}"\n'
        (folder / "plan.toml").write_text(plan, encoding="utf-8")
        (folder / "striker.toml").write_text(
            'based_on = "line"\nboot_s = 0\ninterval_s = 0', encoding="utf-8"
        )
        with (folder / "channels.csv").open("a", encoding="utf-8") as table:
            table.write("clock,3/3,,V,tacho,,,,,\n")
        points = (folder / "impacts.csv").read_text(encoding="utf-8").splitlines(keepends=True)
        (folder / "impacts.csv").write_text(
            "".join(p for p in points if ",source," not in p), encoding="utf-8"
        )
