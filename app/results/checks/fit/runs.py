"""The windows that the fit is judged on, and the share of them that no force explains."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from livetpa.job.ledger import Window
from livetpa.processing.arrays import Real, line_chunks
from livetpa.processing.checks.misfit import unexplained_power
from livetpa.processing.checks.sample import FitSample, fit_sample
from livetpa.processing.levels.bands import Bands
from livetpa.processing.levels.batches import independent_windows
from livetpa.processing.levels.windows import WindowSums, net_csd
from livetpa.results.estimate import Estimate
from livetpa.storage.errors import DamagedRecord

_ROUNDING = 1e-16


@dataclass(frozen=True, eq=False)
class Run:
    condition: str
    ids: tuple[int, ...]
    sums: WindowSums


def run_of(estimate: Estimate, condition: str) -> Run:
    """A run-up has no mean level, but its windows must fit all the same. Its finished sweeps are summed here."""
    ids = estimate.window_ids(condition)
    if condition in estimate.windows:
        return Run(condition, ids, estimate.windows[condition])
    ledger, store = estimate.ledger, estimate.view.store
    growing = {r.id for r in ledger.recordings if r.id not in ledger.finished and store.has_writer(r.id)}
    ids = tuple(id for id in ids if isinstance(w := ledger.by_id[id], Window) and w.recording not in growing)
    return estimate.memo.get(("sweeps' windows", condition), ids, partial(_summed, estimate, condition, ids))


def _summed(estimate: Estimate, condition: str, ids: tuple[int, ...]) -> Run:
    rows, overlap = estimate.plan.rows("indicator"), estimate.ledger.overlap.get(condition, 0.0)
    sums, whole = WindowSums(estimate.frfs.lines, len(rows), overlap=overlap, batches=2), []
    for id in ids:
        try:
            sums.add(estimate.view.window(id)[:, rows])
        except DamagedRecord:
            continue  # since it was last read; the next opening reports it
        whole.append(id)
    return Run(condition, tuple(whole), sums)


def sample_of(estimate: Estimate, run: Run, bands: Bands) -> FitSample | None:
    if run.condition in estimate.windows:
        return estimate.fit_sample(run.condition, bands)
    return fit_sample(
        estimate.frfs, run.sums, bands, background=estimate.background, inverse=estimate.inverse_of(None)
    )


def unexplained_db(estimate: Estimate, condition: str) -> Real:
    """B: the share of the indicators' power that no force explains, on all lines, less the background.

    Each kind of indicator is first divided by its mean level. No share is put lower than the standard
    uncertainty of the background's part in it.
    """
    frfs, sums, background = estimate.frfs, run_of(estimate, condition).sums, estimate.background
    kinds = np.array([sensor.quantity for sensor in estimate.plan.indicators])
    own = np.nan_to_num(sums.power[:, : frfs.indicators]).mean(axis=0)
    usual = np.array([own[kinds == kind].mean() for kind in kinds])
    scale = np.sqrt(np.where(usual > 0, usual, 1))[:, None]
    left, whole, noise = np.zeros((3, frfs.lines))
    for lines in line_chunks(frfs.lines):
        y, csd = frfs.y(lines) / scale, net_csd(sums, background, lines) / (scale * scale.T)
        left[lines], whole[lines] = unexplained_power(y, csd), np.einsum("fmm->f", csd).real
        if background is not None:
            noise[lines] = unexplained_power(y, background.scaled_csd(lines) / (scale * scale.T))
    bands = estimate.bands
    total = np.where(bands.sum(whole) > 0, bands.sum(whole), np.nan)
    variance = sum(1 / independent_windows(s.count, s.overlap) for s in (sums, background) if s and s.count)
    least = np.sqrt(variance * bands.sum(noise**2) / (frfs.indicators - frfs.forces))
    return np.asarray(10 * np.log10(np.clip(np.maximum(bands.sum(left), least) / total, _ROUNDING, 1)))
