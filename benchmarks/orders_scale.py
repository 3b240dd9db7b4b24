"""Time and peak memory of the status of one sweep: 32 channels at 25.6 kS/s, 18 forces and 10 orders.

python -m benchmarks.orders_scale [SECONDS ...]
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil

import livetpa
from tests.support.rotor import Rotor, pulses
from tests.support.rotor_job import SWEEP, RotorTest

ORDERS = (1, 2, 3, 4, 5, 7, 9, 14, 21, 28)
TEST = RotorTest(28, Rotor(ORDERS, 18), 0.05, 25600, 16384, (20, 10000), scatter=0.01, noise=1e-4)


def write(folder, seconds):
    """The sensors get steady responses, which is enough here and can be made a second at a time."""
    with TEST.job(folder, SWEEP.replace("[1, 2, 7]", str(list(ORDERS))), hits=5) as job:
        shapes = np.hstack(
            [TEST.structure.frf([50.0 * k])[0] @ TEST.rotor.phasors(k, [3000]).T for k in ORDERS]
        )
        with job.recorder("sweep", sample_rate_hz=TEST.rate, origin={"source": "host"}) as recorder:
            for second in range(seconds):
                time_s = second + np.arange(TEST.rate) / TEST.rate
                turns = (1400 * time_s + 2250 * time_s**2 / seconds) / 60
                sensors = (shapes @ np.exp(2j * np.pi * np.outer(ORDERS, turns))).real
                recorder.push(TEST.channels(sensors, pulses(turns)).astype(np.float32))


def analyse(folder):
    """CPU seconds of the first status, of that after one more hit, and of the first minute's waveforms."""
    with livetpa.open(folder, "a") as job:
        times = [time.process_time()]
        assert job.status().orders["sweep"].level_db.shape == (440, 20)
        times.append(time.process_time())
        job.add_hit("p0", TEST.hit(0), sample_rate_hz=TEST.rate)
        job.status()
        times.append(time.process_time())
        done = 0
        for force, _ in job.waveforms("sweep")[0].pieces():
            if (done := done + force.shape[1]) >= 60 * TEST.rate:
                break
        print(*np.diff([*times, time.process_time()]))


def measure(seconds):
    with tempfile.TemporaryDirectory() as scratch:
        write(Path(scratch), seconds)
        code = f"from benchmarks.orders_scale import analyse; analyse({scratch!r})"
        child, peak = psutil.Popen([sys.executable, "-c", code], stdout=subprocess.PIPE), 0
        while child.poll() is None:
            peak = max(peak, child.memory_info().rss)
            time.sleep(0.05)
        first, again, waveforms = map(float, child.stdout.read().split())
        print(f"{seconds:8}  {first:12.1f}  {again:16.1f}  {waveforms:18.1f}  {peak / 1e6:15.0f}", flush=True)


if __name__ == "__main__":
    print(
        "sweep, s  first status  after a next hit  60 s of waveforms  peak memory, MB   (times are CPU seconds)"
    )
    for length in map(int, sys.argv[1:] or (60, 600)):
        measure(length)
