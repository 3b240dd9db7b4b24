"""`check --teds`: hold the sensors' TEDS against the channel table, and fill in what it leaves empty."""

from collections.abc import Iterator
from pathlib import Path

from livetpa.cli.selftest.outcome import Item
from livetpa.daq.ni.teds import Teds, read_teds
from livetpa.errors import InputError
from livetpa.job.records import STORE
from livetpa.live import hardware
from livetpa.plan.arrangements import chosen, wired
from livetpa.plan.inputs import channel_request
from livetpa.plan.load import load_plan
from livetpa.plan.model import Channel
from livetpa.plan.units import scaling
from livetpa.storage.readers.table import table_files
from livetpa.storage.store import open_store
from livetpa.storage.writers.table import fill_cells
from livetpa.terminal.console import table
from livetpa.text import counted

AGREES = 0.005
"""A table may round a sensitivity by this share."""
RECALIBRATED = 0.05
"""Up to this share, a difference may be a later calibration than the one in the TEDS."""


def check_teds(folder: Path, setup: str | None) -> Iterator[Item]:
    """Only channels with IEPE power are asked. A sensitivity that the table gives is never changed."""
    plan = load_plan(folder, uncalibrated=True)
    hardware.require_ni(plan, "--teds")
    plan = wired(plan, chosen(plan, setup, None, needs_tip=False).setup)
    channels = [channel for channel in plan.channels if channel_request(channel).powered]
    if not channels:
        raise InputError("--teds: no channel has IEPE power, so there is no TEDS to read.")
    found = read_teds(
        [channel_request(channel) for channel in channels],
        facts=hardware.module_facts(plan),
        device=plan.acquisition.device,
        server=plan.acquisition.server,
    )
    rows = [["channel", "input", "table", "TEDS", "maker", "model", "serial"]]
    lacking: dict[str, Teds] = {}
    for channel, teds in zip(channels, found, strict=True):
        stated = "" if channel.sensitivity is None else f"{channel.sensitivity:g} {channel.unit}"
        if isinstance(teds, str):
            rows.append([channel.name, channel.input, stated, teds, "", "", ""])
            continue
        identity = map(str, (teds.maker, teds.model, teds.serial))
        rows.append([channel.name, channel.input, stated, _shown(teds), *identity])
        if difference := _difference(channel, teds):
            yield difference
        elif channel.sensitivity is None:
            lacking[channel.name] = teds
    yield "note", f"TEDS:\n{table(rows)}"
    if all(isinstance(teds, str) for teds in found):
        yield "warning", "No sensor has a TEDS that could be read, so no sensitivity was checked."
    if lacking:
        yield "note", _fill_in(plan.folder, lacking)


def _shown(teds: Teds) -> str:
    return f"{teds.sensitivity:.5g} {teds.unit}"


def _difference(channel: Channel, teds: Teds) -> Item | None:
    """A table's minus sign, for a sensor that is mounted upside down, is no difference."""
    quantity, raw_per_si = scaling(teds.unit, teds.sensitivity)
    place = f"{channel.name} ({channel.input})"
    if quantity != channel.quantity:
        return (
            "problem",
            f"{place} measures {channel.quantity} in the table, but its TEDS says {_shown(teds)}. "
            "Check that the cables are not swapped.",
        )
    error = abs(channel.raw_per_si / raw_per_si) - 1
    if channel.sensitivity is None or abs(error) <= AGREES:
        return None
    said = (
        f"{place} has {channel.sensitivity:g} {channel.unit} in the table, {error:+.1%} from the "
        f"{_shown(teds)} in its TEDS."
    )
    if abs(error) <= RECALIBRATED:
        return "warning", f"{said} Keep the table's figure only if it is from a later calibration."
    return "problem", f"{said} Correct the row, or check that the cables are not swapped."


def _fill_in(folder: Path, lacking: dict[str, Teds]) -> str:
    with open_store(folder / STORE) as store:
        if store.layout is not None:
            raise InputError(
                "--teds: the job has records, so the table was not filled in. Log each sensitivity with "
                "`livetpa fix JOB --sensitivity`."
            )
    path, *others = table_files(folder, "channels")
    if others or path.suffix != ".csv":
        raise InputError(
            f"--teds: a workbook is never written to. Copy the sensitivities into {[path, *others][-1]}."
        )
    cells: dict[str, dict[str, str | float]] = {
        name: {"sensitivity": float(f"{teds.sensitivity:.5g}"), "unit": teds.unit}
        for name, teds in lacking.items()
    }
    fill_cells(path, "name", cells)
    return f"Filled in the sensitivity of {counted(len(lacking), 'channel')} in {path}."
