"""A small test cell: a quick job, and a scripted person who works it through the live loop."""

from unittest.mock import patch

import livetpa
from livetpa.daq.rig import RigOptions, RigSource
from livetpa.daq.source import Cue
from livetpa.live.loop import measure
from livetpa.live.stream.inlet import QUEUE_S
from livetpa.live.view import Step
from livetpa.plan.load import load_plan
from livetpa.simulation import build_rig
from tests.support.operator import ScriptedOperator

RATE, BLOCK, SPEED = 2560, 1024, 15
CONDITIONS = '[conditions.idle]\nkind = "steady"\n'


def write_job(folder, more=CONDITIONS, points=("A", "B", "C"), min_hits=3):
    folder.mkdir(exist_ok=True)
    (folder / "plan.toml").write_text(
        f'name = "Small"\nband_hz = [140, 570]\n[acquisition]\nsample_rate_hz = {RATE}\nblock = {BLOCK}\n'
        f"[target]\nhalf_width_db = 6\nmin_hits = {min_hits}\nmin_windows = 16\n{more}",
        encoding="utf-8",
    )
    sensors = "".join(f"a{n},indicator,10,mV/g\n" for n in range(1, 6))
    (folder / "channels.csv").write_text(
        f"name,role,sensitivity,unit\nhammer,hammer,2,mV/N\n{sensors}seat,target,10,mV/g\n", encoding="utf-8"
    )
    rows = "".join(f"{point},mark {n}\n" for n, point in enumerate(points, 1))
    (folder / "impacts.csv").write_text(f"name,hint\n{rows}", encoding="utf-8")
    return folder


def rig_of(folder, **options):
    return build_rig(load_plan(folder), RigOptions(**{"bounce": 0.0, **options}))


def hits_in(folder):
    with livetpa.open(folder) as job:
        return [(hit.point, hit.used) for hit in job.ledger.hits]


class Cell:
    """The rig as hardware. A script is a generator that takes a cell and yields the keys that it presses."""

    def __init__(self, folder, **options):
        self.folder = folder
        self.rig = rig_of(folder, **options)
        self.source = RigSource(self.rig, speed=SPEED)
        self.operator = None

    def run(self, script, **more):
        steps = script(self)
        self.operator = ScriptedOperator(lambda view: next(steps, ["q"]), confirm=False)
        self.operator.stays_at_stop = True
        # The queue lasts as long by the clock as with real hardware, or a busy computer would drop samples.
        with (
            livetpa.open(self.folder, "a") as job,
            patch("livetpa.live.stream.pipeline.QUEUE_S", QUEUE_S * SPEED),
        ):
            return measure(job, self.source, self.operator, **more)

    @property
    def view(self):
        return self.operator.view

    def until(self, condition):
        while not condition(self.view):
            yield []

    def told(self, *kinds):
        return [message.text for message in self.operator.messages if message.kind in kinds]

    def answer(self, prompt):
        yield from self.until(lambda view: view.prompt == prompt)
        yield ["enter"]

    def go_to(self, action, name):
        """Choose a step by hand, and confirm that the machine is as it should be."""
        if self.view.step.action == "check":
            yield from self.answer("checked")
            yield from self.until(lambda view: view.step.name)
        yield ["down"]
        while self.view.step != Step(action, name):
            yield ["down"]
        if self.view.prompt in ("off", "running"):
            self.source.cue(Cue("run", name) if action == "record" else Cue("quiet"))
            yield ["enter"]

    def blow(self, cue):
        before = len(self.told("taken", "refused", "query"))
        self.source.cue(cue)
        yield from self.until(lambda _: len(self.told("taken", "refused", "query")) > before)

    def hit(self, point, lead_s=1.1):
        yield from self.until(lambda view: view.expects_blow)
        yield from self.blow(Cue("hit", point, lead_s=lead_s))
