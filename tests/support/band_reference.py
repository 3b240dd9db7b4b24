"""A small random test, and its band levels the slow way: float64, by definition and finite differences."""

from dataclasses import dataclass, field, replace

import numpy as np

from livetpa.processing.arrays import in_turn
from livetpa.processing.frfs.frf_set import FrfSet
from livetpa.processing.inverse.methods import Weighted
from livetpa.processing.levels.bands import Bands, fractional_octaves
from livetpa.processing.levels.estimate import first_order_levels
from livetpa.processing.levels.kernel.chain import Outputs
from livetpa.processing.levels.windows import WindowSums


def noise(rng, *shape):
    return (rng.normal(size=shape) + 1j * rng.normal(size=shape)) / np.sqrt(2)


def bands_of(start, stop):
    centres = np.arange(1.0, len(start) + 1)
    edges = np.column_stack([centres - 0.5, centres + 0.5])
    return Bands(centres, np.array(start), np.array(stop), edges, tuple(map(str, centres)))


def sums_of(windows, indicators, **options):
    sums = WindowSums(len(windows), indicators, windows.shape[1] - indicators, **options)
    sums.extend(windows)
    return sums


def pseudo_inverse(y, how=None):
    if isinstance(how, Weighted):
        root = np.sqrt(how.weights)
        return np.linalg.pinv(y * root[:, :, None]) * root[:, None]
    u, s, vh = np.linalg.svd(y, full_matrices=False)
    if how is None:
        gain = 1 / s
    elif how.kind == "tikhonov":
        gain = s / (s**2 + (how.strength * s[:, :1]) ** 2)
    else:
        gain = np.where(s >= how.strength * s[:, :1], 1 / s, 0)
    return (vh.conj().mT * gain[:, None]) @ u.conj().mT


@dataclass
class Case:
    hits: list  # F×(M+L)×R at each point
    windows: np.ndarray
    background: np.ndarray | None
    transform: np.ndarray
    indicators: int
    forward: str = "shared"
    forward_hits: list = field(default_factory=list)
    how: object = None
    motion: np.ndarray | None = None  # with it, reciprocal hits are F×M×R

    @property
    def frequency_hz(self):
        return np.linspace(85, 185, len(self.windows))

    @property
    def bands(self):
        return fractional_octaves(self.frequency_hz, (85, 185))

    def frf_set(self):
        (lines, rows, _), m = self.windows.shape, self.indicators
        points = [f"point {k}" for k in range(len(self.hits))]
        others = [f"forward {k}" for k in range(len(self.forward_hits))]
        motion = np.eye(self.transform.shape[1]) if self.motion is None else self.motion
        frfs = FrfSet.planned(lines, m, rows - m, points, self.transform, self.forward, others, motion)
        before = ((0, 0), (m * (self.forward == "separate"), 0), (0, 0))
        for name, hits in zip(
            points + others, self.hits + [np.pad(h, before) for h in self.forward_hits], strict=True
        ):
            frfs = frfs.with_hits(name, list(np.moveaxis(hits, 2, 0)))
        return frfs

    def estimate(
        self,
        windows,
        background,
        *,
        bands=None,
        weight_db=None,
        frfs=None,
        paths=None,
        forward=None,
        each=in_turn,
    ):
        """Before the allowances for the hits' spread and for drift."""
        frfs, bands = frfs or self.frf_set(), self.bands if bands is None else bands
        bands = bands if weight_db is None else replace(bands, weight=10 ** (weight_db / 10))
        outputs = Outputs.of(frfs.forces, frfs.responses, paths)
        found = first_order_levels(frfs, windows, [bands], outputs, background, self.how, forward, each)
        return [levels for (levels,) in found]

    def sums(self):
        background = None if self.background is None else sums_of(self.background, self.indicators)
        return sums_of(self.windows, self.indicators), background

    def levels(self, **options):
        sums, background = self.sums()
        return self.estimate([sums], background, **options)[0]

    def means(self):
        return [hits.mean(axis=2) for hits in self.hits + self.forward_hits]

    def frfs(self, means):
        own, other = np.stack(means[: len(self.hits)], axis=2) @ self.transform, means[len(self.hits) :]
        y, h = own[:, : self.indicators], own[:, self.indicators :]
        if self.forward == "separate":
            h = np.stack(other, axis=2) @ self.transform
        if self.forward == "reciprocal":
            h = np.stack(other, axis=1)
            h = h if self.motion is None else h @ self.motion.T
        return y, h

    def line_power(self, means, windows, outputs=None):
        """|output|² of every window on every line, over Hann's bandwidth."""
        y, h = self.frfs(means)
        forces = pseudo_inverse(y, self.how) @ windows[:, : self.indicators]
        values = np.concatenate([forces, h @ forces], axis=1) if outputs is None else outputs(h, forces)
        return np.abs(values) ** 2 / 1.5

    def mean_square(self, means=None, outputs=None, total=None):
        means = self.means() if means is None else means
        power = self.line_power(means, self.windows, outputs).mean(axis=2)
        if self.background is not None:
            power -= self.line_power(means, self.background, outputs).mean(axis=2)
        return (total or self.bands.sum)(power)

    def influences(self, step=1e-4, **options):
        """For each ensemble, R×B×Q central differences along each hit's departure from the mean."""
        means, result = self.means(), []
        for index, hits in enumerate(self.hits + self.forward_hits):
            rows = []
            for hit in np.moveaxis(hits, 2, 0):
                ends = []
                for sign in (step, -step):
                    moved = list(means)
                    moved[index] = means[index] + sign * (hit - means[index])
                    ends.append(self.mean_square(moved, **options))
                rows.append((ends[0] - ends[1]) / (2 * step))
            result.append(np.array(rows))
        return result


def random_case(
    seed=0,
    *,
    indicators=5,
    forces=3,
    points=None,
    responses=2,
    lines=24,
    windows=37,
    background=21,
    **options,
):
    """Hits with 2% scatter, and windows with a residual that no force explains."""
    rng = np.random.default_rng(seed)
    transform = np.eye(forces) if points is None else rng.normal(size=(points, forces))
    rows = indicators + responses

    def ensemble(mean, count):
        return mean[:, :, None] + 0.02 * noise(rng, *mean.shape, count)

    columns = noise(rng, lines, rows, len(transform))
    hits = [ensemble(columns[:, :, k], 3 + k % 3) for k in range(len(transform))]
    source = noise(rng, lines, forces, 1) + noise(rng, lines, forces, windows)
    running = columns @ transform @ source + 0.3 * noise(rng, lines, rows, windows)
    quiet = 0.2 * noise(rng, lines, rows, background) if background else None
    case = Case(hits, running, quiet, transform, indicators, **options)
    if case.forward == "separate":
        case.forward_hits = [ensemble(columns[:, indicators:, k], 4) for k in range(len(transform))]
    if case.forward == "reciprocal":
        case.forward_hits = [ensemble(columns[:, row] @ transform, 4) for row in range(indicators, rows)]
    return case
