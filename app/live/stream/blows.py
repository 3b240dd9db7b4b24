"""What one blow shows by itself: its pulse for the screen, and the mass check."""

from dataclasses import dataclass

import numpy as np

from livetpa.daq.records.channel_faults import ChannelFaults
from livetpa.daq.records.pulse import ForcePulse
from livetpa.daq.source import Samples
from livetpa.live.view import PulsePlot
from livetpa.plan.model import Plan
from livetpa.plan.units import MOTION_ORDER

MASS_TOLERANCE = 0.05


def pulse_of(plan: Plan, block: Samples, pulse: ForcePulse, sample_rate_hz: float) -> PulsePlot:
    """The force from just before its peak to past any second blow."""
    force = pulse.force / abs(plan.channels[plan.hammer_row].raw_per_si)
    strong = np.flatnonzero(pulse.force >= 0.08 * pulse.height)
    margin = max(8, int(strong[-1] - strong[0]) // 2)
    shown = force[max(0, strong[0] - margin) : strong[-1] + 2 * margin]

    frequency_hz = np.fft.rfftfreq(len(force), 1 / sample_rate_hz).astype(np.float64)
    first, last = np.searchsorted(frequency_hz, plan.band_hz)
    lines = slice(min(max(first, 1), len(frequency_hz) - 1), last + 1)
    magnitude = np.abs(np.fft.rfft(force))[lines] + 1e-30
    spectrum_db = 20 * np.log10(magnitude / magnitude.max())
    shown.flags.writeable = spectrum_db.flags.writeable = False
    duration_s, drop_db = len(shown) / sample_rate_hz, abs(float(spectrum_db.min()))
    return PulsePlot(shown, duration_s, spectrum_db, drop_db, frequency_hz[lines], block, sample_rate_hz)


@dataclass(frozen=True)
class MassCheck:
    met: bool | None
    """None if the blow can't be judged, which is not worth logging."""
    message: str
    channel: str = ""
    measured_kg: float | None = None


def check_mass(plan: Plan, samples: Samples, sample_rate_hz: float, faults: ChannelFaults) -> MassCheck:
    """On a free, rigid mass, force over acceleration is that mass at every line."""
    si = samples / np.array([[channel.raw_per_si] for channel in plan.channels])
    rows = [row for row, channel in enumerate(plan.channels) if channel.quantity in MOTION_ORDER]
    if plan.checks.mass_channel:
        rows = [row for row in rows if plan.channels[row].name == plan.checks.mass_channel]
    if not rows:
        return MassCheck(None, "The mass check needs a motion sensor: name one as mass_channel in [checks].")
    frequency_hz = np.fft.rfftfreq(si.shape[1], 1 / sample_rate_hz)
    force = np.abs(np.fft.rfft(si[plan.hammer_row]))
    lines = (frequency_hz > 0) & (frequency_hz >= plan.band_hz[0]) & (frequency_hz <= plan.band_hz[1])
    lines &= force >= 0.1 * force[lines].max()
    orders = np.array([[2 - MOTION_ORDER[plan.channels[row].quantity]] for row in rows])
    accelerance = (
        np.abs(np.fft.rfft(si[rows])[:, lines]) * (2 * np.pi * frequency_hz[lines]) ** orders / force[lines]
    )
    moved = int(np.argmax(np.median(accelerance, axis=1)))
    name = plan.channels[rows[moved]].name
    codes = {code for code, faulty in faults.items() if {plan.hammer_row, rows[moved]} & set(faulty)}
    if codes & {"open_lead", "shorted"}:
        return MassCheck(None, "A lead was open or shorted. Check the cables, and hit the mass again.")
    if codes:
        return MassCheck(None, "An input was overloaded. Hit the mass more softly.")
    low, middle, high = np.percentile(accelerance[moved], [10, 50, 90])
    if middle == 0 or high - low > 0.3 * middle:
        return MassCheck(
            None,
            f"{name} did not move like a rigid mass. Fix it to the mass, hang that freely, and hit again.",
        )
    measured_kg, known_kg = float(1 / middle), plan.checks.mass_kg
    reads = f"The hammer and {name} read {measured_kg:#.4g} kg"
    if known_kg is None:
        return MassCheck(None, f"{reads}. For a verdict, give mass_kg in [checks].")
    error = measured_kg / known_kg - 1
    met = abs(error) <= MASS_TOLERANCE
    cure = (
        ""
        if met
        else f" Check both sensitivities: every force would be about {20 * np.log10(1 + error):+.1f} dB off."
    )
    return MassCheck(met, f"{reads} for {known_kg:g} kg ({error:+z.1%}).{cure}", name, measured_kg)
