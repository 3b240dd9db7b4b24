"""Time and peak memory of `livetpa import`, for a recording and one eight times as long."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil
from nptdms import ChannelObject, TdmsWriter
from scipy.io import wavfile

from tests.support.recordings import write_mat73

RATE, CHANNELS = 25600, 8
NAMES = [f"a{n}" for n in range(CHANNELS)]


def write(path, seconds):
    samples = np.random.default_rng(0).normal(size=(seconds * RATE, CHANNELS)).astype(np.float32)
    if path.suffix == ".csv":
        table = np.column_stack([np.arange(len(samples)) / RATE, samples])
        np.savetxt(path, table, "%.6f", ",", header=",".join(["time", *NAMES]))
    elif path.suffix == ".wav":
        wavfile.write(path, RATE, samples)
    elif path.suffix == ".npy":
        np.save(path, samples)
    elif path.suffix == ".mat":
        write_mat73(path, {"samples": samples})
    else:
        with TdmsWriter(path) as writer:
            for second in np.split(samples, seconds):
                writer.write_segment(
                    [ChannelObject("Run", *pair) for pair in zip(NAMES, second.T, strict=True)]
                )


def measure(folder, path):
    folder.mkdir()
    files = {
        "plan.toml": f"band_hz = [50, 1000]\n[acquisition]\nsample_rate_hz = {RATE}\n"
        '[conditions.idle]\nkind = "steady"',
        "channels.csv": "name,role,unit\na0,hammer,N\n"
        + "".join(f"{name},indicator,g\n" for name in NAMES[1:]),
        "impacts.csv": "name\nP\n",
    }
    for name, text in files.items():
        (folder / name).write_text(text, encoding="utf-8")
    command = [sys.executable, "-m", "livetpa", "import", folder, path, "--condition", "idle"]
    process, peak, cpu_s = psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL), 0, 0
    while process.poll() is None:
        try:
            peak, cpu_s = max(peak, process.memory_info().rss), sum(process.cpu_times()[:2])
        except psutil.NoSuchProcess:
            break
        time.sleep(0.02)
    assert process.wait() == 0
    return f"{path.stat().st_size / 1e6:.0f} | {cpu_s:.1f} | {peak / 1e6:.0f}"


def main():
    print("| Format | Recording, s | File, MB | CPU, s | Peak memory, MB |\n|---|---|---|---|---|")
    for suffix in ("csv", "wav", "npy", "tdms", "mat"):
        for seconds in (15, 120):
            with tempfile.TemporaryDirectory() as folder:
                path = Path(folder, f"run.{suffix}")
                write(path, seconds)
                print(f"| {suffix} | {seconds} | {measure(Path(folder, 'job'), path)} |", flush=True)


if __name__ == "__main__":
    main()
