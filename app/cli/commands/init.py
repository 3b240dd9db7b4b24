"""livetpa init"""

import argparse
from importlib import resources
from pathlib import Path

from livetpa.errors import InputError
from livetpa.terminal.console import say

FILES = ("plan.toml", "channels.csv", "impacts.csv")


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("job", metavar="JOB", help="the folder to make; nothing in it is overwritten")


def run(args: argparse.Namespace) -> int:
    folder = Path(args.job)
    if folder.is_file():
        raise InputError(f"{folder} is a file, and a job is a folder. Choose another name.")
    if taken := [name for name in (*FILES, "data.zarr") if (folder / name).exists()]:
        raise InputError(f"{folder / taken[0]} exists already, and is left as it is. Choose another folder.")
    folder.mkdir(parents=True, exist_ok=True)
    template = resources.files("livetpa.plan") / "template"
    for name in FILES:
        (folder / name).write_text((template / name).read_text(encoding="utf-8"), encoding="utf-8")
    say(f"Wrote {', '.join(FILES)} in {folder}.")
    say(f'Edit them for your test, then run: livetpa check "{folder}"')
    return 0
