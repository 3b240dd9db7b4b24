"""A job's stored records as the plan sees them: in the table's order, in SI units, and corrected."""

import itertools
import math
import threading
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from livetpa.daq.records.spectra import blow_spectra, hit_spectra, rotate, window_spectra
from livetpa.errors import InputError
from livetpa.job import reuse, setups
from livetpa.job.foreign import ForeignFrfs
from livetpa.job.ledger import CHANNEL_CORRECTIONS, Hit, Ledger, Window
from livetpa.plan.arrangements import wired
from livetpa.plan.lines import Lines, check_band
from livetpa.plan.model import Arrangement, Channel, Plan
from livetpa.processing.arrays import Complex, Real
from livetpa.storage import records as stored
from livetpa.storage.store.store import Store, open_store

STORE = "data.zarr"
_SAMPLES_AT_A_TIME = 2**17


@dataclass(frozen=True, eq=False)
class View:
    """The records under one set of corrections. What it reads stays the same whatever is fixed later."""

    store: Store
    ledger: Ledger
    first_plan: Plan  # with the sensitivities of the first record
    layout: stored.Layout | None
    foreign: ForeignFrfs | None = None  # with these, the job's own hits only check them
    foreign_misfits: tuple[str, ...] = ()  # why they no longer serve the plan, and are left out
    arrangement: Arrangement = field(default_factory=Arrangement)

    def arranged(self, arrangement: Arrangement) -> "View":
        """With only the channels, the hits and the windows of one set-up and tip."""
        if arrangement == self.arrangement:
            return self
        if arrangement not in self._arranged:
            plan = wired(self.first_plan, arrangement.setup)
            self._arranged[arrangement] = replace(self, first_plan=plan, arrangement=arrangement)
        return self._arranged[arrangement]

    @cached_property
    def _arranged(self) -> dict[Arrangement, "View"]:
        return {}

    def arrangement_of(self, id: int) -> Arrangement:
        """A hit from before the plan had tips counts as the first tip's."""
        record, tips = self.ledger.taken_with(id), self.first_plan.tips
        untold = tips[0].name if tips and isinstance(record, Hit) else ""
        return Arrangement(record.setup, record.tip or untold)

    @property
    def own_hits(self) -> dict[str, list[int]]:
        """The job's own hits in use, by point, in this view's arrangement."""
        if self.arrangement == Arrangement():
            return self.ledger.used_hits
        setup, tip, tips = self.arrangement.setup, self.arrangement.tip, self.first_plan.tips
        untold = tips[0].name if tips else ""
        used: dict[str, list[int]] = {}
        for hit in self.ledger.hits:
            if hit.setup == setup and hit.used and (hit.tip or untold) == tip:
                used.setdefault(hit.point, []).append(hit.id)
        return used

    @property
    def used_windows(self) -> dict[str, list[int]]:
        """By condition, in this view's set-up."""
        if not (setup := self.arrangement.setup):
            return self.ledger.used_windows
        own = {recording.id for recording in self.ledger.recordings if recording.setup == setup}
        used: dict[str, list[int]] = {}
        for window in self.ledger.windows:
            if window.recording in own and window.used:
                used.setdefault(window.condition, []).append(window.id)
        return used

    @cached_property
    def plan(self) -> Plan:
        """With the sensitivities that hold for the next record."""
        return replace(self.first_plan, channels=tuple(self._channels_at(self.ledger.last_id + 1)))

    @cached_property
    def setup(self) -> setups.Setup:
        return setups.describe(self.plan)

    @cached_property
    def channel_corrections(self) -> list[stored.Note]:
        return [note for note in self.ledger.corrections if note.kind in CHANNEL_CORRECTIONS]

    @property
    def sample_rate_hz(self) -> float | None:
        if self.layout:
            return self.layout.sample_rate_hz
        return self.plan.acquisition.sample_rate_hz or (self.foreign.sample_rate_hz if self.foreign else None)

    @property
    def used_hits(self) -> dict[str, list[int]]:
        """The hits that give each point's FRFs. Another job's have negative ids."""
        if self.foreign is None:
            return self.own_hits
        sources = {point.name for point in self.plan.points_of("source")} - self.foreign.points
        used = {name: ids for name, ids in self.ledger.used_hits.items() if name in sources}
        for id, (_, part) in () if self.foreign_misfits else self.foreign.hits.items():
            used.setdefault(part["point"], []).append(id)
        return used

    @property
    def block(self) -> int:
        return self.layout.block if self.layout else self.plan.acquisition.block

    @cached_property
    def lines(self) -> Lines:
        """Until a rate is known, those of the usual rate for the band."""
        rate = self.sample_rate_hz or 2.56 * self.plan.band_hz[1]
        return check_band(self.plan, rate, self.ledger.window_length)

    @property
    def stored_names(self) -> tuple[str, ...]:
        """The channel in each row of the next record."""
        if self.arrangement.setup:
            return self.ledger.wiring.get(self.arrangement.setup, self.plan.channel_names)
        return self.layout.channels if self.layout else self.plan.channel_names

    def names_in(self, id: int) -> tuple[str, ...]:
        """The channel in each row of a hit or recording. A small set-up leaves the last rows empty."""
        if self.ledger.wiring and id in self.ledger.by_id:
            return self.ledger.wiring[self.ledger.taken_with(id).setup]
        return self.stored_names

    def _covering(self, id: int, sample: int, *kinds: str) -> Iterator[stored.Note]:
        for note in self.channel_corrections:
            meta = note.meta
            begun = (meta["first"], meta.get("since", 0)) <= (id, sample)
            if note.kind in kinds and begun and id <= (meta["last"] or id):
                yield note

    def _channels_at(self, id: int) -> list[Channel]:
        channels = {channel.name: channel for channel in self.first_plan.channels}
        for meta in (note.meta for note in self._covering(id, 0, "sensitivity")):
            if meta["channel"] in channels:
                channels[meta["channel"]] = setups.calibrated(channels[meta["channel"]], meta)
        return list(channels.values())

    def corrected(
        self, id: int, values: NDArray[Any], *, sample: int = 0, raw: bool = False, overwrite: bool = False
    ) -> NDArray[Any]:
        """Rows as record `id` stores them, made SI and corrected as at that sample, in the table's order.

        They may be samples or spectra. With `raw` they are only put in order. A channel that is not in the
        record's set-up is NaN. `overwrite` lets the `values` be used for the result, which spares a large copy.
        """
        rows, names = {name: row for row, name in enumerate(self.names_in(id))}, self.plan.channel_names
        if absent := [name for name in names if name not in rows]:
            values = np.vstack([values, np.full_like(values[:1], np.nan)])
        places = dict.fromkeys(absent, -1) | rows
        if raw:
            return np.asarray(values[[places[name] for name in names]] * np.ones((1, 1)))

        def corrections(*kinds: str) -> Iterator[stored.Note]:
            for note in self._covering(id, sample, *kinds):
                if all(name in rows for name in note.meta.get("channels") or [note.meta["channel"]]):
                    yield note

        for note in corrections("swap"):
            a, b = note.meta["channels"]
            places[a], places[b] = places[b], places[a]
        gains = np.array([[1 / channel.raw_per_si] for channel in self._channels_at(id)])
        if self.plan.tips:
            tip = (self.arrangement_of(id) if id in self.ledger.by_id else self.arrangement).tip
            gains[self.plan.hammer_row] *= next((t.force_factor for t in self.plan.tips if t.name == tip), 1)
        order = [places[name] for name in names]
        in_place = overwrite and order == list(range(len(values)))
        si = (values if in_place else values[order]).astype(np.result_type(values, gains), copy=False)
        si *= gains
        for note in corrections("sign", "gain", "turn"):
            if note.kind == "turn":
                pair, angle = (
                    list(map(names.index, note.meta["channels"])),
                    math.radians(note.meta["degrees"]),
                )
                cos, sin = math.cos(angle), math.sin(angle)
                si[pair] = np.array([[cos, -sin], [sin, cos]]) @ si[pair]
            else:
                si[names.index(note.meta["channel"])] *= note.meta["factor"] if note.kind == "gain" else -1
        return si

    def hit(self, id: int, *, raw: bool = False) -> Real:
        """Channels × time. A hit that was cut short has fewer samples than the block."""
        if self.foreign and id in self.foreign.hits:
            if raw:
                raise InputError(f"Hit {id} is reused in SI units. The other job has it raw, as hit {-id}.")
            return self.foreign.hit(id, self.plan)
        samples = self.store.read_hit(id)
        entry = self.store.entry(id)
        assert isinstance(entry, stored.HitEntry)
        return self.corrected(id, samples[:, : entry.meta["samples"]], raw=raw, overwrite=True)

    def uuid(self, id: int) -> str:
        """A hit's, which it keeps when it is reused."""
        if self.foreign and id in self.foreign.hits:
            return str(self.foreign.hits[id][1]["uuid"])
        entry = self.store.entry(id)
        assert isinstance(entry, stored.HitEntry)
        return entry.uuid

    def recording(self, id: int, start: int = 0, stop: int | None = None, *, raw: bool = False) -> Real:
        samples = self.store.read_stream(id, start, stop)
        onsets = (onset - start for onset in self.ledger.onsets.get(id, ()))
        edges = [0, *sorted(onset for onset in onsets if 0 < onset < samples.shape[1]), samples.shape[1]]
        parts = [
            self.corrected(id, samples[:, first:last], sample=start + first, raw=raw)
            for first, last in itertools.pairwise(edges)
        ]
        return parts[0] if len(parts) == 1 else np.hstack(parts)

    def column(self, id: int) -> Complex:
        """A hit's FRF column, F×(M+L)."""
        return self.column_of(self.hit(id))

    def column_of(self, samples: Real) -> Complex:
        """A line at which the hammer has no force at all is NaN."""
        column, force = self.spectra_of(samples)
        column *= np.divide(1, force, out=np.full_like(force, np.nan), where=force != 0)[:, None]
        return column

    def spectra_of(self, samples: Real) -> tuple[Complex, Complex]:
        """A hit's responses, F×(M+L), and its force, F. A few channels at a time stay in the processor's cache."""
        rows, lines = self.plan.sensor_rows, self.lines
        responses = np.empty((len(lines), len(rows)), np.complex128)
        step = max(_SAMPLES_AT_A_TIME // lines.length, 4)
        for first in range(0, len(rows), step):
            some = samples[rows[first : first + step]]
            responses[:, first : first + step] = hit_spectra(
                some, None, length=lines.length, lines=lines.span
            )
        force = hit_spectra(samples[[self.plan.hammer_row]], 0, length=lines.length, lines=lines.span)
        return responses, force[:, 0]

    def window(self, id: int, *, raw: bool = False) -> Complex:
        """A window's rms spectrum, F×C, turned to the phase of its condition's reference."""
        window = self.ledger.by_id.get(id)
        entry = self.store.entry(id)
        if not isinstance(window, Window) or not isinstance(entry, stored.WindowEntry):
            raise InputError(
                f"{self.plan.folder}: record {id} is not a window. `livetpa records` lists them."
            )
        lines, blow = self.lines, self.ledger.is_blow(id)
        skip = lines.first - entry.first_line
        if entry.length == lines.length and 0 <= skip <= entry.lines - len(lines):
            spectrum = self.store.read_window(id)[:, skip : skip + len(lines)].T
        else:  # the band has been widened since, or this is a blow and the window length has changed
            samples = self.store.read_stream(entry.recording, entry.start, entry.start + entry.length)
            spectrum = self._spectrum(samples, entry, blow)
        scaled: Complex = self.corrected(entry.recording, spectrum.T, sample=entry.start, raw=raw).T.copy()
        hammer = self.plan.hammer_row
        if blow and not raw and self._channels_at(entry.recording)[hammer].raw_per_si < 0:
            scaled[:, hammer] *= -1  # its pulse was made positive when it was cut
        reference = next((c.reference for c in self.plan.conditions if c.name == window.condition), "")
        return rotate(scaled, self.plan.channel_names.index(reference)) if reference else scaled

    def _spectrum(self, samples: NDArray[Any], entry: stored.WindowEntry, blow: bool) -> Complex:
        if not blow:
            return window_spectra(samples, lines=self.lines.span)
        hammer = self.names_in(entry.recording).index(self.plan.channel_names[self.plan.hammer_row])
        recorded = samples[:, : entry.meta["samples"]]
        return blow_spectra(recorded, hammer, length=self.lines.length, lines=self.lines.span)


class Records:
    """The store, and an up-to-date view of it. One thread may write while others ask for views."""

    def __init__(self, plan: Plan, mode: Literal["r", "a"]) -> None:
        self.plan = plan
        self._lock = threading.RLock()
        self._setup = setups.describe(plan)
        self.store = open_store(plan.folder / STORE, mode)
        try:
            self._view = self._fresh_view()
            if mode == "a" and (foreign := self._view.foreign) and foreign.id is None:
                reuse.store_frfs(self.store, foreign)
        except BaseException:
            self.store.close()
            raise

    def view(self) -> View:
        with self._lock:
            self.store.refresh()
            ledger = self._view.ledger
            newer = self.store.entries(ledger.last_id)
            if self._view.layout != self.store.layout or not ledger.extended(newer):
                self._view = self._fresh_view()
            return self._view

    def snapshot(self) -> View:
        """A view whose ledger stays as it is now."""
        with self._lock:
            view = self.view()
            frozen = replace(view, ledger=view.ledger.copy())
            vars(frozen).update(plan=view.plan, setup=view.setup)  # they are slow to make, and hold for both
            return frozen

    def _fresh_view(self) -> View:
        entries = self.store.entries()
        layout = self.store.layout
        ledger = Ledger(entries, layout.block if layout else self.plan.acquisition.block)
        setups.check_fit(self.plan, layout, ledger)
        view = View(self.store, ledger, setups.as_first_recorded(self.plan, ledger), layout)
        if layout:
            check_band(self.plan, layout.sample_rate_hz, ledger.window_length)
        view = replace(view, foreign=self._foreign(view))
        misfits = view.foreign.misfits(view.plan, view.sample_rate_hz) if view.foreign else ()
        return replace(view, foreign_misfits=tuple(misfits))

    def _foreign(self, view: View) -> ForeignFrfs | None:
        """The newest record of the kind that the plan asks for. Until there is a copy, the other job is read."""
        reusing = self.plan.frfs.job is not None
        for record in reversed(view.ledger.frfs):
            if not record.excluded and ("job" in record.meta) == reusing:
                return ForeignFrfs(
                    record.meta, partial(self.store.read_frfs, record.id), record.id, record.time
                )
        return bench_offer(view) if reusing else None

    def setup_id(self) -> int:
        """The note that holds the present plan and tables. It is written if they have changed."""
        notes = self.view().ledger.notes_of("setup")
        if notes and notes[-1].meta == self._setup:
            return notes[-1].id
        return self.store.add_note("setup", self._setup).id


def bench_offer(view: View) -> ForeignFrfs:
    """The FRFs of the job that [frfs] names, as they are now. They must serve this job's plan."""
    offer = reuse.offered(Records(reuse.bench_plan(view.plan), "r").snapshot())
    reuse.check_offer(offer, view.plan, replace(view, foreign=None).sample_rate_hz)
    return offer
