"""What a session tells its host."""

from dataclasses import dataclass

from livetpa.job.intake import HitResult
from livetpa.results.status import Status


@dataclass(frozen=True)
class HitTaken:
    """A hit is on disk and in use. `hit.query` is set if it looks like another point's."""

    hit: HitResult


@dataclass(frozen=True)
class HitRefused:
    """A hit is on disk and not in use, for `hit.reasons`."""

    hit: HitResult


@dataclass(frozen=True)
class EstimateUpdated:
    """A new estimate. If they come more slowly than records do, one covers several records."""

    status: Status


@dataclass(frozen=True)
class StopReached:
    """The advice has turned to "stop", for `status.next.reason`."""

    status: Status


@dataclass(frozen=True)
class Notice:
    """Something to tell the operator: samples were lost, or a blow was not stored."""

    text: str


Event = HitTaken | HitRefused | EstimateUpdated | StopReached | Notice
