"""The plate study of Meggitt et al., J. Sound Vib. 483 (2020) 115425, section 8.

    python examples/plate_study.py [PICTURE.html | PICTURE.png]

A source plate stands on a receiver plate at four points. Blocked forces from scattered hits predict the
response of that receiver (blocked-force TPA), and of a second one (component TPA). The plates, scatter and
counts are the paper's; it gives no positions, so these are ours. Covariances are those of a single hit and
window, as in the paper.
"""

import sys
from dataclasses import dataclass

import numpy as np

from livetpa import processing as tpa
from livetpa.plots.chart import Chart, axis, frequency_axis
from livetpa.plots.style import BLUE, COLOURS, DASHES, INK

HITS, WINDOWS, SNR_DB, QUIET_SNR_DB = 10, 50, 15, 50
BENCH_SCATTER_M, PART_SCATTER_M = 0.0013, 0.0026
FEET_M = np.array([[0.07, 0.06], [0.43, 0.08], [0.09, 0.27], [0.45, 0.25]])
DRIVE_M = np.array([[0.21, 0.14]])
FEET = ["c1", "c2", "c3", "c4"]


@dataclass(frozen=True)
class Plate:
    """A simply supported plate. On a receiver, `corner_m` is where the source plate's origin lies."""

    size_m: tuple[float, float, float]
    modulus_pa: float
    density: float
    loss: float
    corner_m: tuple[float, float] = (0, 0)
    remote_m: tuple[float, float] = (0, 0)

    @property
    def feet(self):
        return FEET_M + self.corner_m

    @property
    def points(self):
        return np.vstack([self.feet, self.remote_m])

    def mobility(self, hz, at, struck):
        """F×len(at)×len(struck), summed over the modes up to 10 kHz."""
        length, width, thickness = self.size_m
        mass = self.density * thickness
        bending = self.modulus_pa * thickness**3 / (12 * (1 - 0.3**2))
        kx, ky = (
            np.pi * order.ravel() / side
            for order, side in zip(np.mgrid[1:90, 1:90], (length, width), strict=True)
        )
        natural = (kx**2 + ky**2) * np.sqrt(bending / mass)
        kx, ky, natural = (a[natural < 2 * np.pi * 10_000] for a in (kx, ky, natural))
        left, right = (np.sin(np.outer(p[:, 0], kx)) * np.sin(np.outer(p[:, 1], ky)) for p in (at, struck))
        omega = 2 * np.pi * hz[:, None]
        modal = 4j * omega / (mass * length * width * (natural**2 * (1 + 1j * self.loss) - omega**2))
        return np.stack([(modal * row) @ right.T for row in left], axis=1)


SOURCE = Plate((0.51, 0.33, 0.0015), 69e9, 2700, 0.05)
FIRST = Plate((1.0, 1.3, 0.005), 3.2e9, 1163, 0.1, corner_m=(0.22, 0.41), remote_m=(0.77, 1.02))
SECOND = Plate((0.8, 0.6, 0.005), 3.2e9, 1163, 0.1, corner_m=(0.11, 0.09), remote_m=(0.67, 0.49))


def assembly(receiver, hz, struck, *, on_source=True):
    """The assembly's response at the feet and the remote point, F×5×len(struck)."""
    source_feet, below = (
        SOURCE.mobility(hz, FEET_M, FEET_M),
        receiver.mobility(hz, receiver.points, receiver.feet),
    )
    joint = source_feet + below[:, :4]
    if on_source:
        return below @ np.linalg.solve(joint, SOURCE.mobility(hz, FEET_M, struck))
    free = receiver.mobility(hz, receiver.points, struck)
    return free - below @ np.linalg.solve(joint, free[:, :4])


def study(hz, *, draws=2000, seed=1):
    """The results by name, each with its linear and its Monte Carlo uncertainty, and the true responses."""
    rng = np.random.default_rng(seed)

    def around(point, scatter):
        return point + scatter * rng.standard_normal((HITS, 2))

    def part(plate, points, names):
        hits = [plate.mobility(hz, points, around(point, PART_SCATTER_M)) for point in points]
        return tpa.Part(tpa.Frf.from_hits(hits), hz, names, quantity="velocity")

    running = assembly(FIRST, hz, DRIVE_M)
    noise = rng.standard_normal((len(hz), 4, WINDOWS, 2)) @ [1, 1j] / np.sqrt(2)
    windows, quiet = (running[:, :4] * (1 + noise * 10 ** (-snr / 20)) for snr in (SNR_DB, QUIET_SNR_DB))
    hits = [assembly(FIRST, hz, around(foot, BENCH_SCATTER_M)) for foot in FEET_M]
    y, h = tpa.Frf.from_hits(hits).split(4)
    from_remote = assembly(FIRST, hz, around(FIRST.remote_m, BENCH_SCATTER_M), on_source=False)
    force = tpa.blocked_force(y, windows)
    from_hits = tpa.blocked_force(y, tpa.Uncertain.from_covariance(running[:, :4, 0]))
    parts = [part(SOURCE, FEET_M, FEET), part(SECOND, SECOND.points, [*FEET, "b"])]
    coupled = tpa.couple(parts, outputs=["b"], inputs=FEET).frf
    reciprocal = tpa.Frf.from_reciprocal([from_remote[:, :4]])
    results = {
        "force, windows only": tpa.blocked_force(tpa.Frf.from_covariance(y.value), windows),
        "force, hits only": from_hits,
        "reciprocal H": tpa.predict(reciprocal, force),
        "shared hits": tpa.predict(h, force),
        "reciprocal H, quiet": tpa.predict(reciprocal, tpa.blocked_force(y, quiet)),
        "shared hits, quiet": tpa.predict(h, tpa.blocked_force(y, quiet)),
        "coupled FRF": coupled[0],
        "component TPA": tpa.predict(coupled, force),
    }
    return {
        "hz": hz,
        "linear": {name: result[0] for name, result in results.items()},
        "sampled": {name: tpa.monte_carlo(r[0], of="single", draws=draws) for name, r in results.items()},
        "true": {"shared hits": running[:, 4, 0], "component TPA": assembly(SECOND, hz, DRIVE_M)[:, 4, 0]},
        "budget": tpa.uncertainty_budget(from_hits, h, of="single"),
        "ranking": tpa.rank_paths(tpa.path_contributions(coupled, force)[0], of="single"),
        "condition": np.linalg.cond(y.value),
    }


def figures(found):
    """The numbers that docs/papers.md speaks of."""
    linear, out = found["linear"], {}
    spread = {name: tpa.magnitude_uncertainty(result, of="single")[:, 0] for name, result in linear.items()}
    for name in (
        "force, windows only",
        "force, hits only",
        "reciprocal H",
        "shared hits",
        "coupled FRF",
        "component TPA",
    ):
        ratio = spread[name] / found["sampled"][name].magnitude_uncertainty[:, 0]
        out[f"{name}: % of lines with linear u within 10% of Monte Carlo"] = 100 * np.mean(
            abs(ratio - 1) < 0.1
        )
    budget = found["budget"]
    out["hits' variance left by the cross term, median %"] = 100 * np.median(
        budget.total / (budget.total - budget.cross)
    )
    for snr, case in ((SNR_DB, ""), (QUIET_SNR_DB, ", quiet")):
        ratio = spread[f"shared hits{case}"] / spread[f"reciprocal H{case}"]
        out[f"u with shared hits over u with reciprocal H at {snr} dB, median"] = np.median(ratio)
    for name, true in found["true"].items():
        low, high = (bound[:, 0] for bound in tpa.sampled_interval(linear[name], draws=2000))
        out[f"{name}: % of lines where the mean's 95% interval holds the truth"] = 100 * np.mean(
            (low < abs(true)) & (abs(true) < high)
        )
    relative = spread["force, hits only"] / abs(linear["force, hits only"].value[:, 0])
    out["correlation of log condition number with log relative u"] = np.corrcoef(
        np.log([found["condition"], relative])
    )[0, 1]
    return out


def charts(found):
    hz, drawn = found["hz"], []

    def panel(title, y):
        drawn.append(Chart(title, x=frequency_axis(hz), height_px=320))
        return drawn[-1].panel(y)

    def relative_variance(title, *names):
        own = panel(title, axis("Relative variance of magnitude", type="log", dtick=1))
        for name, colour, dash in zip(names, COLOURS, DASHES, strict=False):
            result = found["linear"][name]
            sampled = found["sampled"][name].magnitude_uncertainty
            linear = tpa.magnitude_uncertainty(result, of="single")
            own.curve(hz, (linear / abs(result.value))[:, 0] ** 2, colour, name, width=2.2, dash=dash)
            own.curve(hz, (sampled / abs(result.value))[:, 0] ** 2, INK, "Monte Carlo", width=0.7)

    def response(title, name):
        own, result = panel(title, axis("Velocity, m/s", type="log", dtick=1)), found["linear"][name]
        low, high = tpa.sampled_interval(result, of="single", normal=True, draws=2000)
        own.shade(hz, low[:, 0], high[:, 0], BLUE, "95%, one hit and window")
        own.curve(hz, abs(result.value[:, 0]), BLUE, "predicted")
        own.curve(hz, abs(found["true"][name]), INK, "true", dash="dash")

    relative_variance("Blocked force at the first foot", "force, windows only", "force, hits only")
    relative_variance(
        f"Response at {QUIET_SNR_DB} dB SNR: the cross term's gain",
        "reciprocal H, quiet",
        "shared hits, quiet",
    )
    response("Blocked-force TPA, first receiver", "shared hits")
    response("Component TPA, second receiver", "component TPA")
    relative_variance("Component TPA", "component TPA", "coupled FRF")
    ranks = panel("Component TPA: is the rank right?", axis("Probability", range=[0, 1.02]))
    ranks.curve(hz, found["ranking"].probability[:, 0], BLUE, "strongest path")
    return drawn


if __name__ == "__main__":
    from pictures import save

    found = study(np.geomspace(10, 1000, 300))
    for name, number in figures(found).items():
        print(f"{number:8.3g}  {name}")
    target = sys.argv[1] if len(sys.argv) > 1 else "plate_study.html"
    save(charts(found), target)
    print(f"Wrote {target}")
