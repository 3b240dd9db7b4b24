"""A job on a structure made of short filters, whose FRFs and forces are known in closed form."""

import numpy as np

import livetpa

RATE, BLOCK = 1024, 512
PLAN = """\
name = "Filters"
band_hz = [40, 300]
[acquisition]
sample_rate_hz = 1024
block = 512
[target]
min_hits = 3
min_windows = 4
[conditions.idle]
kind = "steady"
"""
CHANNELS = """\
name,role,sensitivity,unit
hammer,hammer,2,mV/N
a1,indicator,10,mV/g
a2,indicator,100,mV/g
a3,indicator,,m/s2
ear,target,50,mV/Pa
"""
RAW_PER_SI = np.array([0.002, 0.010 / 9.80665, 0.100 / 9.80665, 1.0, 0.05])
POINTS = ("left", "right")
TONES_HZ = (100, 200)
FORCES = np.array([[3.0, 1.0j], [0.5 - 1j, 2.0]])  # rms newtons: tone × point
TAPS = np.random.default_rng(1).normal(size=(4, 2, 24)) * np.exp(-np.arange(24) / 8)


def write_job(folder, plan=PLAN, channels=CHANNELS, impacts="name\nleft\nright\n"):
    folder.mkdir(parents=True, exist_ok=True)
    for name, text in (("plan.toml", plan), ("channels.csv", channels), ("impacts.csv", impacts)):
        (folder / name).write_text(text, encoding="utf-8")
    return folder


def edit(path, old, new):
    text = path.read_text(encoding="utf-8")
    assert old in text
    path.write_text(text.replace(old, new), encoding="utf-8")


def true_frf(frequency_hz):
    """F×4×2."""
    return np.einsum("fk,mjk->fmj", np.exp(-2j * np.pi * np.outer(frequency_hz, np.arange(24)) / RATE), TAPS)


def hit(point, rng=None, *, scatter=0.0, bounce=0.0):
    """Raw samples of one hit, with the hammer wired negative."""
    force = np.zeros(BLOCK + 100)
    force[60:63] = [10, 100, 10]
    force[90:93] = bounce * force[60:63]
    taps = TAPS[:, POINTS.index(point)]
    if scatter:
        taps = taps * (1 + scatter * rng.normal(size=taps.shape))
    responses = [np.convolve(force, row)[: len(force)] for row in taps]
    return np.array([-force, *responses]) * RAW_PER_SI[:, None]


def running(blocks=4, rng=None, *, noise=0.0):
    """Raw samples of the machine running with `FORCES`, and a random force if there is `noise`."""
    time = np.arange(blocks * BLOCK) / RATE
    responses = np.einsum("fmj,fj->fm", true_frf(TONES_HZ), FORCES)
    signals = np.sqrt(2) * (responses.T @ np.exp(2j * np.pi * np.outer(TONES_HZ, time))).real
    if noise:
        random = noise * rng.normal(size=(2, len(time)))
        signals += [sum(np.convolve(random[j], row[j])[: len(time)] for j in range(2)) for row in TAPS]
        signals += 0.1 * noise * rng.normal(size=signals.shape)
    return np.vstack([np.zeros_like(time), signals]) * RAW_PER_SI[:, None]


def fill(folder, *, seed=0, scatter=0.02, noise=1.0, blocks=6, wiring=lambda samples: samples):
    """Three hits at `left`, four at `right`, and one recording. Returns the job's arrays."""
    rng = np.random.default_rng(seed)
    with livetpa.open(folder, "a") as job:
        for point in ("left", "right") * 3 + ("right",):
            assert job.add_hit(point, wiring(hit(point, rng, scatter=scatter)), sample_rate_hz=RATE).accepted
        job.add_recording("idle", wiring(running(blocks, rng, noise=noise)), sample_rate_hz=RATE)
        return job.arrays()


def snapshot(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}
