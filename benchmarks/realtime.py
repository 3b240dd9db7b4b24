"""The live loop at full size, in real time: 64 channels at 51.2 kS/s, 4097 lines, 60 points, 24 forces.

    python -m benchmarks.realtime [--seconds 300] [--folder DIR] [--pages 3]

The job starts with 600 hits and three conditions, so every update is a whole estimate. A scripted operator then
records for three quarters of the time and hits every two seconds for the rest, with the screen drawing.
The pages are in Chromium, on the same cores: the test, its levels and its FRFs.
Five minutes write about 6 GB, which are deleted afterwards.
"""

import argparse
import multiprocessing
import os
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np
import psutil
from rich.console import Console

import livetpa
from benchmarks.scale import CONDITIONS, write_job
from livetpa.daq.ni.task import BLOCK_S
from livetpa.daq.source import Block, StreamInfo
from livetpa.live.loop import measure
from livetpa.live.view import Step
from livetpa.simulation import build_rig
from livetpa.terminal.displays import Screen
from livetpa.terminal.keys import command_of
from livetpa.web.server import serve
from livetpa.web.watching.live import LiveWatch

RECORDING = 0.75
HIT_EVERY_S = 2.0
DRIVER_BUFFER_S = 10.0
VIEWS = ("test", "levels", "frfs", "verdicts", "paths", "records")


class Chassis:
    """Hands over float64 blocks on the clock, as a driver does, from signals that were made beforehand."""

    def __init__(self, rig, point):
        self.rate, self.block = rig.sample_rate_hz, rig.block
        self.step = round(self.rate * BLOCK_S)
        self.quiet = rig.background(73 * self.step)
        self.machine = rig.machine("running", 83 * self.step)
        self.blows = [rig.strike(point, bounce=False) for _ in range(8)]
        self.random = np.random.default_rng(0)
        self.running = False
        self.struck = None
        self.block_ends_s = []
        self.position = 0
        self.latest_s = 0.0

    def open(self, request):
        self.began_s = time.perf_counter()
        return StreamInfo(self.rate, (None,) * len(self.quiet), description="benchmark")

    def strike(self):
        blow = self.blows[len(self.block_ends_s) % len(self.blows)]
        start = self.position + 6 * self.step + int(self.random.integers(self.step))
        self.struck = (start, blow)
        # The block begins a thirty-second of its length before the pulse does.
        onset = start + int(np.argmax(np.abs(blow[0]) > 0.01 * np.abs(blow[0]).max()))
        self.block_ends_s.append(self.began_s + (onset + self.block * 31 / 32) / self.rate)

    def read(self):
        start, self.position = self.position, self.position + self.step
        early_s = self.began_s + self.position / self.rate - time.perf_counter()
        time.sleep(max(early_s, 0))
        self.latest_s = max(self.latest_s, -early_s)
        samples = self._piece(self.quiet, start).astype(np.float64)
        if self.running:
            samples += self._piece(self.machine, start)
        if self.struck:
            at, blow = self.struck
            part = blow[:, max(start - at, 0) : max(self.position - at, 0)]
            samples[:, max(at - start, 0) :][:, : part.shape[1]] += part
        return Block(start, samples)

    def _piece(self, loop, start):
        return loop[:, start % loop.shape[1] :][:, : self.step]

    def close(self):
        pass


class Operator(Screen):
    """The real screen, with a script at its keys."""

    def __init__(self, console, chassis, point, seconds):
        super().__init__(console, self.pressed, None, stays=True)
        self.chassis, self.point, self.seconds = chassis, point, seconds
        self.cycle_s = min(60.0, seconds / 2)
        self.waiting, self.verdicts_s, self.memory, self.estimates_s = [], [], [], []
        self.told = self.next_hit_s = self.elapsed_s = self.cpu_s = 0
        self.status = None

    def pressed(self):
        keys, self.waiting = self.waiting, []
        return keys

    def tell(self, plan, news):
        self.told += news.topic in ("taken", "refused", "queried", "hasty", "stray")

    def show(self, view):
        commands = super().show(view)
        self.script(view)
        return [*commands, *map(command_of, self.pressed())]

    def script(self, view):
        now_s = time.perf_counter()
        self.verdicts_s += [now_s] * (self.told - len(self.verdicts_s))
        elapsed_s = self.elapsed_s = now_s - self.chassis.began_s
        self.cpu_s = time.process_time()
        if elapsed_s >= len(self.memory) / 4:
            self.memory.append(psutil.Process().memory_info().rss)
        if view.status is not self.status:
            self.status = view.status
            self.estimates_s.append(now_s)
        if self.told < len(self.chassis.block_ends_s):
            return
        hitting = elapsed_s % self.cycle_s > RECORDING * self.cycle_s
        wanted = Step("hit", self.point) if hitting else Step("record", "running")
        self.chassis.running = not hitting
        if elapsed_s >= self.seconds:
            self.waiting = ["q"]
        elif view.step != wanted and view.prompt != "query":
            self.waiting = ["down" if hitting else "up"]
        elif view.prompt:
            self.waiting, self.next_hit_s = ["enter"], now_s + 0.2
        elif hitting and now_s >= self.next_hit_s:
            self.next_hit_s = now_s + HIT_EVERY_S
            self.chassis.strike()


def prepare(folder):
    write_job(folder, full_rate=True)
    plan = folder / "plan.toml"
    # Minimums that are never reached keep the loop at whatever step the script chooses.
    wanted = "[target]\nmin_hits = 200\nmax_hits = 200\nmin_windows = 4096\n"
    plan.write_text(plan.read_text(encoding="utf-8").replace("[target]\n", wanted), encoding="utf-8")
    with livetpa.open(folder, "a") as job:
        rig = build_rig(job.plan)
        for point in job.plan.points:
            for _ in range(10):
                job.add_hit(point.name, rig.hit(point.name, bounce=False), sample_rate_hz=rig.sample_rate_hz)
        for condition in ("background", *CONDITIONS):
            job.add_recording(condition, rig.record(condition, 3), sample_rate_hz=rig.sample_rate_hz)
        return Chassis(rig, job.plan.points[0].name)


def browse(address, count, pipe):
    """Keep the pages open until told, and say how many figures each was sent and what errors it had."""
    from tests.support.browser import chromium, open_tab  # in this process alone

    with chromium() as browser:
        tabs = [open_tab(browser, f"{address}#{view}") for view in VIEWS[:count]]
        drawn = [[] for _ in tabs]
        for tab, own in zip(tabs, drawn, strict=True):
            tab.page.on("requestfinished", lambda request, own=own: own.append("/figure/" in request.url))
        pipe.send(None)
        while not pipe.poll():
            tabs[0].page.wait_for_timeout(200)
        pipe.send([(view, sum(own), tab.errors) for view, own, tab in zip(VIEWS, drawn, tabs, strict=False)])


@contextmanager
def pages(job, count):
    watch, (ours, theirs) = LiveWatch(job), multiprocessing.Pipe()
    with serve(watch, port=0) as site:
        browser = multiprocessing.get_context("spawn").Process(
            target=browse, args=(site.address, count, theirs)
        )
        browser.start()
        theirs.close()
        ours.recv()
        try:
            yield watch
        finally:
            ours.send(None)
            for view, figures, errors in ours.recv():
                print(f"page of {view:<13}{figures} figures, {len(errors)} errors")
            browser.join()


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seconds", type=float, default=300)
    parser.add_argument("--folder", type=Path, help="on the disk to test (default: the temporary folder)")
    parser.add_argument("--pages", type=int, default=3, choices=range(len(VIEWS) + 1))
    args = parser.parse_args()
    if args.seconds < 16:
        parser.error("give at least 16 seconds")
    with (
        tempfile.TemporaryDirectory(dir=args.folder) as scratch,
        open(os.devnull, "w", encoding="utf-8") as null,
    ):
        print("Preparing a job of 600 hits.", flush=True)
        with ProcessPoolExecutor(1) as helper:  # so that the rig's memory is not counted
            chassis = helper.submit(prepare, Path(scratch)).result()
        console = Console(file=null, force_terminal=True, width=120, height=40)
        with livetpa.open(scratch, "a") as job, ExitStack() as stack:
            assert job.results(cached=True).status  # as in the middle of a test
            displays = [stack.enter_context(pages(job, args.pages))] if args.pages else []
            operator = Operator(console, chassis, job.plan.points[0].name, args.seconds)
            cpu_s = time.process_time()
            outcome = measure(job, chassis, operator, displays=displays)
            cpu_s, wall_s = operator.cpu_s - cpu_s, operator.elapsed_s

    latency_s = np.subtract(operator.verdicts_s, chassis.block_ends_s)
    memory_gb = np.array(operator.memory) / 1e9
    first, second = (half.max() for half in np.array_split(memory_gb, 2))
    between_s = np.diff([*operator.estimates_s, chassis.began_s + wall_s])
    kept_up = outcome.dropped == 0 and chassis.latest_s < DRIVER_BUFFER_S
    print(
        f"{wall_s:.0f} s on {os.cpu_count()} cores: {outcome.status.windows['running']} windows, {len(latency_s)} hits"
    )
    print(f"dropped samples      {outcome.dropped}")
    print(
        f"reader at worst      {chassis.latest_s:.3f} s late, of the driver's {DRIVER_BUFFER_S:.0f} s buffer"
    )
    print(f"longest queue        {outcome.longest_queue_s:.1f} s")
    headroom = RECORDING * wall_s / outcome.storing_s
    print(
        f"headroom             {headroom:.1f} times (time recorded, over the time spent cutting and storing)"
    )
    print(f"processor            {cpu_s / wall_s:.2f} cores, with the estimate running whenever it can")
    print(f"between estimates    median {np.median(between_s):.2f} s, longest {between_s.max():.2f} s")
    print(
        f"verdict on screen    median {np.median(latency_s):.3f} s, longest {latency_s.max():.3f} s (limit 0.2)"
    )
    print(
        f"memory               {first:.2f} GB at most in the first half, {second:.2f} GB in the second (limit 3)"
    )
    return 0 if kept_up and latency_s.max() <= 0.2 and second <= min(3, 1.15 * first) and first <= 3 else 1


if __name__ == "__main__":
    sys.exit(main())
