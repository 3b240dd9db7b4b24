"""Samples that no journal entry names, stored again as records.

They come back out of use. Their place in the test is unknown, and a correction of theirs may be gone,
so only the operator can say where they belong.
"""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from operator import itemgetter
from typing import Any

import numpy as np

from livetpa.daq.records.hits import Capture
from livetpa.daq.records.judge import judge
from livetpa.daq.records.spectra import blow_spectra
from livetpa.daq.records.windows import Windower
from livetpa.daq.source import Block, Samples
from livetpa.job.intake import Intake, filled, hit_setup, judged, new_window, watched_rows
from livetpa.job.records import Records
from livetpa.plan.inputs import sensor_limits
from livetpa.plan.lines import check_band
from livetpa.plan.model import Arrangement, Condition
from livetpa.storage.records import NewWindow
from livetpa.storage.store.strays import UnnamedSamples

UNKNOWN = "(unknown)"
_REASON = "brought back without its journal entry: check it, then reassign and restore it"


@dataclass(frozen=True)
class BroughtBack:
    id: int
    word: str  # hit, blow or recording
    filed_as: str  # its point or condition, or UNKNOWN


def bring_back(records: Records) -> list[BroughtBack]:
    """Nothing can be read until some record has fixed the job's channels and rate."""
    view = records.view()
    if view.layout is None:
        return []
    origin = {"source": "simulated" if view.ledger.simulated else "recovered"}
    brought = []
    for stray in records.store.claim_strays():
        known = stray.meta or {}
        arrangement = Arrangement(known.get("sensors", ""), known.get("tip", ""))
        if view.plan.roves and arrangement.setup not in view.plan.setups:
            continue  # Nothing says which channels its rows are. It stays on the disk, and `verify` names it.
        intake = Intake(records, view.layout.sample_rate_hz, origin, arrangement)
        rows = [known.get("channels", intake.names).index(name) for name in intake.names]
        pieces = map(itemgetter(rows), stray.pieces(view.layout))
        first = next(pieces)
        if stray.recording is None:
            brought.append(_hit(intake, stray, first))
        elif len(stray.files) == 1 and _is_blow(intake, first):
            brought.append(_blow(intake, stray, first))
        else:
            brought.append(_recording(intake, stray, first.dtype.name, itertools.chain([first], pieces)))
    return brought


def _verdict(intake: Intake, samples: Samples) -> dict[str, Any]:
    capture = Capture(0, samples[np.argsort(intake.order)])
    return judged(judge(capture, hit_setup(intake.view, intake.rate)), capture)


def _refused(verdict: dict[str, Any]) -> dict[str, Any]:
    reasons, codes = [*verdict["reasons"], _REASON], [*verdict["codes"], "recovered"]
    return verdict | {"accepted": False, "reasons": reasons, "codes": codes}


def _padded(intake: Intake, samples: Samples) -> Samples:
    lacking = intake.layout.block - samples.shape[1]
    return filled(np.pad(samples, ((0, 0), (0, lacking)), constant_values=np.nan), intake.layout)


def _hit(intake: Intake, stray: UnnamedSamples, samples: Samples) -> BroughtBack:
    known = stray.meta or {"point": UNKNOWN, "query": None, **_verdict(intake, samples)}
    meta = intake.meta(**_refused(known), recovered=stray.key)
    entry = intake.records.store.add_hit(intake.layout, _padded(intake, samples), meta)
    return BroughtBack(entry.id, "hit", meta["point"])


def _is_blow(intake: Intake, samples: Samples) -> bool:
    could_be = intake.view.plan.conditions_of("impact") and samples.shape[1] == intake.layout.block
    return bool(could_be and _verdict(intake, samples)["accepted"])


def _blow(intake: Intake, stray: UnnamedSamples, samples: Samples) -> BroughtBack:
    plan = intake.view.plan
    lines = check_band(plan, intake.rate, intake.layout.block)
    hammer = intake.order.index(plan.hammer_row)
    spectrum = blow_spectra(samples, hammer, length=lines.length, lines=lines.span)
    fields = {"condition": UNKNOWN, "reference": None, **_refused(_verdict(intake, samples))}
    meta = intake.meta(condition=UNKNOWN, blow=True, overlap=0.0, recovered=stray.key)
    window = NewWindow(0, lines.length, lines.first, filled(spectrum.T, intake.layout), fields)
    _, (kept,) = intake.records.store.add_recording(intake.layout, _padded(intake, samples), meta, [window])
    return BroughtBack(kept.id, "blow", UNKNOWN)


def _recording(intake: Intake, stray: UnnamedSamples, dtype: str, pieces: Iterator[Samples]) -> BroughtBack:
    view, store, names = intake.view, intake.records.store, intake.names
    known = stray.meta or {"condition": UNKNOWN, "overlap": view.plan.acquisition.overlap, "full_scale": []}
    limits = sensor_limits(view.plan)
    known = {"limits": [limits[row] for row in intake.order], **known, "blow": False}
    writer = store.start_recording(intake.layout, intake.meta(**known), dtype)
    store.add_note("exclude", {"ids": [writer.recording.id], "why": _REASON})
    # Any reference serves, since windows are turned again on reading.
    condition = Condition(known["condition"], reference=names[-1])
    windower = Windower(
        view.lines.length,
        overlap=known["overlap"],
        full_scale=known["full_scale"],
        limits=known["limits"],
        watch=watched_rows(view.plan, names) or None,
    )
    for piece in pieces:
        cut = windower.feed(Block(writer.length, piece))
        windows = [new_window(window, view.lines, condition, names, intake.layout) for window in cut]
        writer.append(filled(piece, intake.layout), windows)
    writer.finish({"recovered": stray.key})
    return BroughtBack(writer.recording.id, "recording", known["condition"])
