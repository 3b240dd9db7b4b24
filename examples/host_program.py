"""A host program that owns the hardware: it pushes sample blocks to livetpa, and follows the advice.

    python examples/host_program.py [FOLDER]

The simulated rig stands in for the host's own acquisition.
"""

import sys
import tempfile
from pathlib import Path

import livetpa
from livetpa.simulation import build_rig, write_demo_job


def main(folder: Path) -> None:
    write_demo_job(folder)
    with livetpa.open(folder, "a") as job:
        rig = build_rig(job.plan)
        advice = job.status().next
        with livetpa.Session(job, sample_rate_hz=rig.sample_rate_hz) as session:
            while advice.action != "stop":
                # A real host would tell its operator here, and push from its driver's callback.
                if advice.action == "hit":
                    session.hit(advice.point)
                    session.push(rig.hit(advice.point))
                else:
                    session.record(advice.condition)
                    session.push(rig.record(advice.condition, seconds=4))
                session.wait()

                for event in session.events():
                    match event:
                        case livetpa.HitTaken(hit):
                            print(f"taken at {hit.point}")
                        case livetpa.HitRefused(hit):
                            print(f"refused at {hit.point}: {hit.reasons[0]}")
                        case livetpa.EstimateUpdated(status):
                            advice = status.next
                        case livetpa.StopReached(status):
                            print(
                                f"stop ({status.next.reason}): +/-{status.precision.worst_half_width_db:.2f} dB"
                            )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(sys.argv[1] if len(sys.argv) > 1 else scratch))
