"""The part of a slow drift that batch means miss.

Batch means take the batches to be independent. A machine whose level wanders over several batches breaks
that, and a short, calm stretch then gives a narrow interval around the wrong level. Here the windows' band
powers are modelled as a steady scatter, which neighbours share as far as they overlap, plus a first-order
autoregression. The variance of their mean is averaged over all memories and strengths of that drift, each
weighted by its likelihood.
A short record that drifts may show only a piece of a far longer swing, so longer memories then count too.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from livetpa.processing.arrays import Real
from livetpa.processing.levels.batches import batch_edges, mean_covariance
from livetpa.processing.levels.levels import EdgeTone, Levels
from livetpa.processing.levels.windows import BATCHES

LEAST_WINDOWS = 16
_MOST_STEPS = 96  # longer records are averaged down to this many steps
_SURE = 300.0  # how much likelier than a steady scatter a drift must be, to be believed of one band or told
_LIKELY = 1.0  # the same for all bands together, where a false alarm widens the intervals very little
_EXCHANGE = -0.5  # the correlation of two bands' powers under which one gains what the other loses
_MEMORIES = 12
_LONGEST = 0.5  # memory, as a share of the record: a longer one can't be told from it
_OUTLASTING = 2.0 ** np.arange(5)  # further memories, in records, for a drift that is plain
_PLAIN = 20.0  # how much likelier it must be: chance gets there in about 1% of steady records
_SLOWEST = 1024  # windows: the longest of those, so that a drift doesn't keep a test going for ever
_STRENGTHS = np.geomspace(0.03, 3000, 11)  # variance of the drift's steps over that of the steady scatter


@dataclass(frozen=True)
class Drift:
    range_db: float  # from the quietest eighth of the record to the loudest
    band: int | None  # None if it is not confined to one


def allow_for_drift(levels: Levels, history: Real, overlap: float = 0.0) -> Levels:
    """Add to the windows' term what a drift in `history` (W×B band powers) hides from the batches.

    A steady source changes nothing.
    """
    sources, history = list(levels.sources), across_edges(history, levels.edge_tones)
    for index, source in enumerate(sources):
        if source.kind != "windows":
            continue
        if (hidden := hidden_variance(history, int(source.dof) + 1, overlap)).any():
            shift = np.sqrt(hidden)[:, None] * levels.mean_square
            influence = np.concatenate([source.influence, shift[None]])
            sources[index] = replace(source, influence=influence, weight=np.append(source.weight, 1.0))
            return replace(levels, sources=tuple(sources))
    return levels


def across_edges(history: Real, tones: Sequence[EdgeTone]) -> Real:
    """W×B band powers, with their sum for each of the bands that a tone wanders between: that is no drift."""
    if not tones or len(history) < LEAST_WINDOWS:
        return history
    apart = history - history.mean(axis=0)
    size, together = np.sqrt((apart**2).sum(axis=0)), (apart[:, :-1] * apart[:, 1:]).sum(axis=0)
    starts = np.ones(history.shape[1], dtype=np.bool_)
    for band in (tone.band for tone in tones):
        starts[band + 1] = not together[band] < _EXCHANGE * size[band] * size[band + 1]
    return np.add.reduceat(history, np.flatnonzero(starts), axis=1)[:, np.cumsum(starts) - 1]


def hidden_variance(history: Real, batches: int, overlap: float = 0.0) -> Real:
    """B: the relative variance of each band's mean power, beyond what this many batch means show."""
    hidden = np.zeros(history.shape[1])
    if len(history) < LEAST_WINDOWS:
        return hidden
    series, live = _series(history)
    if not live.any():
        return hidden
    shown = _averaged(series, batch_edges(len(series), batches)).var(axis=0, ddof=1) / batches
    variance, evidence = _fit(series, overlap, batches)
    if (plain := np.append(evidence[:-1] > _SURE, evidence[-1] > _PLAIN)).any():
        longer, _ = _fit(series, overlap, batches, int((_OUTLASTING * len(series) <= _SLOWEST).sum()))
        variance = np.maximum(variance, longer * plain)
    beyond = np.maximum(variance - shown, 0.0)
    hidden[live] = np.maximum(beyond[:-1] * (evidence[:-1] > _SURE), beyond[-1] * (evidence[-1] > _LIKELY))
    return hidden


def find_drift(history: Real, overlap: float = 0.0) -> Drift | None:
    """The plainest drift in W×B band powers, if there is one beyond doubt."""
    if len(history) < LEAST_WINDOWS:
        return None
    series, live = _series(history)
    if not live.any():
        return None
    _, evidence = _fit(series, overlap)
    if evidence.max() <= _SURE:
        return None
    sure = np.flatnonzero(evidence[:-1] > _SURE)
    shared = evidence[-1] > _SURE and len(sure) != 1
    column = -1 if shared else int(evidence[:-1].argmax())
    parts = 1 + _averaged(series, np.arange(9) * len(series) // 8)[:, column]
    range_db = 10 * np.log10(parts.max() / parts.min()) if parts.min() > 0 else np.inf
    return Drift(float(range_db), None if shared else int(np.flatnonzero(live)[column]))


def _series(history: Real) -> tuple[Real, NDArray[np.bool_]]:
    """The relative powers of the bands that vary, and last what they share, which shows a drift sooner."""
    live = np.isfinite(history).all(axis=0) & (history != history[0]).any(axis=0)
    relative = history[:, live] / history[:, live].mean(axis=0) - 1
    weight = 1 / np.mean(np.diff(relative, axis=0) ** 2, axis=0)
    return np.column_stack([relative, relative @ (weight / weight.sum())]), live


def _averaged(series: Real, edges: NDArray[np.intp]) -> Real:
    return np.asarray(np.add.reduceat(series, edges[:-1]) / np.diff(edges)[:, None])


def _fit(series: Real, overlap: float, batches: int = BATCHES, outlasting: int = 0) -> tuple[Real, Real]:
    """Each column's variance of the mean if it drifts, and how much likelier that is than no drift."""
    half_blocks = max(round(2 * (1 - overlap) * len(series)), LEAST_WINDOWS)  # shorter steps add nothing
    steps = min(len(series), half_blocks, _MOST_STEPS)
    edges = np.arange(steps + 1) * len(series) // steps
    cosines, drifts, of_drift, outlasts = _drifts(steps, batches, outlasting)
    steady = mean_covariance(edges, overlap)
    steady /= steady.diagonal().mean()
    spectra = ((cosines @ steady) * cosines).sum(axis=1) + drifts
    of_mean = (steady.mean() + of_drift) * outlasts
    power = (cosines @ _averaged(series, edges)) ** 2
    scale = np.maximum((1 / spectra) @ power / (steps - 1), 1e-300)
    fit = -0.5 * ((steps - 1) * np.log(scale) + np.log(spectra).sum(axis=1, keepdims=True))
    likelihood = np.exp(fit - fit.max(axis=0))
    calm, wandering = likelihood[0], likelihood[1:]
    variance = (of_mean[1:, None] * scale[1:] * wandering).sum(axis=0) / wandering.sum(axis=0)
    return variance, wandering.mean(axis=0) / np.maximum(calm, 1e-300)


@lru_cache(maxsize=_MOST_STEPS)
def _drifts(steps: int, batches: int, outlasting: int) -> tuple[Real, Real, Real, NDArray[np.bool_]]:
    """The cosine transform, which nearly decorrelates each drift; the drifts' variances in it; and of the mean.

    The first is no drift at all. Last come those that outlast half a batch: a quicker one shows in the
    batch means, so its variance of the mean is not counted again.
    """
    time = np.arange(steps)
    cosines = np.sqrt(2 / steps) * np.cos(np.pi * np.outer(time[1:], time + 0.5) / steps)
    spectra, of_mean, outlasts = [np.zeros(steps - 1)], [0.0], [False]
    for memory in (*np.geomspace(1, steps * _LONGEST, _MEMORIES), *steps * _OUTLASTING[:outlasting]):
        kept = np.exp(-1 / memory)
        covariance = kept ** np.abs(time[:, None] - time) / (1 - kept**2)
        spectra += list(np.outer(_STRENGTHS, ((cosines @ covariance) * cosines).sum(axis=1)))
        of_mean += list(_STRENGTHS * covariance.mean())
        outlasts += [memory >= steps / batches / 2] * len(_STRENGTHS)
    return cosines, np.array(spectra), np.array(of_mean), np.array(outlasts)
