"""Where a live test's records come from, and whether they may join those that the job has."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

from livetpa.daq.source import StreamInfo
from livetpa.errors import InputError
from livetpa.job.ledger import Origin

if TYPE_CHECKING:
    from livetpa.api import Job

_MOST_PHASE_DEG = 1.0


def origin_of(info: StreamInfo) -> dict[str, object]:
    """That of the records from hardware, or from a device that only pretends to be hardware."""
    kind = {"source": "simulated", "simulated_device": True} if info.simulated else {"source": "live"}
    return {**info.applied, **kind}


def check_before_opening(job: Job) -> None:
    """Refuse hardware on the simulated rig's job. Whether a device is simulated shows only once it is open."""
    if not any(origin.get("simulated_device") for origin in _origins(job)):
        job.check_origin({"source": "live"})


def check_origin(job: Job, origin: Origin) -> None:
    job.check_origin(origin)
    if origin["source"] == "simulated" and mass_checks(job, simulated=False):
        raise InputError(
            f"{job.path} holds a real mass check, and simulated records must not mix with it. "
            "Copy its plan and tables into a new folder, and use that."
        )


def mass_checks(job: Job, *, simulated: bool) -> list[Mapping[str, Any]]:
    checks = [note.meta for note in job.ledger.notes_of("mass_check")]
    return [check for check in checks if (check.get("origin", {}).get("source") == "simulated") == simulated]


def changed_delays(job: Job, origin: Origin) -> Iterator[str]:
    """A note if the same module types are now aligned otherwise than in the job's records."""
    now: Any = origin.get("delays", {})
    earlier: list[Any] = [each.get("delays", {}) for each in _origins(job)]
    changes_s = [
        abs(before[name]["seconds"] - now[name]["seconds"])
        for before in earlier
        if before.keys() == now.keys()
        for name in now
    ]
    top_hz = job.plan.band_hz[1]
    if (degrees := 360 * top_hz * max(changes_s, default=0.0)) > _MOST_PHASE_DEG:
        yield (
            f"The module types' delays differ from those of the job's earlier records, by {degrees:.0f}° at "
            f"{top_hz:g} Hz. One of the two is a phase error: exclude the records that have the wrong ones."
        )


def _origins(job: Job) -> list[Origin]:
    ledger = job.ledger
    return [*(hit.origin for hit in ledger.hits), *(each.origin for each in ledger.recordings)]
