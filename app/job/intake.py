"""From samples to durable records: hits, blows and recordings."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from types import TracebackType
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from livetpa.daq.records import windows as cutting
from livetpa.daq.records.channel_faults import findings
from livetpa.daq.records.hits import Capture, HitRules, HitSetup, Judgement
from livetpa.daq.records.judge import judge
from livetpa.daq.records.spectra import blow_spectra, rotate, window_spectra
from livetpa.daq.source import Block, Samples
from livetpa.errors import InputError
from livetpa.job.ledger import Origin
from livetpa.job.records import Records, View
from livetpa.job.resemblance import Resemblance
from livetpa.job.setups import same_rate
from livetpa.plan.arrangements import band_of
from livetpa.plan.inputs import sensor_limits
from livetpa.plan.lines import Lines, check_band
from livetpa.plan.model import Arrangement, Condition, Plan
from livetpa.storage.records import Layout, NewWindow
from livetpa.storage.store.recording import RecordingWriter
from livetpa.text import listed

FullScale = Sequence[float | None] | None
_Flag = NDArray[np.bool_] | None


@dataclass(frozen=True)
class HitResult:
    """What became of a hit, which is on disk by now whether it was taken or refused."""

    id: int
    point: str
    accepted: bool
    reasons: tuple[str, ...] = ()  # why it was refused, in words
    codes: tuple[str, ...] = ()  # the same, for programs
    warnings: tuple[str, ...] = ()
    query: str | None = None  # a question for the operator, if it looks like a hit elsewhere
    resembles: str | None = None
    others: tuple["HitResult", ...] = ()  # later hits in the same samples

    @property
    def reason(self) -> str:
        return "; ".join(self.reasons)

    def __bool__(self) -> bool:
        return self.accepted


def checked_samples(view: View, samples: ArrayLike) -> Samples:
    """A host program's samples as finite floats, channels × time."""
    names, setup = view.plan.channel_names, view.arrangement.setup
    wanted = f"{len(names)} channels × time, in the order of {view.plan.folder / 'channels.csv'}"
    wanted += f" (set-up {setup} has {listed(names, 20)})" if setup else ""
    try:
        values = np.asarray(samples)
    except ValueError:
        raise InputError(f"The channels differ in length. The samples must be {wanted}.") from None
    if values.dtype.kind not in "fiu" or np.ma.is_masked(samples):
        raise InputError(f"The samples must be real numbers with none masked; got {values.dtype}.")
    if values.ndim != 2 or len(values) != len(names) or not values.size:
        cure = " Transpose them." if values.shape[1:] == (len(names),) else ""
        raise InputError(f"The samples must be {wanted}; got shape {values.shape}.{cure}")
    if not (finite := np.isfinite(values)).all():
        row, sample = divmod(int(finite.argmin()), values.shape[1])
        raise InputError(
            f"Channel {names[row]} has NaN or infinity at sample {sample}. Pass the parts on either side "
            "of a drop-out as recordings of their own."
        )
    return values if values.dtype == np.float32 else values.astype(np.float64, copy=False)


def checked_rate(view: View, rate: float, what: str, *, coerced: bool = False) -> float:
    """The rate to store: the job's own, which `rate` must equal. Hardware may set a job's first rate."""
    if not isinstance(rate, int | float | np.number) or not 0 < rate < math.inf:
        raise InputError(f"{what}: {rate!r} is not a sample rate. Give it in Hz, such as 5120.")
    expected = view.sample_rate_hz
    if expected is not None and same_rate(rate, expected):
        rate = expected
    elif expected is not None and (view.layout or not coerced):
        holder = "the job's records have" if view.layout else f"{view.plan.folder / 'plan.toml'} asks for"
        cure = "start a new job" if view.layout else "change sample_rate_hz there"
        raise InputError(
            f"{what}: the sample rate is {rate:.10g} Hz, but {holder} {expected:.10g} Hz. "
            f"A job has one rate: use that, or {cure}."
        )
    check_band(view.plan, rate, view.ledger.window_length)
    return float(rate)


def check_origin(view: View, origin: Origin) -> None:
    simulated = view.ledger.simulated
    if simulated is not None and simulated != (origin.get("source") == "simulated"):
        held, added = ("simulated", "real") if simulated else ("real", "simulated")
        raise InputError(
            f"{view.plan.folder} holds {held} records, and {added} ones must not mix with them. "
            "Copy its plan and tables into a new folder, and use that."
        )


def hit_setup(view: View, rate: float, full_scale: FullScale = None) -> HitSetup:
    plan = view.plan
    return HitSetup(
        block=view.block,
        sample_rate_hz=rate,
        band_hz=band_of(plan, view.arrangement.tip),
        hammer=plan.hammer_row,
        responses=tuple(plan.sensor_rows),
        names=plan.channel_names,
        newtons_per_raw=1 / abs(plan.channels[plan.hammer_row].raw_per_si),
        full_scale=tuple(full_scale or ()),
        rules=HitRules(**plan.hit_rules),
        limits=sensor_limits(plan, acquired=False),
    )


def new_window(
    window: cutting.RawWindow, lines: Lines, condition: Condition, names: Sequence[str], layout: Layout
) -> NewWindow:
    """A window as it is stored. `names` are those of its rows."""
    spectrum = rotate(window_spectra(window.samples, lines=lines.span), names.index(condition.reference))
    reasons = [finding.message for finding in findings(window.faults, names, with_cure=False)]
    meta = {"condition": condition.name, "reference": condition.reference, "reasons": reasons}
    return NewWindow(window.start, lines.length, lines.first, filled(spectrum.T, layout), meta)


class Intake:
    """Checks what is about to be stored, and knows how it is laid out."""

    def __init__(
        self, records: Records, sample_rate_hz: float, origin: Origin, arrangement: Arrangement
    ) -> None:
        whole = records.view()
        assert bool(arrangement.setup) == whole.plan.roves
        self.records, self.origin, self.view = records, dict(origin), whole.arranged(arrangement)
        check_origin(self.view, origin)
        from_hardware = origin.get("source") == "live" or "simulated_device" in origin
        self.rate = checked_rate(self.view, sample_rate_hz, "The samples", coerced=from_hardware)
        self.limits = sensor_limits(self.view.plan, acquired=origin.get("source") in ("live", "simulated"))
        self.names = self.view.stored_names
        self.layout = Layout(_rows(whole), self.rate, self.view.block)
        self.order = [self.view.plan.channel_names.index(name) for name in self.names]

    def meta(self, **fields: Any) -> dict[str, Any]:
        """Ask for it last, since it readies the store for the record."""
        arrangement, told = self.view.arrangement, dict[str, Any]()
        if arrangement.setup:
            told |= {"sensors": arrangement.setup, "channels": list(self.names)}
        if arrangement.tip and fields.get("blow", True):
            told["tip"] = arrangement.tip
        if told:
            self.records.store.raise_format(2)
        return {**fields, **told, "origin": self.origin, "setup": self.records.setup_id()}

    def hit(self, name: str, capture: Capture, full_scale: FullScale, resemblance: Resemblance) -> HitResult:
        point = self.view.plan.point(name)
        verdict = self._judge(capture, full_scale)
        query = None
        if verdict.accepted and self.view.ledger.used_hits:
            samples = self.view.corrected(self.view.ledger.last_id + 1, capture.samples[self.order])
            column = self.view.column_of(samples)
            query = resemblance.query(self.view, point, column)
        meta = self.meta(point=name, query=query and query.question, **judged(verdict, capture))
        result = _result(
            self.records.store.add_hit(self.layout, self._block(capture), meta).id, name, verdict
        )
        return replace(result, query=query.question, resembles=query.resembles) if query else result

    def blow(self, name: str, capture: Capture, full_scale: FullScale) -> HitResult:
        plan = self.view.plan
        if plan.condition(name).kind != "impact":
            raise InputError(f"{name} is not a condition of kind impact, so it can't take a blow.")
        verdict = self._judge(capture, full_scale)
        lines = check_band(plan, self.rate, self.layout.block)
        spectrum = blow_spectra(capture.samples, plan.hammer_row, length=lines.length, lines=lines.span)
        fields = {"condition": name, "reference": None, **judged(verdict, capture)}
        window = NewWindow(0, lines.length, lines.first, filled(spectrum.T[self.order], self.layout), fields)
        meta = self.meta(condition=name, blow=True, overlap=0.0)
        _, (kept,) = self.records.store.add_recording(self.layout, self._block(capture), meta, [window])
        return _result(kept.id, name, verdict)

    def _judge(self, capture: Capture, full_scale: FullScale) -> Judgement:
        setup = hit_setup(self.view, self.rate, full_scale)
        return judge(
            capture, replace(setup, limits=self.limits, oversampled="decimated_from_hz" in self.origin)
        )

    def _block(self, capture: Capture) -> Samples:
        """The capture in the stored order. What it lacks of a whole block is NaN."""
        lacking = self.layout.block - capture.samples.shape[1]
        samples = np.pad(capture.samples[self.order], ((0, 0), (0, lacking)), constant_values=np.nan)
        return filled(samples, self.layout)


def _rows(whole: View) -> tuple[str, ...]:
    """The store's rows. With roving sensors they are those of the largest set-up, and each record names its own."""
    plan = whole.plan
    if whole.layout or not plan.roves:
        return whole.stored_names
    most = max(sum(channel.is_in(setup) for channel in plan.channels) for setup in plan.setups)
    return tuple(f"row {row}" for row in range(most))


def filled(values: NDArray[Any], layout: Layout) -> NDArray[Any]:
    """With NaN in the rows that a small set-up leaves empty."""
    empty = len(layout.channels) - len(values)
    return np.pad(values, ((0, empty), (0, 0)), constant_values=np.nan) if empty else values


def judged(verdict: Judgement, capture: Capture) -> dict[str, Any]:
    return {
        "accepted": verdict.accepted,
        "reasons": [finding.message for finding in verdict.refusals],
        "codes": list(verdict.codes),
        "warnings": [finding.message for finding in verdict.warnings],
        "warning_codes": [finding.code for finding in verdict.warnings],
        "peak_n": verdict.peak_n,
        "samples": capture.samples.shape[1],
    }


def _result(id: int, name: str, verdict: Judgement) -> HitResult:
    reasons = tuple(finding.message for finding in verdict.refusals)
    warnings = tuple(finding.message for finding in verdict.warnings)
    return HitResult(id, name, verdict.accepted, reasons, verdict.codes, warnings)


def watched_rows(plan: Plan, names: Sequence[str]) -> list[int]:
    """The rows, among `names`, on which a fault spoils a window."""
    return [names.index(plan.channels[row].name) for row in plan.sensor_rows]


class Recorder:
    """One unbroken stream of a condition, cut into windows as it comes. After a gap, open another."""

    def __init__(self, intake: Intake, condition: str, full_scale: FullScale, skip_before: int) -> None:
        view = intake.view
        self.windows = 0  # that are durable
        self._intake, self._skip_before = intake, skip_before
        self._condition = view.plan.condition(condition)
        if self._condition.kind == "impact":
            raise InputError(f"{condition} is of kind impact: each blow is a record of its own.")
        self._lines = check_band(view.plan, intake.rate, view.ledger.window_length)
        self._full_scale = [full_scale[row] for row in intake.order] if full_scale else []
        self._limits = [intake.limits[row] for row in intake.order]
        self._windower = cutting.Windower(
            self._lines.length,
            overlap=view.plan.acquisition.overlap,
            full_scale=self._full_scale,
            limits=self._limits,
            watch=watched_rows(view.plan, intake.names),
        )
        self._writer: RecordingWriter | None = None

    @property
    def id(self) -> int | None:
        """The recording's, once it has samples."""
        return self._writer.recording.id if self._writer else None

    def push(
        self, samples: Samples, overload: _Flag = None, open_lead: _Flag = None, shorted: _Flag = None
    ) -> int:
        """Add channels × time, with a block's flags, and return how many windows this has made durable."""
        intake = self._intake
        if not samples.shape[1]:
            return 0
        if self._writer is None:
            overlap = intake.view.plan.acquisition.overlap
            meta = intake.meta(
                condition=self._condition.name,
                blow=False,
                overlap=overlap,
                full_scale=self._full_scale,
                limits=self._limits,
            )
            dtype = "float32" if samples.dtype == np.float32 else "float64"
            self._writer = intake.records.store.start_recording(intake.layout, meta, dtype)
        before = self.windows
        given = Block(0, samples, overload=overload, open_lead=open_lead, shorted=shorted).flags
        flags: dict[str, Any] = {name: raised[intake.order] for name, raised in given.items()}
        for start in range(0, samples.shape[1], self._lines.length):  # so that few windows wait in memory
            piece = samples[intake.order, start : start + self._lines.length]
            piece = piece.astype(self._writer.recording.dtype, copy=False)
            cut = self._windower.feed(Block(self._writer.length, piece, **flags))
            windows = [
                new_window(window, self._lines, self._condition, intake.names, intake.layout)
                for window in cut
                if window.start >= self._skip_before
            ]
            self.windows += len(self._writer.append(filled(piece, intake.layout), windows))
        return self.windows - before

    def close(self) -> None:
        """Make the last samples and windows durable."""
        if self._writer is not None and self._writer.open:
            self.windows += len(self._writer.finish())

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, traceback: TracebackType | None
    ) -> None:
        self.close()
