"""A job on the rotating machine of `rotor`, fed through the public functions as a host program would."""

from dataclasses import dataclass, field

import numpy as np
from scipy import fft

import livetpa
from tests.support.rotor import Rotor, Structure, pulses, ramp

SWEEP = '[conditions.sweep]\nkind = "runup"\norders = [1, 2, 7]\nrpm = [1500, 5800]\nrpm_step = 100\n'
SPEEDS = np.arange(1500.0, 5801, 100)
LEAD_S = 2  # for the structure to get going, before the recording starts


@dataclass
class RotorTest:
    """The channels are the hammer, the indicators, a target, a validation sensor and the tacho."""

    indicators: int = 6
    rotor: Rotor = field(default_factory=lambda: Rotor(forces=3))
    damping: float = 0.015
    rate: int = 2560
    block: int = 4096
    band_hz: tuple = (20, 800)
    scatter: float = 0.0  # of a hit's mode shapes, as a share
    noise: float = 1e-7  # rms on each sensor, in m/s²
    seed: int = 0

    def __post_init__(self):
        self.structure = Structure(self.indicators + 2, self.rotor.forces, self.damping, seed=self.rotor.seed)
        self.random = np.random.default_rng(self.seed)

    def write(self, folder, plan=SWEEP, tacho_unit="V"):
        folder.mkdir(exist_ok=True)
        acquisition = f"[acquisition]\nblock = {self.block}\nsample_rate_hz = {self.rate}"
        (folder / "plan.toml").write_text(f"band_hz = {list(self.band_hz)}\n{acquisition}\n{plan}")
        rows = ["F,hammer,N", *(f"a{m},indicator,m/s2" for m in range(self.indicators))]
        rows += ["ear,target,Pa", "check,validation,m/s2", f"tacho,tacho,{tacho_unit}"]
        (folder / "channels.csv").write_text("\n".join(["name,role,unit", *rows]))
        points = (f"p{n},foot {n // 2}" for n in range(self.rotor.forces))
        (folder / "impacts.csv").write_text("\n".join(["name,foot", *points]))
        return folder

    def job(self, folder, plan=SWEEP, hits=2, tacho_unit="V"):
        job = livetpa.open(self.write(folder, plan, tacho_unit), "a")
        for point in range(self.rotor.forces):
            for _ in range(hits):
                assert job.add_hit(f"p{point}", self.hit(point), sample_rate_hz=self.rate)
        return job

    def hit(self, point):
        structure, count = self.structure, 2 * self.block
        place = np.arange(count) - self.block // 8
        force = 300 * np.exp(-0.5 * (place * 4 * self.band_hz[1] / self.rate) ** 2)
        shape = (
            structure.at_forces[point]
            + self.scatter * self.random.standard_normal() * structure.slopes[point]
        )
        modal = structure.modal(fft.rfftfreq(count, 1 / self.rate)) * shape * fft.rfft(force)[:, None]
        return self.channels(fft.irfft(structure.at_sensors @ modal.T, count), 0, force)[
            :, : self.block * 9 // 8
        ]

    def channels(self, sensors, tacho, hammer=0):
        rows = np.zeros((len(sensors) + 2, sensors.shape[1]))
        rows[0], rows[-1] = hammer + 1e-5 * self.random.standard_normal(sensors.shape[1]), tacho
        rows[1:-1] = sensors + self.noise * self.random.standard_normal(sensors.shape)
        return rows

    def run(self, first=1350, last=6000, rpm_per_s=500, tacho=None, gain=1.0, wobble=0.0):
        """The samples, and the true forces. `tacho` makes its channel from the rpm and the turns."""
        rpm, turns = ramp(first, last, rpm_per_s, self.rate, LEAD_S, wobble, self.random.uniform())
        forces, kept = gain * self.rotor.waveforms(rpm, turns), slice(LEAD_S * self.rate, None)
        signal = tacho(rpm[kept], turns[kept]) if tacho else pulses(turns[kept])
        return self.channels(self.structure.respond(forces, self.rate)[:, kept], signal), forces[:, kept]

    def add(self, job, condition="sweep", **how):
        samples, forces = self.run(**how)
        job.add_recording(condition, samples, sample_rate_hz=self.rate)
        return forces

    def true(self, rpm=SPEEDS, orders=None):
        """O×R×N."""
        return np.array([self.rotor.phasors(order, rpm) for order in orders or self.rotor.orders])

    def error_db(self, arrays):
        true = self.true(arrays["rpm"], arrays["order"].tolist())
        return arrays["order_force_level_db"] - 20 * np.log10(np.abs(true) / 1e-6)
