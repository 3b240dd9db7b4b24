"""The set-up that records were taken with, and what may change in the plan and tables afterwards."""

import itertools
import json
import math
from dataclasses import asdict, replace
from typing import Any

from livetpa.errors import InputError
from livetpa.job.ledger import Ledger
from livetpa.plan.arrangements import wired
from livetpa.plan.model import Channel, Plan
from livetpa.storage.records import Layout
from livetpa.text import listed

Setup = dict[str, Any]

# What changes the meaning of stored records, and so is reported: for each table, its fields.
_MEANING = {
    "channels": ("role", "input", "axis", "foot", "position_mm"),
    "points": ("role", "foot", "position_mm", "direction", "paired_with"),
    "conditions": ("kind", "reference", "point"),
}


def describe(plan: Plan) -> Setup:
    """The plan as JSON, as it is logged."""
    fields = asdict(plan)
    del fields["folder"], fields["cover"]
    setup: Setup = json.loads(json.dumps(fields, default=str), parse_constant=str)
    return setup


def logged(ledger: Ledger) -> list[Setup]:
    """The set-ups since the first record's, oldest first."""
    first = min((records[0].id for records in (ledger.hits, ledger.recordings) if records), default=None)
    if first is None:
        return []
    notes = ledger.notes_of("setup")
    start = max((index for index, note in enumerate(notes) if note.id < first), default=0)
    return [note.meta for note in notes[start:]]


def changes(before: Setup, after: Setup) -> list[str]:
    """The edits between two set-ups that bear on what stored records mean."""
    found = []
    for table, fields in _MEANING.items():
        old = {row["name"]: row for row in before[table]}
        for row in after[table]:
            was = old.get(row["name"], row)
            found += [
                f"{row['name']}: {field} {_shown(was[field])} became {_shown(row[field])}"
                for field in fields
                if was[field] != row[field]
            ]
    tips = {tip["name"]: tip for tip in before.get("tips", ())}
    for tip in after.get("tips", ()):
        was = tips.get(tip["name"], tip)
        found += [
            f"tip {tip['name']}: {field} {_shown(was[field])} became {_shown(tip[field])}"
            for field in tip
            if was[field] != tip[field]
        ]
    if after.get("tips") and not tips:
        found.append(f"hits from before there were tips count as those of {after['tips'][0]['name']}")
    if before["method"]["tpa"] != after["method"]["tpa"]:
        found.append(f"tpa {before['method']['tpa']} became {after['method']['tpa']}")
    return found


def history(present: Setup, ledger: Ledger) -> list[str]:
    """Every such edit since the first record, logged already or still only in the files."""
    setups = [*logged(ledger), present]
    return [change for before, after in itertools.pairwise(setups) for change in changes(before, after)]


def _shown(value: object) -> str:
    return f"({', '.join(f'{x:g}' for x in value)})" if isinstance(value, list) else str(value or "(none)")


def calibrated(channel: Channel, fields: dict[str, Any]) -> Channel:
    """The channel with the calibration of a logged set-up or correction."""
    return replace(channel, **{key: fields[key] for key in ("sensitivity", "unit", "quantity", "raw_per_si")})


def as_first_recorded(plan: Plan, ledger: Ledger) -> Plan:
    """The plan with the sensitivities of the first record, to which corrections then apply."""
    setups = logged(ledger)
    if not setups:
        return plan
    first = {row["name"]: row for row in setups[0]["channels"]}
    return replace(
        plan, channels=tuple(calibrated(channel, first[channel.name]) for channel in plan.channels)
    )


def check_fit(plan: Plan, layout: Layout | None, ledger: Ledger) -> None:
    """Refuse a plan that would relabel or orphan stored records."""
    if layout is None:
        return
    _check_channels(plan, layout, ledger)
    _check_acquisition(plan, layout, ledger)
    tips = {"", *(tip.name for tip in plan.tips)}
    if gone := list(dict.fromkeys(hit.tip for hit in ledger.hits if hit.used and hit.tip not in tips)):
        raise InputError(
            f"{plan.folder / 'plan.toml'}: the job has hits with the tip {listed(gone)}, and no such table "
            "under [tips]. Put it back. It can go once `livetpa fix` has excluded its hits."
        )
    points = {point.name for point in plan.points}
    if gone := [name for name in ledger.used_hits if name not in points]:
        raise InputError(
            f"{plan.folder / 'impacts.csv'}: the job has hits at {listed(gone)}, and no such row. Put the "
            "row back. It can go once `livetpa fix` has reassigned or excluded its hits."
        )
    kinds = {condition.name: condition.kind for condition in plan.conditions}
    for name, ids in ledger.used_windows.items():
        if name not in kinds:
            raise InputError(
                f"{plan.folder / 'plan.toml'}: the job has windows of {name!r}, and no such condition. Put "
                "it back. It can go once `livetpa fix` has reassigned or excluded its recordings."
            )
        if ledger.is_blow(ids[0]) != (kinds[name] == "impact"):
            raise InputError(
                f"{plan.folder / 'plan.toml'}, [conditions.{name}] kind: {name} was recorded as "
                f"{'impact' if ledger.is_blow(ids[0]) else 'a continuous signal'}, and can't become {kinds[name]}. "
                "Put its kind back."
            )


def _check_channels(plan: Plan, layout: Layout, ledger: Ledger) -> None:
    path, names = plan.folder / "channels.csv", plan.channel_names
    _check_wiring(plan, layout, ledger)
    setups = logged(ledger)
    stored = [row["name"] for row in setups[0]["channels"]] if ledger.wiring and setups else layout.channels
    if gone := [name for name in stored if name not in names]:
        raise InputError(
            f"{path}: the stored records have {listed(gone)}, and the table doesn't. Put the row back "
            "under that name. To leave a channel out of the results, give it the role spare."
        )
    if new := [name for name in names if name not in stored]:
        raise InputError(
            f"{path}: the stored records don't have {listed(new)}. Remove it, or start a new job."
        )
    if not setups:
        return
    corrections = [note.meta for note in ledger.notes_of("sensitivity")]
    for first in setups[0]["channels"]:
        channel = plan.channel(first["name"])
        if (first["role"] == "hammer") != (channel.role == "hammer"):
            raise InputError(
                f"{path}: {channel.name} had the role {first['role']} in the records. Put it back."
            )
        known = [first, *(meta for meta in corrections if meta["channel"] == channel.name)]
        if not any(
            (meta["unit"], meta["sensitivity"]) == (channel.unit, channel.sensitivity)
            or (meta["quantity"] == channel.quantity and math.isclose(meta["raw_per_si"], channel.raw_per_si))
            for meta in known
        ):
            was = " ".join(str(part) for part in (first["sensitivity"], first["unit"]) if part)
            raise InputError(
                f"{path}: {channel.name} was recorded as {was}, and the table now says otherwise. Put that "
                f'back, and log the correction: livetpa fix JOB --sensitivity "{channel.name}" VALUE --why TEXT'
            )


def _check_wiring(plan: Plan, layout: Layout, ledger: Ledger) -> None:
    path = plan.folder / "channels.csv"
    if plan.roves and not ledger.wiring:
        raise InputError(
            f"{path}: the stored records were taken with all channels at once. Empty the column setups, "
            "or start a new job."
        )
    for setup in dict.fromkeys([*ledger.wiring, *plan.setups]) if ledger.wiring else ():
        names = wired(plan, setup).channel_names if plan.roves and setup in plan.setups else ()
        if set(stored := ledger.wiring.get(setup, names)) != set(names):
            raise InputError(
                f"{path}: set-up {setup} was recorded with {listed(stored, 12)}, and the column setups now "
                "says otherwise. Put that back, or start a new job."
            )
        if len(names) > len(layout.channels):
            raise InputError(
                f"{path}: set-up {setup} has {len(names)} channels, and this job's records hold "
                f"{len(layout.channels)}. Move some to another set-up."
            )


def _check_acquisition(plan: Plan, layout: Layout, ledger: Ledger) -> None:
    place, asked = f"{plan.folder / 'plan.toml'}, [acquisition]", plan.acquisition
    if asked.block not in (layout.block, ledger.window_length):
        raise InputError(
            f"{place} block: the stored hits have {layout.block} samples, not {asked.block}. Put that back. "
            "For another window length, use `livetpa fix --recut`; for longer hits, start a new job."
        )
    # Hardware may have coerced the rate that the plan asked for.
    before = [setup["acquisition"]["sample_rate_hz"] for setup in logged(ledger)]
    rate = asked.sample_rate_hz
    if rate is not None and rate not in before and not same_rate(rate, layout.sample_rate_hz):
        raise InputError(
            f"{place} sample_rate_hz: the stored records have {layout.sample_rate_hz:.10g} Hz, not {rate:.10g}. "
            "Put that back, or start a new job."
        )


def same_rate(a: float, b: float) -> bool:
    return math.isclose(a, b, rel_tol=1e-5)
