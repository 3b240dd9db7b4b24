"""A job's imported FRFs on its own lines, with the variance that their coherence gives."""

from dataclasses import dataclass

import numpy as np

from livetpa.job.foreign import averaged_parts
from livetpa.job.records import View
from livetpa.plan import geometry
from livetpa.processing.arrays import Real
from livetpa.processing.frfs import spacing
from livetpa.processing.frfs.averaged import variance_of_mean
from livetpa.processing.frfs.frf_set import FrfSet
from livetpa.results.records.frf_quality import FrfQuality

ASSUMED_AVERAGES = 3


@dataclass(frozen=True, eq=False)
class Imported:
    averages: int
    quality: dict[str, FrfQuality]  # of each point
    interpolated_from_hz: float | None  # their own line spacing, if it isn't the job's
    coarse_hz: Real  # the lines near which that is too coarse

    def sets(self, view: View, sources: FrfSet) -> tuple[FrfSet, FrfSet]:
        """The FRFs of the forces and those of the `sources`. The forward FRFs are the interface points'."""
        plan, interface = view.plan, [point.name for point in view.plan.points_of("interface")]
        shape = len(view.lines), len(plan.indicators), len(plan.responses)
        frfs = FrfSet.planned(*shape, interface, geometry.transform(plan))
        for name, each in self.quality.items():
            values = name, each.h1, np.nan_to_num(each.std) ** 2 / self.averages, self.averages
            frfs, sources = frfs.with_averaged(*values), sources.with_averaged(*values)
        return frfs, sources


def read_imported(view: View) -> Imported:
    """Raises DamagedRecord."""
    foreign, plan, wanted = view.foreign, view.plan, view.lines.frequency_hz
    assert foreign is not None
    rows = [foreign.rows[sensor.name] for sensor in plan.indicators + plan.responses]
    averages, quality = foreign.meta["averages"] or ASSUMED_AVERAGES, {}
    step, coarse = None, np.empty(0)
    for place, part in enumerate(foreign.parts):
        lines, values, coherence = averaged_parts(foreign.read(place))
        if spacing.shared_lines(lines, wanted[spacing.covered(lines, wanted)]) is None:
            step = float(np.diff(lines).mean())
            coarse = np.union1d(coarse, lines[spacing.too_coarse(lines, values[:, rows])])
        mean = spacing.on_lines(lines, values[:, rows], wanted)
        coherence = spacing.between(lines, coherence[:, rows], wanted)
        std = np.sqrt(averages * variance_of_mean(mean, coherence, averages))
        quality[part["point"]] = FrfQuality(mean, coherence, np.where(np.isnan(coherence), np.nan, std))
    return Imported(averages, quality, step, coarse[(coarse >= wanted[0]) & (coarse <= wanted[-1])])
