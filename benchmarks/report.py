"""`livetpa report` on a large job: 64 channels, 60 points of 10 hits, 24 forces, 4097 lines, 100 windows.

    python -m benchmarks.report [--folder WHERE]

The job takes 3 GB of disk, and is deleted afterwards.
"""

import argparse
import multiprocessing
import tempfile
import time
from pathlib import Path

import livetpa
from benchmarks.scale import Peak, hit, record, write_job
from livetpa.cli import main as command
from livetpa.simulation import build_rig


def fill(folder):
    write_job(folder)
    with livetpa.open(folder, "a") as job:
        rig = build_rig(job.plan)
        for point in job.plan.points * 10:
            hit(job, rig, point)
        record(job, rig, "background", 32)
        record(job, rig, "running", 100)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--folder", help="a folder on the disk to use")
    with tempfile.TemporaryDirectory(dir=parser.parse_args().folder) as name:
        # In a process of its own, so that its memory isn't counted.
        writer = multiprocessing.get_context("spawn").Process(target=fill, args=(Path(name),))
        writer.start()
        writer.join()
        assert writer.exitcode == 0
        peak, start, used = Peak(), time.perf_counter(), time.process_time()
        assert command(["report", name]) == 0
        page = Path(name, "report.html").read_bytes()
        print(
            f"{time.perf_counter() - start:.0f} s ({time.process_time() - used:.0f} s of processor), "
            f"peak memory {peak.take():.2f} GB, {len(page) / 1e6:.1f} MB with {page.count(b'<img ')} plots"
        )


if __name__ == "__main__":
    main()
