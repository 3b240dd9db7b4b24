"""The one route from FRFs and windows to a band level."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from livetpa.errors import InputError
from livetpa.processing.arrays import Complex, Each, Real, hermitian, in_turn, line_chunks
from livetpa.processing.frfs.frf import Frf
from livetpa.processing.frfs.frf_set import FrfSet
from livetpa.processing.inverse.methods import InverseMethod, Regularisation
from livetpa.processing.levels.bands import Bands
from livetpa.processing.levels.drift import allow_for_drift
from livetpa.processing.levels.joined import JoinedSums
from livetpa.processing.levels.kernel.cells import BandCells
from livetpa.processing.levels.kernel.chain import Outputs, chains
from livetpa.processing.levels.kernel.power import PowerSums, add_power
from livetpa.processing.levels.kernel.scratch import Scratch
from livetpa.processing.levels.kernel.tally import Tally
from livetpa.processing.levels.levels import Levels
from livetpa.processing.levels.spread import allow_for_spread
from livetpa.processing.levels.tangent import Tangent
from livetpa.processing.levels.windows import WindowSums, net_csd

_SPAN = 256  # lines to a thread's turn


def band_levels(
    frfs: FrfSet,
    windows: Sequence[WindowSums],
    bands: Bands,
    *,
    background: WindowSums | None = None,
    inverse: InverseMethod | None = None,
    forward: Frf | None = None,
    paths: Real | None = None,
    each: Each = in_turn,
    tangents: Sequence[Tangent | None] = (),
) -> list[Levels]:
    """For each condition's `windows`, the levels of the N forces and the L responses, with every allowance.

    `forward` (F×L×N) replaces the set's own forward FRFs, and stays correlated with any hits that it
    shares with them. `paths` (G×N) marks groups of forces: what each gives alone follows, response by
    response. Levels are NaN until every point has a hit, and if an indicator is silent in the hits or in
    the windows but not in both. Each condition's `tangents` is left ready for `provisional_levels`.
    """
    found = summed_levels(
        frfs,
        windows,
        [bands],
        background=background,
        inverse=inverse,
        forward=forward,
        paths=paths,
        each=each,
        tangents=tangents,
    )
    return [levels for (levels,) in found]


def summed_levels(
    frfs: FrfSet,
    windows: Sequence[WindowSums],
    summings: Sequence[Bands],
    *,
    background: WindowSums | None = None,
    inverse: InverseMethod | None = None,
    forward: Frf | None = None,
    paths: Real | None = None,
    each: Each = in_turn,
    tangents: Sequence[Tangent | None] = (),
) -> list[list[Levels]]:
    """Each condition's `band_levels` in several sets of bands, from one pass. Tangents take only one set."""
    outputs = Outputs.of(frfs.forces, frfs.responses if forward is None else forward.value.shape[1], paths)
    found = first_order_levels(frfs, windows, summings, outputs, background, inverse, forward, each, tangents)
    return [
        [_allowed(levels, frfs, sums, bands) for levels, bands in zip(own, summings, strict=True)]
        for own, sums in zip(found, windows, strict=True)
    ]


def provisional_levels(tangent: Tangent, frfs: FrfSet, sums: WindowSums, bands: Bands) -> Levels | None:
    """Nearly what `band_levels` would give, at a small part of its cost, if only some hits differ from its last.

    None if they move a level too far, or there was nothing to go on from.
    """
    levels = tangent.levels_with(frfs) if can_estimate(frfs, sums) else None
    return None if levels is None else _allowed(levels, frfs, sums, bands)


def _allowed(levels: Levels, frfs: FrfSet, sums: WindowSums, bands: Bands) -> Levels:
    return allow_for_drift(allow_for_spread(levels, frfs.forces), sums.history_in(bands), sums.overlap)


def first_order_levels(
    frfs: FrfSet,
    windows: Sequence[WindowSums],
    summings: Sequence[Bands],
    outputs: Outputs,
    background: WindowSums | None,
    inverse: InverseMethod | None,
    forward: Frf | None,
    each: Each,
    tangents: Sequence[Tangent | None] = (),
) -> list[list[Levels]]:
    """The first step of `summed_levels`: one factorisation for all conditions, and no allowance yet."""
    for sums in filter(None, (*windows, background)):
        if (sums.shape[0], sums.indicators) != (frfs.lines, frfs.indicators):
            raise InputError(
                f"The windows have {sums.shape[0]} lines and {sums.indicators} indicators, "
                f"and the hits {frfs.lines} and {frfs.indicators}."
            )
    # The slopes leave out what a wide Y, a regularised inverse or other forward FRFs add to the derivative.
    plain = frfs.indicators >= frfs.forces and not isinstance(inverse, Regularisation) and forward is None
    assert len(summings) == 1 or not any(tangents)
    # A large job is cut between the first set's bands.
    edges = [0, *summings[0].start[1:].tolist() * any(sums.large for sums in windows), frfs.lines]
    spans = [slice(*ends) for ends in pairwise(edges)]
    cells = BandCells(summings, spans, frfs.lines)
    tallies = [
        Tally(frfs, forward, sums, background, cells, outputs, tangent.keep if tangent and plain else None)
        for sums, tangent in zip(windows, tangents or [None] * len(windows), strict=True)
    ]
    usable = [tally for tally in tallies if can_estimate(frfs, tally.power.sums)]
    noise = None
    if background and background.count and not isinstance(background, JoinedSums):
        noise = PowerSums(background, cells, len(outputs))
    powers = [p for p in (*(tally.power for tally in usable), noise) if isinstance(p, PowerSums)]

    def add(span: slice) -> None:
        scratch = Scratch()
        for lines, chain in chains(frfs, inverse, outputs, forward, span):
            run = cells.on_run(lines, outputs, chain.gains)
            benign = [tally.add(chain, lines, run, scratch) for tally in usable]
            if run.segments:
                add_power(powers, chain.a, lines, run, scratch, single=all(benign))

    if usable:
        each(add, spans[::-1])  # the widest first
    elif noise:
        noise.void()
    for tally in tallies:
        if tally not in usable:
            tally.power.void()
    found = [[tally.levels(bands, noise) for bands in summings] for tally in tallies]
    for tangent, tally, (levels, *_) in zip(tangents, tallies, found, strict=False):
        if tangent:
            tangent.rest_on(frfs, levels if plain and tally in usable else None)
    return found


def can_estimate(frfs: FrfSet, sums: WindowSums) -> bool:
    return bool(sums.count) and frfs.can_invert(sums.silent)


def force_csd(
    frfs: FrfSet,
    sums: WindowSums,
    background: WindowSums | None,
    inverse: InverseMethod | None,
    each: Each = in_turn,
) -> Complex:
    """E[f fᴴ] on each line, F×N×N, less the background's. It is NaN wherever the levels are."""
    csd = np.full((frfs.lines, frfs.forces, frfs.forces), complex(np.nan, np.nan))

    def fill(span: slice) -> None:
        for lines, chain in chains(frfs, inverse, Outputs.of(frfs.forces, 0), span=span):
            csd[lines] = (
                chain.a @ net_csd(sums, background, lines) @ hermitian(chain.a) * sums.noise_bandwidth
            )

    if can_estimate(frfs, sums):
        each(fill, list(line_chunks(frfs.lines, _SPAN if sums.large else frfs.lines)))
    return csd
