"""How far provisional levels and half-widths lie from the exact ones, for the levels that are not exempt.

    python -m benchmarks.provisional

In each round, an exact update follows the first hit, then a quarter of the points, and then all the rest.
Short blocks keep it quick, so every job is made to count as large. Where a hit moves a level too far for a
provisional status, there is none, and the screen waits for the exact one.
"""

import tempfile
from pathlib import Path
from unittest.mock import patch

import numpy as np

import livetpa
from benchmarks.follow import errors
from tests.support.rig import demo_job, fill_job

RIGS = (("large", 4096, {}), ("six_dof", 2048, {}), ("six_dof", 2048, {"scatter_mm": 4.0}))
ROUNDS = (3, 4, 6, 11)


def compare(folder, variant, block, options):
    rig = demo_job(folder, variant, block=block, **options)
    plan = folder / "plan.toml"
    plan.write_text(plan.read_text("utf-8").replace("[target]\n", "[target]\nmin_hits = 12\n"), "utf-8")
    with livetpa.open(folder, "a") as job:
        job.follow_live(following=True)
        fill_job(job, rig, hits=2, windows=40)
        points = [point.name for point in job.plan.points]
        quarter = 1 + len(points) // 4
        for number in range(3, ROUNDS[-1] + 1):
            for run in (points[:1], points[1:quarter], points[quarter:]):
                if number in ROUNDS:
                    job.status()
                for point in run:
                    job.add_hit(point, rig.hit(point, bounce=False), sample_rate_hz=rig.sample_rate_hz)
                if number in ROUNDS:
                    print(f"  {number:5} {len(run):9}   {row(job.provisional_status(), job.status())}")


def row(provisional, exact):
    if provisional is None:
        return "none"
    level_db, width = (np.nanpercentile(each, [95, 100]) for each in errors(provisional, exact))
    return f"{level_db[0]:.3f}, {level_db[1]:.3f} dB   {width[0]:6.1%}, {width[1]:.1%}"


def main():
    for variant, block, options in RIGS:
        print(variant, *(f"{name} = {value:g}" for name, value in options.items()))
        print("  round  in a row   level: 95%, most   half-width: 95%, most")
        with (
            tempfile.TemporaryDirectory() as name,
            patch("livetpa.processing.levels.windows.LARGE_ENTRIES", 0),
        ):
            compare(Path(name), variant, block, options)


if __name__ == "__main__":
    main()
