"""`livetpa report` on the large job, today and as released: 64 channels, 600 hits, 4097 lines, three conditions.

    python -m benchmarks.report [--folder WHERE] [--job JOB] [--prepare] [--cpu]

The release writes the job, since it reads no later format, and both report on those same records. The release
needs matplotlib (`pip install matplotlib`), and opening the report needs Chromium or Chrome on the PATH.
The job takes 4 GB of disk, and is deleted afterwards, unless `--job` names a place to keep it for the next run.
"""

import argparse
import importlib.util
import json
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from playwright.sync_api import sync_playwright

from tests.compatibility.releases import RELEASES, ROOT, unpack

MOST_SHARE, MOST_OPENING_S = 1 / 3, 3.0
_SCREEN = {"width": 1920, "height": 1080}
_WITH_BENCHMARKS = f"import sys; sys.path.append({str(ROOT)!r})\n"
_FILL = """
from pathlib import Path
import livetpa
from benchmarks.scale import CONDITIONS, fill
fill(Path({job!r}))
with livetpa.open({job!r}) as job:
    sizes = len(job.plan.channels), len(job.ledger.hits), len(job.plan.forces), len(job.frequency_hz)
    assert sizes == (64, 600, 24, 4097), sizes
    assert [len(job.window_ids(name)) for name in CONDITIONS] == [100] * 3
"""
_REPORT = """
import json, time
from benchmarks.scale import Peak
from livetpa.cli import main
peak, start, used = Peak(), time.perf_counter(), time.process_time()
assert main(["report", {job!r}, {out!r}]) == 0
print(json.dumps([time.perf_counter() - start, time.process_time() - used, peak.take()]))
"""


def today(code):
    return subprocess.run([sys.executable, "-c", code], check=True, stdout=subprocess.PIPE).stdout.decode()


def prepare(release, job):
    """Unless it is there. It gets its name last, so that a half-written one is never taken for whole."""
    if not job.exists():
        job.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=job.parent) as name:
            release(_WITH_BENCHMARKS + _FILL.format(job=str(Path(name, "job"))))
            Path(name, "job").rename(job)


def timed(what, run, job, out):
    """In a process of its own. Returns the seconds by the clock and on the processor."""
    for path in filter(Path.is_file, job.rglob("*")):  # so that each finds the records in the system's cache
        path.read_bytes()
    said = run(_WITH_BENCHMARKS + _REPORT.format(job=str(job), out=str(out)))
    clock, processor, peak = json.loads(said.splitlines()[-1])
    print(
        f"{what:<8}{clock:5.0f} s ({processor:.0f} s of processor), peak memory {peak:.2f} GB, "
        f"{out.stat().st_size / 1e6:.1f} MB with {out.read_bytes().count(b'<figure')} figures",
        flush=True,
    )
    return clock, processor


def opening_s(browser_path, path):
    """Until the whole file is loaded, and until its first plot is drawn too. Each time in a new browser.

    It lacks the tests' emulated graphics card, which would take as long again as the page does.
    """
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=browser_path).new_page(viewport=_SCREEN)
        start = time.perf_counter()
        page.goto(path.as_uri())
        loaded = time.perf_counter() - start
        page.evaluate("document.querySelector('.plot').scrollIntoView()")
        page.wait_for_function("() => document.querySelector('.plot .trace')")
        return loaded, time.perf_counter() - start


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--folder", help="a folder on the disk to use")
    parser.add_argument("--job", type=Path, help="the job's folder: written if it isn't there, and kept")
    parser.add_argument("--prepare", action="store_true", help="only write the --job")
    parser.add_argument("--cpu", action="store_true", help="compare times on the processor and not the clock")
    args = parser.parse_args()
    if args.prepare and not args.job:
        parser.error("--prepare needs --job")
    if importlib.util.find_spec("matplotlib") is None:
        sys.exit("The release draws with matplotlib. Install it first: pip install matplotlib")
    if not (
        browser := next(
            filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
        )
    ):
        sys.exit("Opening the report needs Chromium or Chrome on the PATH.")
    with tempfile.TemporaryDirectory(dir=args.folder) as name:
        folder = Path(name).resolve()
        job, release = (args.job or folder / "job").resolve(), unpack(RELEASES[1], folder / "release")
        prepare(release, job)
        if args.prepare:
            return
        before = timed(RELEASES[1], release, job, folder / "released.html")[args.cpu]
        share = timed("today", today, job, folder / "today.html")[args.cpu] / before
        print(f"Today's takes {share:.2f} of the release's time; the target is {MOST_SHARE:.2f}", flush=True)
        openings = [opening_s(browser, folder / "today.html") for _ in range(3)]
    loaded, opening = map(statistics.median, zip(*openings, strict=True))
    print(
        f"It loads in {loaded:.1f} s, with a plot drawn at {opening:.1f} s; the target is {MOST_OPENING_S:g} s"
    )
    sys.exit(share > MOST_SHARE or opening > MOST_OPENING_S)


if __name__ == "__main__":
    main()
