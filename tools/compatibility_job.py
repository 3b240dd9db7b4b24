"""Store a small job in today's format, to be kept in tests/compatibility/jobs for every later release to read.

    python -m tools.compatibility_job tests/compatibility/jobs/v2

Run it once for each new format, and never replace a job that is there. This one has two set-ups of unlike size and
two tips. It has crossed cables, a reversed sensor and a tip that reads low, so the known forces come out only if
each record is read through its own set-up, tip and corrections.
"""

import itertools
import sys
from pathlib import Path

import numpy as np

import livetpa
from tests.support.filters import CHANNELS, PLAN, POINTS, RATE, hit, running, write_job

TIPS = "[tips.soft]\nband_hz = [40, 160]\n[tips.hard]\nband_hz = [120, 300]\nforce_factor = 1.25\n"
SETUPS = ("setups", "", "", "A", "B", "A")  # the header, then hammer, a1, a2, a3 and ear
MISWIRED = {"A": [0, 2, 1, 4], "B": [0, 1, 3]}


def wired(samples: np.ndarray, setup: str, hammer: float = 1.0) -> np.ndarray:
    return (samples * [[hammer], [1], [1], [-1], [1]])[MISWIRED[setup]]


def main(folder: Path) -> None:
    folder.mkdir()
    channels = "".join(f"{row},{cell}\n" for row, cell in zip(CHANNELS.splitlines(), SETUPS, strict=True))
    write_job(folder, PLAN + TIPS, channels)
    with livetpa.open(folder, "a") as job:
        for setup, start in (("A", 0), ("B", 37)):
            for tip, point, strength in itertools.product(("soft", "hard"), POINTS, (1.0, 1.2)):
                samples = strength * wired(hit(point), setup, 0.8 if tip == "hard" else 1.0)
                job.add_hit(point, samples, sample_rate_hz=RATE, setup=setup, tip=tip)
            samples = wired(running(3)[:, start:], setup).astype(np.float32)
            job.add_recording("idle", samples, sample_rate_hz=RATE, setup=setup)
        job.fix.swap("a1", "a2", why="cables crossed in set-up A")
        job.fix.sign("a3", why="mounted upside down")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
