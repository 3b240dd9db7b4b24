"""The released versions, taken from the repository's history and run beside today's."""

import io
import os
import subprocess
import sys
import tarfile
from pathlib import Path

import pytest

RELEASES = {1: "14d5b10"}  # each stored format, and the commit that released it
ROOT = Path(__file__).resolve().parents[2]
LAYERS = ("daq", "storage", "processing", "hardware_profiles")


def unpack(commit, folder):
    """Lay the release out as a package, and return a function that runs Python code against it."""
    try:
        archive = subprocess.run(
            ["git", "archive", commit, "app", *LAYERS], cwd=ROOT, capture_output=True, check=True
        )
    except (OSError, subprocess.CalledProcessError):
        pytest.skip(f"needs git, and the history back to {commit}")
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        for member in filter(tarfile.TarInfo.isfile, files):
            path = folder / "livetpa" / member.name.removeprefix("app/")
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(files.extractfile(member).read())

    def run(code):
        check = f"import livetpa; assert livetpa.__file__.startswith({str(folder)!r})\n"
        environment = os.environ | {"PYTHONPATH": str(folder)}
        done = subprocess.run(
            [sys.executable, "-c", check + code], cwd=folder, env=environment, capture_output=True
        )
        assert done.returncode == 0, done.stderr.decode()
        return done.stdout.decode()

    return run
