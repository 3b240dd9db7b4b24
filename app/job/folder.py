"""An open job folder, as the package's own commands and live loop write to it."""

import copy
import os
from collections import defaultdict
from pathlib import Path
from typing import Any, Literal, Self

from livetpa.daq.records.hits import Capture, HitSetup
from livetpa.job import intake
from livetpa.job.corrections.amend import Amendments
from livetpa.job.intake import FullScale, HitResult, Intake, Recorder
from livetpa.job.ledger import CORRECTIONS, Ledger, Origin
from livetpa.job.records import Records, View
from livetpa.job.resemblance import Resemblance
from livetpa.plan.arrangements import chosen
from livetpa.plan.load import load_plan
from livetpa.plan.model import Arrangement, Plan


class JobFolder:
    """Internal, but for `path`, `plan` and `fix`. `livetpa.Job` adds the public methods."""

    def __init__(self, path: str | os.PathLike[str], mode: Literal["r", "a"] = "r") -> None:
        self.path = Path(path)
        self.records = Records(load_plan(self.path), mode)
        self.fix = Amendments(self.records)
        self.arrangement = Arrangement()
        self._resemblances: defaultdict[Arrangement, Resemblance] = defaultdict(Resemblance)

    def arranged(self, setup: str | None, tip: str | None, *, needs_tip: bool = True) -> Self:
        """The same open job, taking records in one set-up with one tip. Its `plan` has that set-up's channels.

        Its status and results are still those of the whole job.
        """
        job = copy.copy(self)
        job.arrangement = chosen(self.records.plan, setup, tip, needs_tip=needs_tip)
        return job

    @property
    def view(self) -> View:
        return self.records.view().arranged(self.arrangement)

    @property
    def plan(self) -> Plan:
        return self.view.plan

    @property
    def ledger(self) -> Ledger:
        return self.records.view().ledger

    @property
    def sample_rate_hz(self) -> float | None:
        return self.records.view().sample_rate_hz

    @property
    def window_length(self) -> int:
        return self.ledger.window_length

    def hit_setup(self, sample_rate_hz: float, full_scale: FullScale = None) -> HitSetup:
        return intake.hit_setup(self.view, sample_rate_hz, full_scale)

    def check_rate(self, rate: float, what: str = "The samples", *, coerced: bool = False) -> float:
        return intake.checked_rate(self.records.view(), rate, what, coerced=coerced)

    def check_origin(self, origin: Origin) -> None:
        intake.check_origin(self.records.view(), origin)

    def prepare(self) -> None:
        """Read what the first verdict needs, so that it comes as quickly as the later ones."""
        self._resemblances[self.arrangement].prepare(self.view)

    def store_hit(
        self,
        point: str,
        capture: Capture,
        *,
        sample_rate_hz: float,
        origin: Origin,
        full_scale: FullScale = None,
    ) -> HitResult:
        return self._intake(sample_rate_hz, origin).hit(
            point, capture, full_scale, self._resemblances[self.arrangement]
        )

    def store_blow(
        self,
        condition: str,
        capture: Capture,
        *,
        sample_rate_hz: float,
        origin: Origin,
        full_scale: FullScale = None,
    ) -> HitResult:
        return self._intake(sample_rate_hz, origin).blow(condition, capture, full_scale)

    def recorder(
        self,
        condition: str,
        *,
        sample_rate_hz: float,
        origin: Origin,
        full_scale: FullScale = None,
        skip_before: int = 0,
    ) -> Recorder:
        """Windows that start before `skip_before` are not stored: an interrupted import has them already."""
        return Recorder(self._intake(sample_rate_hz, origin), condition, full_scale, skip_before)

    def note(self, kind: str, /, **fields: Any) -> int:
        """Log something that changes no record, such as a mass check."""
        assert kind not in (*CORRECTIONS, "setup")
        return self.records.store.add_note(kind, fields).id

    def recording_length(self, id: int) -> int:
        return self.records.store.stream_length(id)

    def _intake(self, sample_rate_hz: float, origin: Origin) -> Intake:
        return Intake(self.records, sample_rate_hz, origin, self.arrangement)
