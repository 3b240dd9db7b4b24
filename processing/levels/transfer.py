"""Band levels on one assembly, from blocked forces that were measured on another."""

from dataclasses import dataclass, replace

import numpy as np

from livetpa.processing.arrays import Complex, Real
from livetpa.processing.frfs.frf_sums import FrfSums
from livetpa.processing.levels.bands import Bands
from livetpa.processing.levels.chain import Outputs
from livetpa.processing.levels.estimator import Estimator
from livetpa.processing.levels.levels import Levels, Scatter
from livetpa.processing.levels.windows import WindowSums


@dataclass(frozen=True, eq=False)
class Bench:
    """The test that gave the forces, in one condition. `force_csd` is its estimator's, for these windows."""

    hits: Estimator
    windows: WindowSums
    background: WindowSums | None
    force_csd: Complex


def transferred_levels(bench: Bench, target: FrfSums, bands: Bands, mapping: Real, shift: int = 0) -> Levels:
    """The B×L levels of `target`'s responses, with the scatter of both tests.

    `mapping` (N×N') times the bench's forces is the target's. The target's line i is the bench's line
    i + `shift`. `bands` are runs of the target's lines; those that the bench doesn't cover are NaN.
    """
    theirs = bench.hits
    covered = (bands.start + shift >= 0) & (bands.stop + shift <= theirs.lines)
    start, stop = (np.where(covered, edge + shift, 0) for edge in (bands.start, bands.stop))
    h = target.forward_frf()[np.clip(np.arange(theirs.lines) - shift, 0, target.lines - 1)] @ mapping

    # The bench's own scatter: its hits and windows, seen through a fixed H.
    through = Estimator(
        Bands(bands.centre_hz[covered], start[covered], stop[covered]),
        theirs.lines,
        theirs.indicators,
        target.responses,
        theirs.transform,
        forward="reciprocal",
        inverse=theirs.regularisation,
    )
    through.points = theirs.points
    for row in range(target.responses):
        through.add_forward_hit(row, h[:, row])
    outputs = Outputs(0, through.outputs.rows, through.outputs.masks)
    found = through.estimate({"": bench.windows}, bench.background, outputs=outputs)[""]

    def on_every_band(values: Real) -> Real:
        out = np.full((*values.shape[:-2], len(bands), target.responses), np.nan)
        out[..., covered, :] = values
        return out

    gradient = (h @ bench.force_csd).conj() @ mapping.T / bench.windows.noise_bandwidth
    gradient = gradient[np.clip(np.arange(target.lines) + shift, 0, theirs.lines - 1)]
    sources = [replace(s, influence=on_every_band(s.influence)) for s in found.sources if s.kind != "forward"]
    sources += [_forward_scatter(target, index, gradient, bands) for index in range(len(target.forwards))]
    mean_square, background, coherent = map(
        on_every_band, (found.mean_square, found.background, found.coherent)
    )
    return Levels(mean_square, background, coherent, tuple(sources))


def _forward_scatter(target: FrfSums, index: int, gradient: Complex, bands: Bands) -> Scatter:
    """One place's term, where a change dH moves a line's mean square by 2 Re(dH · gradient)."""
    place = target.forwards[index]
    if place.count < 2:
        unknown = np.full((1, len(bands), target.responses), np.nan)
        return Scatter("forward", index, place.count, 0, unknown, np.ones(1))
    if target.forward == "reciprocal":
        moved = np.zeros((target.lines, target.responses, place.count - 1))
        moved[:, index] = np.einsum("rfn,fn->fr", place.steps, gradient[:, index]).real
    else:
        moved = np.moveaxis((place.steps * (gradient @ target.transform[index])).real, 0, 2)
    weight = np.full(place.count, 1 / (place.count * (place.count - 1)))
    return Scatter(
        "forward", index, place.count, place.count - 1, place.per_hit(2 * bands.sum(moved)), weight
    )
