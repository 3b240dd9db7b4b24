"""Store a small job in today's format, to be kept in tests/compatibility/jobs for every later release to read.

    python -m tools.compatibility_job tests/compatibility/jobs/v2

Run it once for each new format, and never replace a job that is there. Every record has two crossed cables, a
reversed sensor and a wrong sensitivity, so the known forces come out only if the corrections are read rightly.
"""

import sys
from pathlib import Path

import numpy as np

import livetpa
from tests.support.filters import PLAN, RATE, hit, running, write_job


def miswired(samples: np.ndarray) -> np.ndarray:
    return (samples * [[1], [1], [0.5], [-1], [1]])[[0, 2, 1, 3, 4]]


def main(folder: Path) -> None:
    folder.mkdir()
    write_job(folder, PLAN + '[conditions.tap]\nkind = "impact"\npoint = "left"\n')
    with livetpa.open(folder, "a") as job:

        def strike(point: str, really: str, bounce: float = 0.0) -> int:
            return job.add_hit(point, miswired(hit(really, bounce=bounce)), sample_rate_hz=RATE).id

        job.note(
            "mass_check", met=True, message="1.00 kg", channel="a1", measured_kg=1.0, known_kg=1.0, origin={}
        )
        sound = [strike(point, point) for point in ("left", "left", "left", "right", "right")]
        strike("right", "right", bounce=0.3)
        stray = strike("left", "right")
        job.note("gap", why="overrun", during="left")
        samples = running(3)
        samples[1:, 1400:1500] += hit("left")[1:, :100]
        job.add_recording("idle", miswired(samples).astype(np.float32), sample_rate_hz=RATE)
        job.add_recording("tap", miswired(hit("left")), sample_rate_hz=RATE)

        job.fix.reassign(stray, "right", why="struck at the other foot")
        job.fix.exclude(job.window_ids("idle")[-1], why="a knock")
        job.fix.undo(job.fix.exclude(sound[0], why="it felt loose"), why="it was not")
        job.fix.restore(job.window_ids("idle")[0], why="looked at, and sound")
        job.fix.swap("a1", "a2", why="cables crossed")
        job.fix.sign("a3", why="mounted upside down")
        job.fix.sensitivity("a2", 50, why="the calibration sheet says 50 mV/g")
        job.fix.recut(256, why="more windows")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
