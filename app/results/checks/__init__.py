"""The Validation and Set-up verdicts: the faults that an interval from repeats can't show."""

from livetpa.results.analysis import Analysis
from livetpa.results.checks import channels, completeness, journal, predictions
from livetpa.results.checks.findings import Findings, OfHits, OfWindows
from livetpa.results.checks.frfs import Layout
from livetpa.results.checks.transfer import OtherJob, Transferred
from livetpa.results.status import Verdict


class Verdicts:
    """Serves one analysis for all its life, and works out again only what new records have changed."""

    def __init__(self) -> None:
        self._fixed: tuple[Layout, channels.HitWatch, OtherJob] | None = None
        self._hits: OfHits | None = None
        self._windows: dict[str, OfWindows] = {}

    def judge(self, analysis: Analysis) -> tuple[Verdict, Verdict]:
        """Validation, then Set-up."""
        found = self.findings(analysis)
        layout, hits = found.layout, found.hits
        validation = (
            predictions.on_board_check(
                layout, found.on_board, has_background=analysis.background is not None
            ),
            completeness.check(layout, hits.completeness),
            predictions.known_force_check(layout, found.known_forces),
            self.transferred(found).check,
        )
        setup = (
            *journal.faulty_records(analysis),
            channels.alive(analysis, layout, found.dead),
            channels.background_margin(analysis, layout, found.measured, found.dead, hits.ready),
            *hits.setup,
            channels.coherent_share(analysis, layout, hits.ready),
            journal.mass_check(analysis),
        )
        return Verdict.of(validation), Verdict.of(setup)

    def findings(self, analysis: Analysis) -> Findings:
        layout, watch, _ = self._parts(analysis)
        if self._hits is None or self._hits.revision != analysis.hits_revision:
            self._hits = OfHits(analysis, layout, watch.dead(analysis))
        kept, background = self._windows, analysis.background
        self._windows = {
            name: kept[name]
            if name in kept and kept[name].stands(sums, background)
            else OfWindows(analysis, layout, name)
            for name, sums in analysis.conditions.items()
        }
        return Findings(analysis, layout, self._hits, self._windows)

    def transferred(self, found: Findings) -> Transferred:
        _, _, other = self._parts(found.analysis)
        return other.judge(found.analysis, found.measured, found.hits.ready)

    def _parts(self, analysis: Analysis) -> tuple[Layout, channels.HitWatch, OtherJob]:
        if self._fixed is None:
            layout = Layout(analysis)
            self._fixed = layout, channels.HitWatch(layout), OtherJob(layout)
        return self._fixed
