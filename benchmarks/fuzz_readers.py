"""Damaged files through the readers: each must give samples, a plan or an InputError, and no warning.

`python -m benchmarks.fuzz_readers [MUTANTS_PER_FILE [SEED]]`. The tests run the first few of seed 0.
"""

import io
import random
import re
import sys
import tempfile
import time
import traceback
import warnings
import zipfile
from collections import Counter
from pathlib import Path

import numpy as np
import openpyxl

from livetpa.errors import InputError
from livetpa.plan.load import load_plan
from livetpa.storage.readers.table import read_table
from tests.support.filters import write_job
from tests.support.recordings import SUFFIXES, open_recordings, write_mat5, write_mat73, write_recording

NAMES = ("hammer", "a1")
_TOKENS = (
    *(b"", b"0", b"-1", b"1e999", b"1e-999", b"nan", b"9" * 30, b"1,5", b"\n", b"\t", b",", b'"', b"[", b"."),
    *(b"\0", b"\xff\xff\xff\x7f", b"\xff\xff\xff\xff", b"\0\0\xf0\x7f", b"\1\0\0\0", "²٣µ".encode()),
)


def write_originals(folder):
    samples = np.random.default_rng(0).normal(size=(2, 24))
    paths = [write_recording(folder / f"a.{suffix}", samples, 1024, NAMES, ["N", "g"]) for suffix in SUFFIXES]
    structures = {
        "ch": tuple(
            {"name": n, "unit": "g", "fs": 1024.0, "y": row} for n, row in zip(NAMES, samples, strict=True)
        ),
        "pairs": [np.c_[np.arange(24) / 1024, samples[0]], "note"],
    }
    write_mat5(folder / "structures.mat", structures)
    write_mat73(folder / "v73.mat", structures)
    job = write_job(folder / "job")
    book = openpyxl.Workbook()
    for row in (["name", "x_mm", "foot"], ["p1", 1.5, "A"], ["p2", 2, "=-Z"]):
        book.active.append(row)
    book.active.merge_cells("B2:B3")
    book.save(folder / "table.xlsx")
    others = ("structures.mat", "v73.mat", "table.xlsx")
    return [
        *paths,
        *(folder / name for name in others),
        *(job / n for n in ("plan.toml", "channels.csv", "impacts.csv")),
    ]


def mutated(data, rng):
    """A few bytes or words changed, or a stretch dropped or doubled. An archive is mostly changed inside."""
    if data.startswith(b"PK") and rng.random() < 0.8:
        with zipfile.ZipFile(io.BytesIO(data)) as old, zipfile.ZipFile(out := io.BytesIO(), "w") as new:
            victim = rng.choice(old.namelist())
            for name in old.namelist():
                new.writestr(name, mutated(old.read(name), rng) if name == victim else old.read(name))
        return out.getvalue()
    for _ in range(rng.choice((1, 1, 2, 4))):
        start = rng.randrange(min(len(data), rng.choice((400, len(data)))) + 1)
        token, kind = rng.choice(_TOKENS), rng.randrange(6)
        word = re.compile(rb"[\w.+-]+").search(data, start)
        if kind < 2 and word:
            data = data[: word.start()] + token + data[word.end() :]
        elif kind < 5:
            token = token if kind < 4 else rng.randbytes(1)
            data = data[:start] + token + data[start + len(token) :]
        else:
            data = data[:start] + data[max(0, start + rng.choice((-60, -8, 1, 8, 60, len(data)))) :]
    return data


def read(path):
    if path.parent.name == "job":
        load_plan(path.parent)
    elif path.suffix == ".xlsx":
        read_table(path, required=["name"])
    else:
        for recording in open_recordings(path, select=("*",), channel_names=NAMES):
            samples = np.hstack([chunk for part in recording.parts() for chunk in part])
            assert samples.shape == (len(recording.signals), recording.length)
            assert 0 < recording.rate_hz < np.inf


def fuzz(path, count, seed=0):
    """The number of mutants that were read and refused, the slowest one's CPU time, and all other outcomes."""
    original, outcomes, faults, slowest = path.read_bytes(), Counter(), {}, 0.0
    for number in range(count):
        path.write_bytes(mutated(original, random.Random(f"{seed} {number}")))
        started = time.process_time()
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("error", RuntimeWarning)
                read(path)
            outcomes["read"] += 1
        except InputError:
            outcomes["refused"] += 1
        except Exception as error:  # noqa: BLE001  # these are what is looked for
            place = [
                frame for frame in traceback.extract_tb(error.__traceback__) if "readers" in frame.filename
            ][-1]
            faults.setdefault(
                f"{type(error).__name__} at {Path(place.filename).name}:{place.lineno}",
                (number, str(error)[:80]),
            )
            outcomes["other"] += 1
        slowest = max(slowest, time.process_time() - started)
    path.write_bytes(original)
    return outcomes, slowest, faults


def main(count=2000, seed=0):
    print("| File | Read | Refused | Other outcome | Slowest, CPU s |\n|---|---|---|---|---|")
    failed = False
    with tempfile.TemporaryDirectory() as folder:
        for path in write_originals(Path(folder)):
            outcomes, slowest, faults = fuzz(path, count, seed)
            print(
                f"| {path.name} | {outcomes['read']} | {outcomes['refused']} | {outcomes['other']} | {slowest:.2f} |"
            )
            for fault, first in faults.items():
                print(f"  {fault}: {first}")
            sys.stdout.flush()
            failed |= bool(faults)
    return failed


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
