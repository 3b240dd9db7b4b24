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
RUN = """
import sys, time, livetpa
job = livetpa.open(sys.argv[1])
began = time.process_time()
assert job.results().status.orders["sweep"].level_db.shape == (440, 20)
first = time.process_time()
for _ in job.waveforms("sweep")[0].pieces():
    pass
print(first - began, time.process_time() - first)
"""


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


def next_hit(folder):
    with livetpa.open(folder, "a") as job:
        assert job.results().status
        job.add_hit("p0", TEST.hit(0), sample_rate_hz=TEST.rate)
        began = time.process_time()
        assert job.results().status
        return time.process_time() - began


if __name__ == "__main__":
    print("sweep, s  status, CPU s  waveforms, CPU s  peak memory, MB  status after one more hit, CPU s")
    for seconds in map(int, sys.argv[1:] or (60, 600)):
        with tempfile.TemporaryDirectory() as scratch:
            write(Path(scratch), seconds)
            child, peak = psutil.Popen([sys.executable, "-c", RUN, scratch], stdout=subprocess.PIPE), 0
            while child.poll() is None:
                peak = max(peak, child.memory_info().rss)
                time.sleep(0.02)
            status_s, waveforms_s = map(float, child.stdout.read().split())
            print(
                f"{seconds:8}  {status_s:13.1f}  {waveforms_s:16.1f}  {peak / 1e6:15.0f}  {next_hit(scratch):32.1f}"
            )
