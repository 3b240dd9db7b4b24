"""Where a test stands and what to do next, as plain values."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, is_dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

WIDE_DB = 3.0  # past this half-width, first-order propagation no longer holds


@dataclass(frozen=True)
class Count:
    accepted: int  # in use
    rejected: int  # refused, excluded or damaged


@dataclass(frozen=True)
class Check:
    """One question of a verdict. `met` is None if the plan or the records give no data for it."""

    name: str
    met: bool | None
    message: str
    value: float | None = None  # the figure that was held against the limit


@dataclass(frozen=True)
class Verdict:
    """False if any check fails, and None if none could be made."""

    met: bool | None
    checks: tuple[Check, ...] = ()

    @classmethod
    def of(cls, checks: Iterable[Check]) -> "Verdict":
        every = tuple(checks)
        made = [check.met for check in every if check.met is not None]
        return cls(all(made) if made else None, every)


@dataclass(frozen=True)
class Precision:
    met: bool | None
    worst_half_width_db: float | None
    worst: str  # where that is
    target_db: float
    confidence: float
    exempt: tuple[str, ...] = ()
    lacking: tuple[str, ...] = ()  # why it is not met
    simultaneous: bool = False  # whether `confidence` is for all judged levels together
    level_confidence: float | None = None  # that of each interval in the tables of levels
    indicative: bool = False  # every interval of the job: its FRFs were averaged elsewhere


@dataclass(frozen=True)
class LimitRow:
    """One band, or one order at one speed, against its limit. None is unknown, or doesn't apply."""

    name: str  # a force, a response, or a foot for its resultant force
    condition: str
    label: str
    order: float | None
    frequency_hz: float
    rpm: float | None
    level_db: float | None
    half_width_db: float | None  # combined
    limit_db: float
    margin_db: float | None  # the limit less the level
    guard_db: float | None  # the half-width on the limit's side, with the rule's allowances
    lost_in_background: bool  # the level then has the background in it
    outcome: Literal["pass", "fail", "undecided"]


@dataclass(frozen=True)
class Limits:
    """False if any limit fails. None if any is undecided, or there are none."""

    met: bool | None = None
    passed: int = 0
    failed: int = 0
    undecided: int = 0  # a curve that meets no level counts as one
    message: str = ""
    rule: str = ""
    notes: tuple[str, ...] = ()
    rows: tuple[LimitRow, ...] = ()

    @property
    def count(self) -> int:
        return self.passed + self.failed + self.undecided

    @property
    def word(self) -> str:
        return {True: "pass", False: "FAIL", None: "undecided" if self.count else "not checked"}[self.met]


@dataclass(frozen=True)
class Next:
    action: Literal["hit", "record", "stop"]
    message: str
    point: str | None = None
    condition: str | None = None
    reason: Literal["met", "unreachable", "hits_only", "decided", "indicative", "fault"] | None = None
    hits_wanted: int = 0
    windows_wanted: int = 0
    sweeps_wanted: int = 0
    setup: str | None = None  # of the roving sensors
    tip: str | None = None


@dataclass(frozen=True)
class Forecast:
    hits: int
    seconds: float
    text: str

    def __str__(self) -> str:
        return self.text


@dataclass(frozen=True, eq=False)
class LevelTable:
    """One condition's band levels, B×Q for the forces and then the responses. NaN is unknown."""

    centre_hz: NDArray[np.float64]
    names: tuple[str, ...]
    bands: tuple[str, ...]  # their labels
    level_db: NDArray[np.float64]
    half_width_db: NDArray[np.float64]
    exempt: NDArray[np.bool_]
    calibration_db: NDArray[np.float64] | None  # the half-width that repeats can't lower
    combined_half_width_db: NDArray[np.float64]  # the larger side; infinite if the level could be nothing
    combined_low_db: NDArray[np.float64]
    combined_high_db: NDArray[np.float64]
    combined_budget_db: Mapping[str, NDArray[np.float64]]  # each term's standard uncertainty

    @classmethod
    def _from_dict(cls, found: dict[str, Any]) -> "LevelTable":
        def table(value: object, kind: type = float) -> NDArray[Any]:
            return np.array(value, dtype=kind).reshape(len(found["centre_hz"]), len(found["names"]))

        level, low, high = (table(found[key]) for key in ("level_db", "combined_low_db", "combined_high_db"))
        low[np.isnan(low) & ~np.isnan(high)] = -np.inf  # JSON has no infinity
        return cls(
            np.array(found["centre_hz"]),
            tuple(found["names"]),
            tuple(found["bands"]),
            level,
            table(found["half_width_db"]),
            table(found["exempt"], bool),
            None if found["calibration_db"] is None else table(found["calibration_db"]),
            np.maximum(level - low, high - level),
            low,
            high,
            {term: table(value) for term, value in found["combined_budget_db"].items()},
        )


@dataclass(frozen=True)
class FrfOrigin:
    kind: Literal["own", "reused", "imported"] = "own"
    text: str = ""
    check_hits: Mapping[str, int] = field(default_factory=dict)  # at the points that have any, or should
    averages: Mapping[str, int] = field(default_factory=dict)  # at each imported point, as given or assumed


@dataclass(frozen=True)
class Status:
    name: str
    hits: Mapping[str, Count]
    windows: Mapping[str, int]
    precision: Precision
    validation: Verdict
    setup: Verdict
    next: Next
    forecast: Forecast | None
    warnings: tuple[str, ...]
    levels: Mapping[str, LevelTable]
    damaged: tuple[int, ...] = ()  # records that failed their checksum and are left out
    simulated: bool = False
    orders: Mapping[str, LevelTable] = field(default_factory=dict)  # a row for each order at each speed
    sweeps: Mapping[str, int] = field(default_factory=dict)  # of each run-up with orders
    left_out: Mapping[str, str] = field(default_factory=dict)  # of the combined intervals: each term, and why
    limits: Limits = Limits()
    frfs: FrfOrigin = FrfOrigin()
    serial: str = ""
    operator: str = ""

    def heading(self) -> dict[str, str]:
        """What goes under the job's name, wherever it is shown."""
        lines = {"Serial number": self.serial, "Operator": self.operator, "FRFs": self.frfs.text}
        return {label: text for label, text in lines.items() if text}

    def _repr_html_(self) -> str:
        from livetpa.results.wording.html import status_html  # which imports this module

        return status_html(self)

    def to_dict(self) -> dict[str, Any]:
        """What `livetpa status --json` prints. An unknown number is None."""
        fields: dict[str, Any] = _plain(self)
        fields["next"] = {key: value for key, value in fields["next"].items() if value}
        return fields

    @classmethod
    def _from_dict(cls, fields: dict[str, Any]) -> "Status":
        def verdict(found: dict[str, Any]) -> Verdict:
            return Verdict(found["met"], tuple(Check(**check) for check in found["checks"]))

        precision, limits = fields["precision"], fields["limits"]
        rows = tuple(LimitRow(**row) for row in limits["rows"])
        return cls(
            name=fields["name"],
            hits={name: Count(**count) for name, count in fields["hits"].items()},
            windows=fields["windows"],
            precision=Precision(**precision | {key: tuple(precision[key]) for key in ("exempt", "lacking")}),
            validation=verdict(fields["validation"]),
            setup=verdict(fields["setup"]),
            next=Next(**fields["next"]),
            forecast=fields["forecast"] and Forecast(**fields["forecast"]),
            warnings=tuple(fields["warnings"]),
            levels={name: LevelTable._from_dict(found) for name, found in fields["levels"].items()},
            damaged=tuple(fields["damaged"]),
            simulated=fields["simulated"],
            orders={name: LevelTable._from_dict(found) for name, found in fields["orders"].items()},
            sweeps=fields["sweeps"],
            left_out=fields["left_out"],
            frfs=FrfOrigin(**fields["frfs"]),
            serial=fields["serial"],
            operator=fields["operator"],
            limits=Limits(**limits | {"notes": tuple(limits["notes"]), "rows": rows}),
        )


def failed_verdicts(status: Status) -> list[str]:
    """Of Validation and Set-up, those that fail, and so put every level in doubt."""
    verdicts = (("Validation", status.validation), ("Set-up", status.setup))
    return [name for name, verdict in verdicts if verdict.met is False]


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        return np.where(np.isfinite(value), np.asarray(value, dtype=object), np.array(None)).tolist()
    if is_dataclass(value):
        value = vars(value)
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
