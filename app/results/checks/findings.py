"""The figures behind the checks, each made when first asked for and kept while its records stand."""

from collections.abc import Mapping
from functools import cached_property

from livetpa.processing.checks.validation import Comparison
from livetpa.processing.levels.levels import Levels
from livetpa.processing.levels.measured import measured_levels
from livetpa.processing.levels.windows import WindowSums
from livetpa.results.analysis import Analysis
from livetpa.results.checks import channels, completeness, predictions, structure
from livetpa.results.checks.channels import Dead
from livetpa.results.checks.frfs import Frfs, Layout
from livetpa.results.status import Check


class OfHits:
    """What follows from the hits alone."""

    def __init__(self, analysis: Analysis, layout: Layout, dead: list[Dead]) -> None:
        self.revision, self.dead = analysis.hits_revision, dead
        self.dead_rows = rows = {each.row for each in dead}
        frfs = Frfs(analysis, layout)
        self.ready = frfs.all_ready and bool(layout.plan.indicators)
        self.sources = completeness.source_columns(analysis, layout)
        self.completeness = completeness.band_completeness(frfs, self.sources, rows)
        self.condition_numbers = structure.band_condition_numbers(frfs)
        self.consistency = structure.impact_figures(frfs)
        self.setup: tuple[Check, ...] = (
            structure.passivity(frfs, rows),
            structure.reciprocity(frfs, rows),
            structure.consistency(frfs, self.consistency, rows),
            structure.conditioning(frfs, self.condition_numbers),
        )


class OfWindows:
    """What follows from one condition's windows and the background."""

    def __init__(self, analysis: Analysis, layout: Layout, name: str) -> None:
        sums, background = analysis.running[name].sums, analysis.background
        self._made_from = _marks(sums, background)
        self.measured = measured_levels(analysis.bands, sums, background)
        self.dead = channels.dead_in_windows(layout, name, sums, self.measured) if sums.count else []

    def stands(self, sums: WindowSums, background: WindowSums | None) -> bool:
        return self._made_from == _marks(sums, background)


def _marks(*all_sums: WindowSums | None) -> list[tuple[WindowSums, int]]:
    """Sums only ever grow: when a window is taken out, they are replaced."""
    return [(sums, sums.count) for sums in all_sums if sums is not None]


class Findings:
    """Everything, for the analysis as it stands. Use it before the analysis is next updated."""

    def __init__(
        self, analysis: Analysis, layout: Layout, hits: OfHits, windows: Mapping[str, OfWindows]
    ) -> None:
        self.analysis, self.layout, self.hits = analysis, layout, hits
        self.measured: dict[str, Levels] = {name: each.measured for name, each in windows.items()}
        self.dead = hits.dead + [dead for each in windows.values() for dead in each.dead]
        self._judged = [
            condition
            for condition in layout.plan.conditions_of("steady", "impact")
            if hits.ready and predictions.has_enough(analysis, layout, condition)
        ]

    @cached_property
    def on_board(self) -> dict[str, Comparison]:
        return {
            c.name: predictions.on_board(self.analysis, self.layout, c.name, self.measured[c.name])
            for c in self._judged
            if self.layout.plan.responses
        }

    @cached_property
    def known_forces(self) -> dict[str, Comparison]:
        return {
            c.name: predictions.known_force(self.analysis, self.layout, c)
            for c in self._judged
            if c.point and self.layout.plan.method.tpa == "blocked"
        }
