"""Roving sensors and two tips against the known forces, and the time that more set-ups take.

Run as `python -m benchmarks.roving`. The method was developed on the seeds below 100.
"""

import argparse
import re
import tempfile
import time
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path
from typing import Literal

import numpy as np

from livetpa.api import Job
from livetpa.daq.rig import Rig, RigOptions
from livetpa.daq.rig.spec import SourceKind
from livetpa.daq.rig.truth import Truth
from livetpa.plan.lines import check_band
from livetpa.plan.load import load_plan
from livetpa.plan.model import Plan
from livetpa.processing.checks.agreement import multiple_coherence
from livetpa.processing.levels.bands import fractional_octaves
from livetpa.processing.levels.estimate import band_levels
from livetpa.processing.levels.joined import JoinedSums, SetupSums
from livetpa.processing.levels.levels import Levels
from livetpa.processing.levels.windows import BACKGROUND_BATCHES, BATCHES, WindowSums
from livetpa.results.method import planned_frfs, setup_rows
from livetpa.simulation import build_rig
from tests.support.roving import TWO_TIPS, write_job

HITS, WINDOWS = 8, 64
_ROVERS = ("a-FL", "a-FR", "a-RL", "a-RR", "a-spare1", "a-spare2", "seat", "check", "a-spare3")


def staying(references: int) -> dict[str, str]:
    """Three set-ups of the demo's ten sensors."""
    return {name: "ABC"[n % 3] for n, name in enumerate(_ROVERS[: 10 - references])}


@dataclass(frozen=True)
class Case:
    name: str
    setups: Mapping[str, str] = field(default_factory=dict)
    options: RigOptions = field(default_factory=lambda: RigOptions(source="random"))
    tips: str = ""


_TWO, _OTHER = RigOptions(source="two"), RigOptions(source="two", structure="generic")
CASES = (
    Case("one source, 2 references", staying(2)),
    Case("two sources, 3 references", staying(3), _TWO),
    Case("two tips", tips=TWO_TIPS),
    Case("two sources, 1 reference", staying(1), _TWO),
    Case("two sources, 3 references, second structure, 20 dB", staying(3), replace(_OTHER, snr_db=20.0)),
)


def simulated(plan: Plan, rig: Rig) -> tuple[Levels, bool]:
    """The levels from the rig's spectra, and whether the references are reported as too few."""
    lines = check_band(plan, rig.sample_rate_hz, rig.block)
    frfs, bands = planned_frfs(plan, lines)[0], fractional_octaves(lines.frequency_hz, plan.band_hz)
    for each in plan.arrangements:
        for point in plan.points_of("interface"):
            columns = [rig.column(point.name, tip=each.tip) for _ in range(HITS)]
            frfs = frfs.with_hits(each.label(point.name), columns)

    def summed(condition: str, rows: np.ndarray, responses: int = 0) -> WindowSums:
        batches = BACKGROUND_BATCHES if condition == "background" else BATCHES
        sums = WindowSums(
            len(lines), len(rows) - responses, responses, overlap=0.5, batches=batches, bands=bands
        )
        sums.extend(rig.windows(condition, WINDOWS)[:, rows])
        return sums

    def joined(condition: str, background: JoinedSums | None) -> JoinedSums:
        rows = {setup: setup_rows(plan, setup) for setup in plan.setups}
        setups = [SetupSums(setup, summed(condition, own), own) for setup, own in rows.items()]
        return JoinedSums(setups, frfs.indicators, frfs.responses, background, is_noise=background is None)

    if not plan.roves:
        noise, sums = (
            summed(name, setup_rows(plan, ""), frfs.responses) for name in ("background", "running")
        )
        return band_levels(frfs, [sums], bands, background=noise)[0], False
    running = joined("running", quiet := joined("background", None))
    too_few = multiple_coherence(running, bands, plan.checks.background_margin_db)[1].any()
    return band_levels(frfs, [running], bands, background=quiet)[0], bool(too_few)


@cache
def at_once(
    source: SourceKind, structure: Literal["auto", "plates", "generic"], snr_db: float, seed: int
) -> Levels:
    with tempfile.TemporaryDirectory() as folder:
        plan = load_plan(write_job(Path(folder), block=4096))
    options = RigOptions(seed=seed, source=source, structure=structure, snr_db=snr_db)
    return simulated(plan, build_rig(plan, options))[0]


def accuracy(case: Case, seeds: range) -> str:
    """Of the forces that the stop rule would judge: 10 dB above the background, and within 20 dB of the strongest."""
    with tempfile.TemporaryDirectory() as folder:
        plan = load_plan(write_job(Path(folder), case.setups, case.tips, block=4096))
    truth = Truth(build_rig(plan, case.options)).force_mean_square("running")
    held, apart, errors, widths, reported = [], [], [], [], []
    for seed in seeds:
        options = replace(case.options, seed=seed)
        (own, too_few), other = (
            simulated(plan, build_rig(plan, options)),
            at_once(options.source, options.structure, options.snr_db, seed),
        )
        own, other = (each.select(slice(truth.shape[1])) for each in (own, other))
        judged = (own.margin_db >= 10) & (truth >= truth.max(axis=1, keepdims=True) / 100)
        error, width = (own.level_db(truth**0.5))[judged], own.half_width_db()[judged]
        held.append(np.mean(np.abs(error) <= width))
        apart += [*(own.level_db(1) - other.level_db(1))[judged]]
        errors, widths = [*errors, *error], [*widths, *width]
        reported.append(too_few)
    size = np.abs(apart)
    return (
        f"{case.name}: held {np.mean(held):.1%} ± {np.std(held) / len(held) ** 0.5:.1%}, "
        f"median ±{np.median(widths):.2f} dB, "
        f"mean error {np.mean(errors):+.2f} dB; against all at once {np.mean(size <= 1):.1%} within 1 dB, "
        f"worst {np.nanmax(size):.2f} dB; too few references in {sum(reported)} of {len(reported)}"
    )


def cpu_seconds(setups: int) -> float:
    """To store and analyse a job in which each set-up has three references and six rovers of its own."""
    with tempfile.TemporaryDirectory() as name:
        folder = write_job(Path(name), block=4096)
        rows = ["name,role,unit,setups", "hammer,hammer,N,", *(f"r{n},indicator,m/s2," for n in range(3))]
        rows += [f"a{n},indicator,m/s2,S{n // 6}" for n in range(6 * setups)]
        (folder / "channels.csv").write_text("\n".join(rows), encoding="utf-8")
        (folder / "impacts.csv").write_text("name\np1\np2\np3\np4\n", encoding="utf-8")
        plan, seconds = load_plan(folder), 0.0
        rig = build_rig(plan, RigOptions(bounce=0.0))
        with Job(folder, "a") as job:
            for setup in plan.setups:
                hits = [(p.name, rig.hit(p.name, setup=setup)) for p in plan.points for _ in range(5)]
                runs = [(c.name, rig.record(c.name, 16, setup=setup)) for c in plan.conditions]
                began = time.process_time()
                for add, records in ((job.add_hit, hits), (job.add_recording, runs)):
                    for name, samples in records:
                        add(name, samples, sample_rate_hz=rig.sample_rate_hz, setup=setup)
                seconds += time.process_time() - began
            began = time.process_time()
            assert np.isfinite(job.status().levels["running"].half_width_db).any()
            return seconds + time.process_time() - began


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tests", type=int, default=40)
    parser.add_argument("--first-seed", type=int, default=1000)
    parser.add_argument("--only", default="", help="a pattern for the cases' names, or 'time'")
    args = parser.parse_args()
    for case in (case for case in CASES if re.search(args.only, case.name)):
        print(accuracy(case, range(args.first_seed, args.first_seed + args.tests)), flush=True)
    if args.only in ("", "time"):
        _, one, ten = map(cpu_seconds, (2, 1, 10))
        print(f"one set-up takes {one:.2f} s of CPU, and ten {ten:.2f} s: {ten / one:.1f} times as long")


if __name__ == "__main__":
    main()
