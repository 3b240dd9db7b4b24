"""Band levels of a response that is predicted through any forward FRFs, such as a coupled assembly's.

Levels come from the windows' cross-spectrum, since their phase-referenced mean keeps only the coherent
part. With T = H P, a line's mean square is T S_vv Tᴴ, and it moves by 2 Re(δT S_vv Tᴴ).
"""

from dataclasses import dataclass

import numpy as np

from livetpa.processing.arrays import Complex, Real, hermitian, line_chunks
from livetpa.processing.frfs.frf import Frf
from livetpa.processing.inverse.methods import Regularisation, invert
from livetpa.processing.levels.bands import HANN_BANDWIDTH, HANN_LEAK, Bands
from livetpa.processing.levels.batches import batch_edges, batch_weights
from livetpa.processing.levels.drift import hidden_variance, without_rounding
from livetpa.processing.levels.windows import BACKGROUND_BATCHES, BATCHES
from livetpa.processing.tpa.force import predict, solve
from livetpa.processing.uncertainty.intervals import half_width_db
from livetpa.processing.uncertainty.sources import ScatterSource, Stated
from livetpa.processing.uncertainty.uncertain import Uncertain


@dataclass(frozen=True)
class Running:
    """The indicators' windows, F×M×W, of a condition and of the background, and how they were cut."""

    windows: Complex
    background: Complex | None
    noise_bandwidth: float
    overlap: float


@dataclass(frozen=True)
class BandPrediction:
    """Mean squares of L responses in B bands, in SI units and less the background."""

    centre_hz: Real
    mean_square: Real  # B×L
    background: Real  # B×L: what was subtracted
    line_power: Real  # F×L: E|p|² per line, less the background
    names: tuple[str, ...]  # of the S independent sources of scatter
    variances: Real  # S×B×L: their terms in the variance of `mean_square`
    dof: Real  # S

    def half_width_db(self, confidence: float = 0.95) -> Real:
        """B×L: the Student interval of each level. NaN where the background leaves nothing."""
        return half_width_db(self.mean_square, self.variances, self.dof, confidence)


def predict_bands(
    forward: Frf, frf: Frf, running: Running, bands: Bands, regularisation: Regularisation | None = None
) -> BandPrediction:
    """Levels of `forward` (F×L×N) times the forces that `frf` (F×M×N) finds in the windows."""
    inverse = invert(frf.value, regularisation)
    transfer = forward.value @ inverse.p
    weighted, variance, dof = _heard(transfer, running.windows, bands, running, BATCHES)
    names, variances, dofs = ["windows"], [variance], [dof]
    noise = np.zeros_like(weighted)
    if running.background is not None:
        noise, variance, dof = _heard(transfer, running.background, bands, running, BACKGROUND_BATCHES)
        scale = running.noise_bandwidth / HANN_BANDWIDTH  # the background is always Hann-tapered
        noise, variance = noise * scale, variance * scale**2
        names, variances, dofs = [*names, "background"], [*variances, variance], [*dofs, dof]
    weighted -= noise

    if running.noise_bandwidth == HANN_BANDWIDTH:
        leakage = _leakage(transfer, running.windows)
        if running.background is not None:
            leakage -= _leakage(transfer, running.background)
        names.append("resolution")
        variances.append((bands.sum(leakage) / HANN_BANDWIDTH) ** 2)
        dofs.append(np.inf)

    powers = []
    for row in range(transfer.shape[1]):
        exact = Uncertain.from_covariance(weighted[:, :, row])
        powers.append(predict(forward.take([row]), solve(frf, inverse, exact, regularisation)))
    for source in powers[0].sources:
        names.append(source.name)
        each = np.stack([_band_variance(power, source, bands) for power in powers], axis=1)
        variances.append(each / running.noise_bandwidth**2)
        dofs.append(source.dof)

    line_power, line_noise = ((transfer * x.mT).sum(axis=2).real for x in (weighted, noise))
    mean_square, background = (bands.sum(x) / running.noise_bandwidth for x in (line_power, line_noise))
    if running.noise_bandwidth == HANN_BANDWIDTH:  # blows of a hammer don't drift
        variances[0] += _hidden_drift(running.windows, bands, dofs[0] + 1)[:, None] * mean_square**2
    return BandPrediction(
        bands.centre_hz,
        mean_square,
        background,
        line_power,
        tuple(names),
        np.array(variances),
        np.array(dofs),
    )


def _heard(
    transfer: Complex, windows: Complex, bands: Bands, running: Running, batches: int
) -> tuple[Complex, Real, float]:
    """S_vv Tᴴ (F×M×L), and the variance of the band mean squares from batch means, with its dof."""
    count = windows.shape[2]
    edges = batch_edges(count, batches)
    sizes = np.diff(edges)
    weighted = np.empty_like(transfer.mT)
    sums = np.empty((*transfer.shape[:2], len(sizes)))
    for lines in line_chunks(len(windows)):
        response = transfer[lines] @ windows[lines]
        weighted[lines] = windows[lines] @ hermitian(response) / count
        sums[lines] = np.add.reduceat(np.abs(response) ** 2, edges[:-1], axis=2)
    totals = bands.sum(sums) / running.noise_bandwidth
    departures = totals / sizes - totals.sum(axis=2, keepdims=True) / count
    return weighted, departures**2 @ batch_weights(sizes, running.overlap), len(sizes) - 1


def _hidden_drift(windows: Complex, bands: Bands, batches: float) -> Real:
    """B: the relative variance from a drift that is too slow for the batches to show."""
    power = np.concatenate([(np.abs(windows[lines]) ** 2).sum(axis=1) for lines in line_chunks(len(windows))])
    return hidden_variance(without_rounding(bands.sum(power).T), int(batches))


def _leakage(transfer: Complex, windows: Complex) -> Real:
    """F×L: the bias from power that the taper moves to the next line, where another T meets it.

    It is counted as a standard uncertainty, as in a job's own levels.
    """

    def power(t: Complex, v: Complex) -> Real:
        return np.asarray((np.abs(t @ v) ** 2).mean(axis=2))

    bias = np.zeros(transfer.shape[:2])
    for chunk in line_chunks(len(bias) - 2):
        below, here, above = (slice(chunk.start + shift, chunk.stop + shift) for shift in range(3))
        for beside in (below, above):
            bias[here] += power(transfer[here], windows[beside]) - power(transfer[beside], windows[beside])
    return HANN_LEAK * np.nan_to_num(bias)


def _band_variance(power: Uncertain, source: ScatterSource, bands: Bands) -> Real:
    """B: each hit's influence is summed over the band and then squared.

    A stated covariance doesn't say how its lines go together, so the worst is assumed: that they all do.
    """
    stated = isinstance(source.data, Stated)
    changes = np.empty((len(power.value), 1 if stated else source.data.shape[0]))
    for lines in line_chunks(len(changes), max(1, 2**17 // int(np.prod(source.data.shape)))):
        change = 2 * power.influence(source, lines, source.deviations(lines))[:, :, 0].real
        changes[lines] = np.linalg.norm(change, axis=1, keepdims=True) if stated else change
    return np.asarray((bands.sum(changes) ** 2).sum(axis=1) * source.share("mean"))
