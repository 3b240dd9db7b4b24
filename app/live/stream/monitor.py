"""Watches the stream itself: each channel's level and faults, and a tapped sensor."""

import numpy as np
from numpy.typing import NDArray

from livetpa.daq.source import Block, Samples
from livetpa.live.view import ChannelLevel, Fault
from livetpa.plan.model import Plan

_SPAN_S = 0.1
_HOLD_S = 3.0
_CLIPPED = 0.999
_FAINT_BELOW = 1 / 30
_TAP_ABOVE = 12.0


class Monitor:
    """`channels` and `tapped` are replaced whole, so another thread may read them."""

    def __init__(self, plan: Plan, sample_rate_hz: float, full_scale: tuple[float | None, ...]) -> None:
        self.channels: tuple[ChannelLevel, ...] = ()
        self.tapped = ""
        self.has_lead_flags = False
        self._plan = plan
        self._rate_hz = sample_rate_hz
        self._raw_per_si = np.array([abs(channel.raw_per_si) for channel in plan.channels])
        self._full_scale = np.array([scale or np.nan for scale in full_scale])
        self._quantities = np.array([channel.quantity for channel in plan.channels])
        self._is_sensor = np.array([channel.role not in ("hammer", "tacho") for channel in plan.channels])
        self._may_rest = np.array([channel.role in ("tacho", "spare") for channel in plan.channels])
        self._waiting: list[Samples] = []
        self._now_s = 0.0
        self._blow_s = -np.inf
        self._rest: NDArray[np.float64] | None = None
        self._last_peak = np.zeros(len(plan.channels))
        self._until_s: dict[Fault, NDArray[np.float64]] = {
            fault: np.zeros(len(plan.channels)) for fault in ("open", "shorted", "overload")
        }

    @property
    def since_blow_s(self) -> float:
        """The time since the hammer's channel last leapt."""
        return self._now_s - self._blow_s

    def push(self, block: Block) -> None:
        self._now_s += block.samples.shape[1] / self._rate_hz
        self.has_lead_flags = block.open_lead is not None
        self._hold("open", block.open_lead)
        self._hold("shorted", block.shorted)
        self._hold("overload", block.overload)
        self._waiting.append(block.samples)
        if sum(part.shape[1] for part in self._waiting) >= max(2, 0.9 * _SPAN_S * self._rate_hz):
            samples = self._waiting[0] if len(self._waiting) == 1 else np.concatenate(self._waiting, axis=1)
            self._waiting = []
            self._measure(
                samples if np.isfinite(samples).all() else np.nan_to_num(samples, posinf=0, neginf=0)
            )

    def _hold(self, fault: Fault, flags: NDArray[np.bool_] | None) -> None:
        if flags is not None:
            self._until_s[fault][flags] = self._now_s + _HOLD_S

    def _measure(self, samples: Samples) -> None:
        top, bottom, mean = samples.max(axis=1), samples.min(axis=1), samples.mean(axis=1)
        rms = samples.std(axis=1).astype(np.float64)
        share = np.maximum(top, -bottom) / self._full_scale
        self._hold("overload", share >= _CLIPPED)
        self._find_tap(np.maximum(top - mean, mean - bottom).astype(np.float64), rms)
        rms_si, quiet = rms / self._raw_per_si, self._far_quieter(rms)
        levels = []
        for row, channel in enumerate(self._plan.channels):
            fault = next((name for name, until in self._until_s.items() if until[row] > self._now_s), None)
            if fault is None and not self._may_rest[row]:
                fault = "dead" if top[row] == bottom[row] else "faint" if quiet[row] else None
            share_db = None if np.isnan(share[row]) else float(20 * np.log10(max(share[row], 1e-9)))
            levels.append(ChannelLevel(channel.name, float(rms_si[row]), share_db, fault))
        self.channels = tuple(levels)

    def _far_quieter(self, rms: NDArray[np.float64]) -> NDArray[np.bool_]:
        """A shorted input has the converter's noise alone, in volts and in SI far below its fellows'."""
        quiet = np.zeros(len(rms), dtype=bool)
        for quantity in set(self._quantities[self._is_sensor]):
            fellows = self._is_sensor & (self._quantities == quantity)
            if fellows.sum() >= 3:
                raw, si = rms[fellows], rms[fellows] / self._raw_per_si[fellows]
                quiet[fellows] = (
                    np.maximum(raw / (np.median(raw) or 1), si / (np.median(si) or 1)) < _FAINT_BELOW
                )
        return quiet

    def _find_tap(self, peak: NDArray[np.float64], rms: NDArray[np.float64]) -> None:
        """A tap shakes the neighbours too: of the channels that leapt, name the one that moved most."""
        if self._rest is not None:
            leap = np.divide(peak, self._rest, out=np.zeros_like(peak), where=self._rest > 0)
            leapt = (leap > _TAP_ABOVE) & (peak > 2 * self._last_peak)
            if leapt[self._plan.hammer_row]:
                self._blow_s = self._now_s
            if (leapt & self._is_sensor).any():
                leapt &= self._is_sensor
            if leapt.any():
                quantity = self._quantities[np.argmax(leap * leapt)]
                moved = (leapt & (self._quantities == quantity)) * peak / self._raw_per_si
                ringing = (self._quantities == quantity) * self._last_peak / self._raw_per_si
                if moved.max() > ringing.max():
                    self.tapped = self._plan.channels[int(np.argmax(moved))].name
            rms = np.where(self._rest > 0, np.minimum(rms, 1.2 * self._rest), rms)
        self._rest, self._last_peak = rms, peak
