"""The beam study of Meggitt, Moorhouse and Elliott (2019), section 6.1.

    python examples/beam_study.py [PICTURE.html | PICTURE.png]

Two forces and two moments on a free steel beam are found from scattered hits and noisy velocities. Beyond
the paper, the same is done with simplified FRF covariances, to show what ignoring correlation does.
Covariances are those of a single hit and window, as in the paper.
"""

import sys

import numpy as np

from livetpa import processing as tpa
from livetpa.plots.chart import Chart, axis, frequency_axis
from livetpa.plots.style import BLUE, COLOURS, DASHES, INK, ORANGE

LENGTH_M, PLACES_M = 0.8, (0.3, 0.6)
BENDING = 200e9 * (1 + 0.05j) * 0.1 * 0.01**3 / 12
MASS_PER_M = 7800 * 0.1 * 0.01
LOADS = np.array([20, 40, 60, 80])  # force and moment at the first place, then at the second
HITS, WINDOWS, SNR_DB = 10, 50, 30
MODELS = ("uncorrelated", "no_real_imaginary", "diagonal")


def mobility(hz, at_m, struck_m):
    """F×2×2: velocity and angular velocity at one place, per force and per moment at another.

    The infinite beam's answer, plus the four free waves that cancel its moment and shear at both ends.
    """
    omega = 2 * np.pi * hz
    k = (MASS_PER_M * omega**2 / BENDING) ** 0.25
    rates = np.stack([-k, -1j * k], axis=1)

    def direct(x, order):
        side = 1 if x >= struck_m else -1
        waves = (side * rates) ** order * np.exp(rates * abs(x - struck_m))
        return -(waves @ [1, 1j]) / (4 * BENDING * k**3)

    def driven(x, order):
        return np.stack([direct(x, order), -direct(x, order + 1)], axis=1)

    def free(x, order):
        return np.hstack(
            [rates**order * np.exp(rates * x), (-rates) ** order * np.exp(rates * (LENGTH_M - x))]
        )

    def rows(function, conditions):
        return np.stack([function(x, order) for x, order in conditions], axis=1)

    ends, here = [(x, order) for x in (0, LENGTH_M) for order in (2, 3)], [(at_m, 0), (at_m, 1)]
    shape = rows(driven, here) - rows(free, here) @ np.linalg.solve(rows(free, ends), rows(driven, ends))
    return 1j * omega[:, None, None] * shape


def columns(hz, struck_m):
    """F×4×2: all four responses, per force and per moment at one place."""
    return np.concatenate([mobility(hz, at, struck_m) for at in PLACES_M], axis=1)


def study(hz, *, draws=2000, seed=1):
    """The forces from scatter of 0.1 mm, and the first one's uncertainty from the hits by each method."""
    rng = np.random.default_rng(seed)
    velocity = np.concatenate([columns(hz, place) for place in PLACES_M], axis=2) @ LOADS
    noise = rng.standard_normal((len(hz), 4, WINDOWS, 2)) @ [1, 1j] * 10 ** (-SNR_DB / 20) / np.sqrt(2)
    windows = tpa.Uncertain.from_repeats(velocity[:, :, None] * (1 + noise))
    exact = tpa.Uncertain.from_covariance(velocity)

    def measure(scatter_m):
        return tpa.Frf.from_hits(
            np.stack([columns(hz, x)[:, :, kind] for x in rng.normal(place, scatter_m, HITS)], axis=2)
            for place in PLACES_M
            for kind in (0, 1)
        )

    def spread(result):
        return tpa.magnitude_uncertainty(result[0], of="single")[:, 0]

    def sampled(result):
        return tpa.monte_carlo(result[0], of="single", draws=draws).magnitude_uncertainty[:, 0]

    frfs = {scatter: measure(scatter) for scatter in (1e-5, 1e-4, 1e-3)}
    y = frfs[1e-4]
    z, from_hits = tpa.impedance(y), tpa.blocked_force(y, exact)
    methods = {
        "Monte Carlo": sampled(from_hits),
        "full": spread(from_hits),
        "two-step": spread(tpa.predict(tpa.Frf.from_covariance(z.value, z.covariance("single")), exact)),
    } | {model: spread(tpa.blocked_force(tpa.simplified(y, model, of="single"), exact)) for model in MODELS}
    impedances = {scatter: tpa.impedance(frf)[0] for scatter, frf in frfs.items()}
    return {
        "hz": hz,
        "force": tpa.blocked_force(y, windows),
        "methods": methods,
        "impedance": {scatter: spread(z) / sampled(z) for scatter, z in impedances.items()},
    }


def figures(found):
    """The numbers that docs/papers.md speaks of."""
    out = {}
    for scatter, ratio in found["impedance"].items():
        name = f"impedance, {scatter * 1e3:g} mm: % of lines with linear u within 10% of Monte Carlo"
        out[name] = 100 * np.mean(abs(ratio - 1) < 0.1)
    for method in ("full", "two-step", *MODELS):
        ratio = found["methods"][method] / found["methods"]["Monte Carlo"]
        out[f"{method}: u over Monte Carlo's, median"] = np.median(ratio)
        out[f"{method}: u over Monte Carlo's, largest"] = ratio.max()
    return out


def charts(found):
    hz, force, drawn = found["hz"], found["force"], []

    def panel(title, label, kind="log"):
        drawn.append(Chart(title, x=frequency_axis(hz), height_px=340))
        return drawn[-1].panel(axis(label, type=kind, **({"dtick": 1} if kind == "log" else {})))

    first = panel("The first force, 0.1 mm of scatter", "Force, N")
    low, high = tpa.lognormal_interval(force, normal=True)
    first.shade(hz, low[:, 0], high[:, 0], BLUE, "95%, of the mean")
    first.curve(hz, abs(force.value[:, 0]), BLUE, "found")
    first.curve(hz, np.full(len(hz), LOADS[0]), INK, "true", dash="dash")
    ignored = panel("What ignoring the FRFs' correlation does", "Hits' standard uncertainty, N")
    for method, colour, dash in zip(("full", *MODELS), COLOURS, DASHES, strict=False):
        ignored.curve(hz, found["methods"][method], colour, method, width=2, dash=dash)
    ignored.curve(hz, found["methods"]["Monte Carlo"], INK, "Monte Carlo", width=0.8)
    budget = tpa.uncertainty_budget(force, of="single")
    shares = panel("Shares of the first force's uncertainty", "Total dispersion, N²")
    shares.curve(hz, budget.active[:, 0], BLUE, "active (velocities)")
    shares.curve(hz, budget.passive[:, 0], ORANGE, "passive (FRFs)", width=2, dash="dash")
    ratios = panel("Point impedance: linear against Monte Carlo", "Ratio of standard uncertainties", "linear")
    for (scatter, ratio), colour, dash in zip(found["impedance"].items(), COLOURS, DASHES, strict=False):
        ratios.curve(hz, ratio, colour, f"{scatter * 1e3:g} mm", width=2, dash=dash)
    return drawn


if __name__ == "__main__":
    from pictures import save

    found = study(np.geomspace(20, 1000, 200))
    for name, number in figures(found).items():
        print(f"{number:8.3g}  {name}")
    target = sys.argv[1] if len(sys.argv) > 1 else "beam_study.html"
    save(charts(found), target)
    print(f"Wrote {target}")
