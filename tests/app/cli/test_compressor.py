"""The simulated compressor. The manual's example runs its whole demo."""

import numpy as np

import livetpa
from livetpa.daq.rig import RigOptions
from livetpa.daq.rig.truth import Truth
from livetpa.simulation import build_rig, write_demo_job
from tests.support.commands import command


def test_the_compressor_on_one_foot_gives_its_true_orders(tmp_path):
    write_demo_job(tmp_path, "compressor")
    for name in ("channels.csv", "impacts.csv", "limits.csv"):
        lines = (tmp_path / name).read_text().splitlines()
        (tmp_path / name).write_text(
            "\n".join(s for s in lines if "front-right" not in s and "rear-left" not in s)
        )
    blocks = (tmp_path / "plan.toml").read_text().split("\n\n")
    (tmp_path / "plan.toml").write_text(
        "\n\n".join(s for s in blocks if "-right" not in s and "rear-" not in s)
    )
    with livetpa.open(tmp_path, "a") as job:
        rig = build_rig(job.plan, RigOptions(sweep_s=60, run_to_run_db=0))
        for point in job.plan.points * 4:
            job.add_hit(point.name, rig.hit(point.name, bounce=False), sample_rate_hz=rig.sample_rate_hz)
        job.add_recording("sweep", rig.sweep("sweep"), sample_rate_hz=rig.sample_rate_hz)
        arrays = job.arrays("sweep")
    true = Truth(rig).order_force("sweep", arrays["rpm"])
    error = np.abs(arrays["order_force_level_db"] - 20 * np.log10(np.abs(true) / 1e-6))
    assert np.mean(error <= arrays["order_force_half_width_db"]) > 0.85 and np.median(error) < 0.2
    # Two pulses a turn leave only the even orders with a phase of their own.
    assert np.median(np.abs(np.angle(arrays["order_force"][1] / true[1]))) < 0.05


def test_the_demo_keeps_its_machines_apart(tmp_path):
    assert (
        "Leave out --machine" in command("demo", tmp_path, "--machine", "compressor", "--fault", "gain").words
    )
    write_demo_job(tmp_path, "compressor")
    assert "another machine's demo" in command("demo", tmp_path, "--machine", "plates").words
