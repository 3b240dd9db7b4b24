"""Which records a report is of, and when they were taken."""

import hashlib
import json
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from livetpa.job.corrections.text import local_time
from livetpa.job.ledger import Hit, Recording
from livetpa.results.estimate import Estimate

# A record has the time at which it was stored. Only for some sources is that the time of the measurement.
_DONE = {"live": "Measured", "simulated": "Simulated", "import": "Imported", "replay": "Imported"}


@dataclass(frozen=True)
class Identity:
    last_id: int
    records: str  # changes with any record or correction, and with damage to one in use
    plan: str  # changes with any setting, table or limit, and not with the words on the cover

    def __str__(self) -> str:
        return (
            f"Journal entries 1 to {self.last_id}, fingerprint {self.records}. Plan and tables {self.plan}."
        )


def identify(results: Estimate) -> Identity:
    jobs = [results, results.bench] if isinstance(results.bench, Estimate) else [results]
    records = [
        (
            job.view.store.digest(job.ledger.last_id),
            sorted(job.damaged),
            job.view.foreign.marks if job.view.foreign else None,
        )
        for job in jobs
    ]
    # A job without a name has its folder's, and a copy of it is the same job.
    plans = [job.view.setup | {"name": ""} for job in jobs]
    return Identity(results.ledger.last_id, _fingerprint(records, 4), _fingerprint(plans, 2))


def dates(results: Estimate) -> Iterator[tuple[str, str]]:
    """Such as ("Measured on", "2026-03-02 to 2026-03-04"), for the records in use."""
    ledger, times = results.ledger, dict[str, list[str]]()
    used: list[Hit | Recording] = [hit for hit in ledger.hits if hit.used]
    used += [recording for recording in ledger.recordings if not recording.excluded]
    for record in used:
        times.setdefault(_DONE.get(str(record.origin.get("source")), "Stored"), []).append(record.time)
    for done, own in times.items():
        yield f"{done} on", _span(own) + " (the date of measuring is not on record)" * (done == "Imported")


def _span(times: Iterable[str]) -> str:
    days = sorted(local_time(time).split()[0] for time in times)
    return " to ".join(dict.fromkeys([days[0], days[-1]]))


def _fingerprint(what: object, groups: int) -> str:
    digits = hashlib.sha256(json.dumps(what, sort_keys=True).encode()).hexdigest()
    return "-".join(digits[4 * group : 4 * group + 4] for group in range(groups))
