"""livetpa init"""

import argparse
import os
from importlib import resources
from pathlib import Path

from livetpa.errors import InputError
from livetpa.terminal.console import say

FILES = ("plan.toml", "channels.csv", "impacts.csv")


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("job", metavar="JOB", help="the folder to make; nothing in it is overwritten")
    parser.add_argument(
        "--like", metavar="OTHER", type=Path, help="the next unit: that job's plan, tables, limits and FRFs"
    )
    parser.add_argument("--serial", metavar="TEXT", default="", help="with --like: the unit's serial number")
    parser.add_argument("--operator", metavar="NAME", default="", help="with --like: who tests it")
    parser.set_defaults(usage_error=parser.error)


def run(args: argparse.Namespace) -> int:
    folder = Path(args.job)
    if (args.serial or args.operator) and not args.like:
        args.usage_error("--serial and --operator go with --like")
    if folder.is_file():
        raise InputError(f"{folder} is a file, and a job is a folder. Choose another name.")
    template = resources.files("livetpa.plan") / "template"
    if args.like:
        files, notes = _like(folder, args.like, args.serial, args.operator)
    else:
        files, notes = {name: (template / name).read_bytes() for name in FILES}, []
    if taken := [name for name in (*FILES, *files, "data.zarr") if (folder / name).exists()]:
        raise InputError(f"{folder / taken[0]} exists already, and is left as it is. Choose another folder.")
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)
    say("\n".join([f"Wrote {', '.join(files)} in {folder}.", *notes]))
    edit = "Edit what differs for this unit" if args.like else "Edit them for your test"
    say(f'{edit}, then run: livetpa check "{folder}"')
    return 0


def _like(folder: Path, other: Path, serial: str, operator: str) -> tuple[dict[str, bytes], list[str]]:
    """The new job's files, and what must be said of them."""
    from livetpa.job import reuse
    from livetpa.job.corrections.text import calibration_text
    from livetpa.job.records import Records, bench_offer
    from livetpa.plan.like import next_unit
    from livetpa.plan.load import load_plan
    from livetpa.storage.readers.table import table_files
    from livetpa.storage.readers.text import decode

    plan = load_plan(other)
    view = Records(plan, "r").view()
    if plan.frfs.job:
        bench_offer(view)
    elif misfits := list(reuse.offered(view).misfits(plan, None)):
        raise InputError(f"{other} has no whole set of FRFs to reuse: {misfits[0]}. Complete it first.")
    if corrected := [
        f"{now.name} to {calibration_text(vars(now))}"
        for now, typed in zip(view.plan.channels, plan.channels, strict=True)
        if now.raw_per_si != typed.raw_per_si
    ]:
        raise InputError(
            f"{other} has corrected sensitivities that its table lacks, and the next unit would start with "
            f"the wrong ones. In that table, set {', '.join(corrected)}."
        )
    bench = (reuse.bench_folder(plan) if plan.frfs.job else other).resolve()
    same_drive = bench.drive == folder.resolve().drive
    job = Path(os.path.relpath(bench, folder.resolve()) if same_drive else bench).as_posix()
    text = next_unit(
        decode(other / "plan.toml"), name=folder.resolve().name, serial=serial, operator=operator, job=job
    )
    paths = [path for stem in ("channels", "impacts", "limits") for path in table_files(other, stem)]
    profiles = (plan.acquisition.profile, plan.hammer.profile if plan.hammer else None)
    paths += [other / p for p in profiles if p and (other / p).is_file() and ".." not in Path(p).parts]
    inside = (path for path in paths if path.is_relative_to(other))
    files = {"plan.toml": text.encode()} | {str(p.relative_to(other)): p.read_bytes() for p in inside}
    notes = [f"It reuses the FRFs of {job}."]
    if any(note.kind != "sensitivity" for note in view.channel_corrections):
        notes.append(f"{other} has corrections of its wiring, which don't carry over: see `livetpa records`.")
    return files, notes
