"""The demo's job with roving sensors or two tips, measured on the simulated rig."""

import csv

import livetpa
from livetpa.daq.rig import RigOptions
from livetpa.plan.load import load_plan
from livetpa.simulation import build_rig, write_demo_job

THREE_SETUPS = {"a-FL": "A", "a-FR": "B", "a-RL": "C", "a-RR": "A", "a-spare1": "B"}
TWO_TIPS = "[tips.soft]\nband_hz = [80, 350]\n[tips.hard]\nband_hz = [220, 1000]\n"


def write_job(folder, setups=None, extra="", *, variant="plates", block=1024, **demo):
    """`setups` gives channels their cell in that column. Rovers take turns on the inputs from 9/0 on.

    It has no source points.
    """
    write_demo_job(folder, variant, block=block, **demo)
    table = folder / "impacts.csv"
    table.write_text("".join(row for row in table.read_text().splitlines(True) if ",source," not in row))
    with (folder / "plan.toml").open("a", encoding="utf-8") as file:
        file.write(extra)
    if setups:
        rows = list(csv.DictReader((folder / "channels.csv").read_text(encoding="utf-8").splitlines()))
        assert set(setups) <= {row["name"] for row in rows}
        for index, row in enumerate(rows):
            row["setups"] = own = setups.get(row["name"], "")
            if own and " " not in own:
                row["input"] = f"9/{sum(other['setups'] == own for other in rows[:index])}"
        with (folder / "channels.csv").open("w", encoding="utf-8", newline="") as file:
            writer = csv.DictWriter(file, list(rows[0]))
            writer.writeheader()
            writer.writerows(rows)
    return folder


def rig_for(folder, **options):
    return build_rig(load_plan(folder), RigOptions(**{"bounce": 0.0, **options}))


def measure(folder, rig, *, hits=5, windows=32, change=lambda kind, setup, samples: samples):
    """Every point with every tip, and every condition, in every set-up. `change` may spoil a record."""
    rate = rig.sample_rate_hz
    with livetpa.open(folder, "a") as job:
        plan = job.plan
        for setup in plan.setups or [None]:
            for tip in [each.name for each in plan.tips] or [None]:
                for point in plan.points:
                    for _ in range(hits):
                        samples = change("hit", setup, rig.hit(point.name, setup=setup, tip=tip))
                        job.add_hit(point.name, samples, sample_rate_hz=rate, setup=setup, tip=tip)
            for condition in plan.conditions_of("steady", "background"):
                samples = rig.record(condition.name, (windows + 1) * rig.block / 2 / rate, setup=setup)
                job.add_recording(
                    condition.name, change(condition.name, setup, samples), sample_rate_hz=rate, setup=setup
                )
    return folder
