"""Orders and waveforms against known forces, and against a real run-up.

python -m benchmarks.orders [accuracy] [coverage] [real]
"""

import os
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
from scipy import signal
from scipy.io import wavfile

import livetpa
from tests.support.rotor import Rotor, pulses
from tests.support.rotor_job import SPEEDS, SWEEP, RotorTest

NO_TACHO = "[tacho]\nfrom_order = 7\nrange_rpm = [1000, 6500]\n"
STEADY = "[conditions.sweep]\norders = [1, 2, 7]\n"
DATA = Path(os.environ.get("LIVETPA_TEST_DATA", Path(__file__).resolve().parents[2] / "shared" / "data"))


def hann_tracked(samples, turns, order, middles, length=8):
    """Speeds × channels: the plain sum under a Hann window of `length` turns."""
    found = []
    for middle in middles:
        inside = np.abs(turns - middle) < length / 2
        weight = np.cos(np.pi * (turns[inside] - middle) / length) ** 2 * np.gradient(turns[inside])
        found.append(
            samples[:, inside] @ (weight * np.exp(-2j * np.pi * order * turns[inside])) / weight.sum()
        )
    return np.sqrt(2) * np.array(found)


def accuracy(folder):
    print("12 indicators, 6 forces, 1.5% damping, hits without scatter. Worst of 3 × 792 order levels, dB.")
    print("rpm/s  invert, then track  track, then invert  no tacho less tacho (99%, worst)  waveform")
    print(f"{'(but 0.1 s at each end, and whole)':>113}")
    for rpm_per_s in (40, 160, 300, 500):
        ours, usual, sealed, waves = [], [], [], []
        for seed, ends in enumerate([(1250, 6100), (6100, 1250), (1250, 6100)]):
            test, shaft = RotorTest(12, Rotor(seed=seed), block=8192), {}

            def tacho(rpm, turns, shaft=shaft):
                shaft.update(rpm=rpm, turns=turns)
                return pulses(turns)

            samples, forces = test.run(*ends, rpm_per_s, tacho)
            place = folder / f"{rpm_per_s}-{seed}"
            with test.job(place, hits=1) as job:
                job.add_recording("sweep", samples, sample_rate_hz=test.rate)
                ours.append(test.error_db(job.arrays()))
                error = ((job.waveforms("sweep")[0].force - forces) ** 2).sum(axis=0) / np.sum(forces**2)
                waves.append((error[test.rate // 10 : -test.rate // 10].sum(), error.sum()))
            with livetpa.open(test.write(place, SWEEP + NO_TACHO)) as job:
                sealed.append(test.error_db(job.arrays()) - ours[-1])
            rising = np.argsort(shaft["rpm"])
            middles = np.interp(SPEEDS, shaft["rpm"][rising], shaft["turns"][rising])
            for order, true in zip(test.rotor.orders, test.true(), strict=True):
                tracked = hann_tracked(samples[1:13], shaft["turns"], order, middles)
                force = np.linalg.pinv(test.structure.frf(order * SPEEDS / 60)[:, :12]) @ tracked[:, :, None]
                usual.append(20 * np.log10(np.abs(force[:, :, 0] / true)))
        inside, whole = 10 * np.log10(np.max(waves, axis=0))
        print(
            f"{rpm_per_s:5}  {np.abs(ours).max():18.2f}  {np.abs(usual).max():18.2f}  "
            f"{np.percentile(np.abs(sealed), 99):25.2f} {np.abs(sealed).max():6.2f}  {inside:10.1f} {whole:6.1f}"
        )


def coverage(folder):
    print("\n12 × 6, five scattered hits a point, noise on every sensor; on six structures.")
    print(
        "case                            tests  held  ± s.e.  combined  median half-width, dB  judged  false alarms"
    )
    cases = {
        "1 sweep, mostly the hits": (SWEEP, 24, 1, 0.0, 0.03, 0.01),
        "1 sweep, mostly noise": (SWEEP, 12, 1, 0.0, 0.003, 0.3),
        "3 sweeps that differ by 0.2 dB": (SWEEP, 12, 3, 0.2, 0.02, 0.1),
        "steady, 10 s": (STEADY, 60, 1, 0.0, 0.02, 0.3),
    }
    for number, (case, (plan, tests, sweeps, spread_db, scatter, noise)) in enumerate(cases.items()):
        held, combined, widths, shares, alarms = [], [], [], [], 0
        for seed in range(tests):
            test = RotorTest(
                12, Rotor(seed=seed % 6), damping=0.03, block=2048, scatter=scatter, noise=noise, seed=seed
            )
            with test.job(folder / f"coverage-{number}-{seed}", plan, hits=5) as job:
                for _ in range(sweeps):
                    spread = spread_db * np.log(10) / 20
                    rpm = 2000 + 60 * seed
                    how = (
                        {"first": rpm, "last": rpm + 1, "rpm_per_s": 0.1}
                        if plan == STEADY
                        else {"rpm_per_s": 300}
                    )
                    test.add(job, gain=np.exp(test.random.normal(-(spread**2), spread)), **how)
                arrays = job.arrays()
            error, judged = np.abs(test.error_db(arrays)), ~arrays["order_force_exempt"]
            held.append(np.mean((error <= arrays["order_force_half_width_db"])[judged]))
            combined.append(np.mean((error <= arrays["order_force_combined_half_width_db"])[judged]))
            widths.append(np.median(arrays["order_force_half_width_db"][judged]))
            alarms += False in (arrays.status.setup.met, arrays.status.validation.met)
            shares.append(judged.mean())
        print(
            f"{case:32}{tests:5} {np.mean(held):5.1%} {np.std(held) / tests**0.5:5.1%} {np.mean(combined):9.1%}"
            f"{np.median(widths):22.2f} {np.mean(shares):8.0%} {alarms:13}",
            flush=True,
        )


def real(folder):
    """The sound is taken as the response to a force through an FRF of 1, so the force's orders are the sound's."""
    with warnings.catch_warnings(action="ignore"):
        rate, columns = wavfile.read(DATA / "runup" / "accel_with_rpm.wav")
    sound, rpm = columns[:, 0] / 32768, columns[:, 1] / 32767 * 4821.4
    speeds, found = np.arange(1100.0, 4701, 100), {}
    run = '[conditions.up]\nkind = "runup"\norders = [2]\nrpm = [1100, 4700]\n'
    for name, tacho in (
        ("rpm channel", ""),
        ("sound alone", "[tacho]\nfrom_order = 2\nrange_rpm = [600, 6000]"),
    ):
        (place := folder / name).mkdir()
        (place / "plan.toml").write_text(f"band_hz = [20, 1000]\n[acquisition]\nblock = 32768\n{run}{tacho}")
        (place / "channels.csv").write_text("name,role,unit\nF,hammer,N\np,indicator,Pa\nspeed,tacho,rpm")
        (place / "impacts.csv").write_text("name\nP")
        pulse = 50 * np.exp(-0.5 * ((np.arange(40_000) - 4000) / 4) ** 2)
        noise = 1e-6 * np.random.default_rng(0).standard_normal((3, len(pulse)))
        with livetpa.open(place, "a") as job:
            assert job.add_hit("P", np.array([pulse, pulse, 0 * pulse]) + noise, sample_rate_hz=rate)
            job.add_recording("up", np.array([0 * sound, sound, rpm]), sample_rate_hz=rate)
            found[name] = job.arrays()
    arrays = found["sound alone"]
    error = np.abs(
        arrays["window_rpm"] / np.interp(arrays["window_time_s"], np.arange(len(rpm)) / rate, rpm) - 1
    )
    print(
        f"\nReal run-up: speed from the sound is off by {np.median(error):.2%} (median), {error.max():.2%} (worst)."
    )
    # The other tracker: resample at even angles, and take the order's line of scipy's spectrogram.
    turns, per_turn = np.cumsum(rpm) / 60 / rate, 64
    smooth = signal.sosfiltfilt(signal.butter(8, 450, fs=rate, output="sos"), sound)
    angles = np.arange(0, turns[-1], 1 / per_turn)
    lines, middles, power = signal.spectrogram(
        np.interp(angles, turns, smooth), per_turn, "hann", 8 * per_turn, 8 * per_turn - 4, scaling="spectrum"
    )
    other = 10 * np.log10(np.interp(speeds, np.interp(middles, turns, rpm), power[lines == 2][0]) / 1e-12)
    for name, arrays in found.items():
        level, clear = arrays["order_force_level_db"][0, :, 0], ~arrays["order_force_exempt"][0, :, 0]
        apart = np.abs(level - other)[clear]
        print(
            f"Order 2, speed from the {name}, less another tracker: {np.median(apart):.2f} dB (median), "
            f"{apart.max():.2f} dB (worst), at the {clear.sum()} of {len(speeds)} speeds clear of the noise."
        )


if __name__ == "__main__":
    parts = {part.__name__: part for part in (accuracy, coverage, real)}
    for name in sys.argv[1:] or parts:
        with tempfile.TemporaryDirectory() as scratch:
            parts[name](Path(scratch))
