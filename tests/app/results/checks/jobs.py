"""Small simulated jobs, whose tables and samples a test can spoil."""

import livetpa
from livetpa.daq.rig import RigOptions
from livetpa.plan.load import load_plan
from livetpa.simulation import build_rig, write_demo_job
from tests.support.rig import fill_job


def edit(path, old, new):
    text = path.read_text(encoding="utf-8")
    assert old in text
    path.write_text(text.replace(old, new), encoding="utf-8")


def add_to_plan(folder, text):
    with (folder / "plan.toml").open("a", encoding="utf-8") as file:
        file.write(f"\n{text}\n")


def planned(folder, variant="plates", *, plan="", block=2048, half_width_db=None):
    write_demo_job(folder, variant, block=block, half_width_db=half_width_db)
    add_to_plan(folder, plan)
    return folder


def measured(folder, *, hits=3, windows=16, background=True, spoil=None, **options):
    """Fill a planned job. `spoil(point or condition, samples)` may change each record in place."""
    rig = build_rig(load_plan(folder), RigOptions(**options))
    if spoil:
        rig.hit, rig.record = _spoiled(rig.hit, spoil), _spoiled(rig.record, spoil)
    with livetpa.open(folder, "a") as job:
        fill_job(job, rig, hits=hits, windows=windows, background=background)
    return folder


def _spoiled(make, spoil):
    def spoiled(name, *args, **keywords):
        samples = make(name, *args, **keywords)
        spoil(name, samples)
        return samples

    return spoiled


def status_of(folder):
    with livetpa.open(folder) as job:
        return job.status()


def checks(status):
    return {check.name: check for check in status.validation.checks + status.setup.checks}


def failed(status):
    return {name: check.message for name, check in checks(status).items() if check.met is False}
