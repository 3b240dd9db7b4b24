"""Jobs that are filled from the simulated rig, through the calls that a host program uses."""

from livetpa.daq.rig import RigOptions
from livetpa.plan.load import load_plan
from livetpa.simulation import build_rig, write_demo_job


def demo_job(folder, variant="plates", *, block=None, half_width_db=None, **options):
    """Write a demo job's plan and tables, and return its rig. `options` are those of RigOptions."""
    write_demo_job(folder, variant, block=block, half_width_db=half_width_db)
    return build_rig(load_plan(folder), RigOptions(**options))


def fill_job(job, rig, *, hits=5, windows=32, background=True):
    """Give every point `hits` clean hits, and every condition `windows` windows, or `hits` blows."""
    rate = rig.sample_rate_hz
    hop = round(rig.block * (1 - job.plan.acquisition.overlap))
    for condition in rig.spec.conditions:
        if not windows or (condition.kind == "background" and not background):
            continue
        for _ in range(hits if condition.kind == "impact" else 1):
            samples = rig.record(condition.name, (rig.block + (windows - 1) * hop) / rate)
            job.add_recording(condition.name, samples, sample_rate_hz=rate)
    for point in rig.spec.points:
        for _ in range(hits):
            result = job.add_hit(point.name, rig.hit(point.name, bounce=False), sample_rate_hz=rate)
            assert result.accepted, result
