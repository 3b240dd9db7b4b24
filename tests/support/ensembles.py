"""Random hits and windows for testing the per-line methods, and a finite-difference covariance."""

import numpy as np

from tests.support.dense import noise


def ensemble(rng, mean, repeats, scatter):
    """F×M×R about `mean`, correlated between sensors and between real and imaginary parts."""
    lines, size = mean.shape
    return mean[:, :, None] + scatter * noise(rng, lines, size, 3) @ rng.standard_normal((3, repeats)) / 3


def measurement(sensors, counts, *, lines=3, windows=9, scatter=0.05, seed=0):
    """Hits and windows that no force fits exactly, so that a tall Y leaves a residual."""
    rng = np.random.default_rng(seed)
    hits = [ensemble(rng, noise(rng, lines, sensors), count, scatter) for count in counts]
    return hits, ensemble(rng, noise(rng, lines, sensors), windows, scatter)


def by_differences(function, ensembles, of="mean", step=1e-5):
    """The covariance of `function` of the ensembles' means, by central differences along each repeat."""
    means = [e.mean(axis=2) for e in ensembles]
    total = 0
    for k, repeats in enumerate(ensembles):
        count = repeats.shape[2]
        for r in range(count):
            d = step * (repeats[:, :, r] - means[k])
            up, down = (function([*means[:k], means[k] + s * d, *means[k + 1 :]]) for s in (1, -1))
            slope = ((up - down) / (2 * step)).reshape(len(d), -1, order="F")
            real = np.stack([slope.real, slope.imag], axis=2).reshape(len(d), -1)
            total += real[:, :, None] * real[:, None, :] / ((count - 1) * (count if of == "mean" else 1))
    return total


def assert_within_sampling_error(sampled, linear, draws):
    """Every entry within five standard errors of a normal sample's covariance."""
    variance = np.diagonal(linear, axis1=1, axis2=2)
    error = np.sqrt((variance[:, :, None] * variance[:, None, :] + linear**2) / draws)
    assert (np.abs(sampled - linear) / error).max() < 5
