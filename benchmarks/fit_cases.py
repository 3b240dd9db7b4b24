"""The structures and the catalogue of faults on which the `fit` check is measured."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from livetpa.daq.rig.spec import IMPERFECTIONS, Faults
from livetpa.plan.model import Plan
from livetpa.simulation import write_demo_job


@dataclass(frozen=True)
class Structure:
    name: str
    variant: str = "plates"
    damping: float = 1.0
    block: int = 2048
    unused: tuple[str, ...] = ()  # indicators that are given the role spare

    def write(self, folder: Path) -> None:
        write_demo_job(folder, self.variant, block=self.block)
        channels = (folder / "channels.csv").read_text(encoding="utf-8").splitlines()
        rows = [r.replace("indicator", "spare") if r.split(",")[0] in self.unused else r for r in channels]
        (folder / "channels.csv").write_text("\n".join(rows) + "\n", encoding="utf-8")


STRUCTURES = (
    Structure("plates, 4 spare"),
    Structure("lightly damped plates, 2 spare", damping=0.2, block=8192, unused=("a-spare2", "a-spare3")),
    Structure("six-degree-of-freedom feet, 6 spare", "six_dof"),
    Structure("triaxial sensors, 3 spare", "triaxial"),
)
ONE_SPARE = Structure("plates, 1 spare", unused=("a-spare2", "a-spare3", "a-spare4"))


@dataclass(frozen=True)
class Fault:
    kind: str
    size: float
    faults: Faults
    sensors: tuple[str, ...] = ()  # those to blame
    left_out_foot: bool = False

    @property
    def is_in_hits(self) -> bool:
        return self.left_out_foot or bool(self.faults.misplaced_mm)


def catalogue(plan: Plan, seconds: float, random: np.random.Generator) -> Iterator[Fault]:
    """Each kind at each size, on sensors drawn at random, and on top of a real rig's imperfections."""
    names, base = [channel.name for channel in plan.indicators], IMPERFECTIONS

    def one() -> str:
        return names[random.integers(len(names))]

    def gain(kind: str, size: float, factor: float, since_s: float = 0.0) -> Fault:
        name = one()
        return Fault(kind, size, replace(base, gains={name: factor}, since_s=since_s), (name,))

    yield from (gain("reversed", -1, -1) for _ in range(2))
    yield from (gain("gain falls, dB", db, 10 ** (-db / 20)) for db in (2, 3, 6, 20))
    yield from (gain("gain rises, dB", db, 10 ** (db / 20)) for db in (2, 3, 6, 20))
    yield from (gain("6 dB down, from this share on", at, 0.5, at * seconds) for at in (0.25, 0.7))
    yield from (gain("falls off, from this share on", at, 0.0, at * seconds) for at in (0.25, 0.7))
    for hz in (400, 900, 1500):
        name = one()
        yield Fault("loose sensor, resonance in Hz", hz, replace(base, loose_hz={name: hz}), (name,))
    for ms in (0.05, 0.2, 0.6):
        name = one()
        yield Fault("late channel, ms", ms, replace(base, late_s={name: ms / 1000}), (name,))
    for _ in range(2):
        a, b = (names[row] for row in random.choice(len(names), 2, replace=False))
        yield Fault("swapped cables", 0, replace(base, swapped=(a, b)), (a, b))
    if "a-FL-x" in names:
        for degrees in (15, 30, 90, 180):
            foot, axes = random.choice(["a-FL", "a-RR", "a-frame"]), random.choice(list("xyz"), 2, False)
            a, b = (f"{foot}-{axis}" for axis in axes)
            yield Fault("turned triaxial, degrees", degrees, replace(base, turned=(a, b, degrees)), (a, b))
    for percent in (1, 2, 4):
        yield Fault("resonances fall, %", percent, replace(base, shift=-percent / 100))
    yield from (Fault("resonances rise, %", p, replace(base, shift=p / 100)) for p in (1, 3))
    yield from (Fault("flanking path, dB", db, replace(base, flanking_db=db)) for db in (-20, -12, -6))
    yield from (Fault("all gains scatter, %", p, replace(base, gain_spread=p / 100)) for p in (10, 25))
    points = plan.points_of("interface")
    for mm in (10, 30):
        point = points[random.integers(len(points))].name
        yield Fault("a point is hit off its mark, mm", mm, replace(base, misplaced_mm={point: mm}))
    yield Fault("a foot is left out", 0, base, left_out_foot=True)
