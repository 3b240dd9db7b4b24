"""Blocked forces from a job's .npz export, with the job's own method, guards and verdicts."""

import json
import zipfile
import zlib
from collections import ChainMap
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import fields
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from livetpa.errors import InputError
from livetpa.plan.model import Channel, Condition, Method, Plan, Point, Target, Uncertainty, VirtualPoint
from livetpa.processing import LINEAR_LIMIT
from livetpa.processing.arrays import Real
from livetpa.processing.checks.sample import fit_sample
from livetpa.processing.combined.misfit import unpredicted_variance, with_unpredicted
from livetpa.processing.combined.terms import with_systematics
from livetpa.processing.frfs.frf import Frf
from livetpa.processing.inverse.methods import Weighted
from livetpa.processing.levels.bands import Bands
from livetpa.processing.levels.estimate import band_levels, can_estimate
from livetpa.processing.levels.levels import Levels
from livetpa.processing.levels.measured import measured_levels
from livetpa.processing.levels.windows import WindowSums
from livetpa.processing.orders.frames import Framing
from livetpa.processing.orders.levels import OrderEstimate
from livetpa.processing.orders.repeats import OrderRepeats
from livetpa.processing.tpa.measurement import Measurement
from livetpa.processing.tpa.packing import Packed, Under, unpack_frfs, unpack_looks, unpack_sums
from livetpa.processing.uncertainty.uncertain import Uncertain
from livetpa.results.arrays.carried import CARRIED, CARRIED_LAYOUT
from livetpa.results.orders.filtering import frf_filter
from livetpa.results.stated import stated_errors
from livetpa.results.status import Check, Limits, Next, Precision, Status, Verdict
from livetpa.study.forces import ForceOrders, StudyForces, check_blocked, no_forces
from livetpa.text import listed, suggest

T = TypeVar("T")

_AGAIN = "Export the job again, with `livetpa export JOB FILE.npz`."


def exported_forces(path: Path, condition: str | None) -> StudyForces:
    """All that is needed is read at once, and the file is closed."""
    with _opened(path) as stored:
        arrays = _of_condition(stored, condition, path)
        metadata = json.loads(str(arrays["metadata"]))
        if condition is not None and condition.casefold() != (metadata["condition"] or "").casefold():
            raise InputError(f"{path} holds the condition {metadata['condition']!r}, and not {condition!r}.")
        plan, carried = _plan(metadata["plan"], path), Under(arrays, CARRIED)
        check_blocked(plan, path.name)
        if carried and carried["layout"] != CARRIED_LAYOUT:
            raise InputError(
                f"{path} was written by a later livetpa ({metadata['software']}). Upgrade this one."
            )
        steady = "force" in arrays
        if not steady and "orders_frf" not in carried:
            raise no_forces(path.name)
        if not carried and "windows" not in arrays:
            raise InputError(f"{path} has neither its hits and windows nor their sums. {_AGAIN}")
        own = plan.condition(metadata["condition"])
        measured = _Exported(arrays, plan, path.name)
        return StudyForces(
            plan,
            own,
            _status(metadata),
            measured,
            measured.bands,
            measured.levels_of if steady else None,
            measured.orders(own, metadata["sample_rate_hz"]) if "orders_frf" in carried else None,
            linear=arrays["inverse_perturbation"] <= LINEAR_LIMIT if steady and carried else None,
        )


class _Exported(Measurement):
    """From the carried sums where there are any, and otherwise from the hits and windows."""

    def __init__(self, arrays: Packed, plan: Plan, name: str) -> None:
        super().__init__(arrays, name=name)
        self._carried, self._plan = Under(arrays, CARRIED), plan
        self.bands, self._stated, self._inverse = self._bands, stated_errors(plan), self.regularisation
        self._noise: WindowSums | None = None
        if self._carried:
            self._frfs = unpack_frfs(Under(self._carried, "frfs_"))
            if quiet := Under(self._carried, "background_"):
                self._noise = unpack_sums(quiet, None)
        if "force" in arrays:
            self._read_running(arrays)
        self._arrays = {"rpm": arrays.get("rpm")}  # the file will be closed

    def _read_running(self, arrays: Packed) -> None:
        name = self.name
        if np.isnan(arrays["force"]).all():
            raise InputError(f"{name} has no forces: its job withheld them. See that job's status.")
        if self._carried:
            self._sums = unpack_sums(Under(self._carried, "running_"), self.bands, self._noise), self._noise
            self.force = Uncertain.from_covariance(arrays["force"], arrays["force_cov"])
        if self._stated.validation:
            self._missed = self._unpredicted()
        if not can_estimate(self._frfs, self._sums[0]) or np.isnan(self.force.value).all():
            raise InputError(
                f"{name} has no forces: an indicator read nothing in the hits or in the windows."
            )

    def levels_of(self, bands: Bands, forward: Frf | None, paths: Real | None) -> Levels:
        (sums, background), frfs, inverse = self._sums, self._frfs, self._inverse
        given: dict[str, Any] = {"background": background, "inverse": inverse}
        sample = fit_sample(frfs, sums, bands, **given)
        given |= {"forward": forward, "paths": paths}
        (levels,) = band_levels(frfs, [sums], bands, **given)
        levels = with_systematics(levels, frfs, sums, bands, self._stated, sample, **given)
        return with_unpredicted(levels, self._missed) if self._stated.validation else levels

    def orders(self, condition: Condition, sample_rate_hz: float) -> ForceOrders:
        own, rpm, hz = Under(self._carried, "orders_"), self._get("rpm"), self.frequency_hz
        looks, framing = unpack_looks(own), Framing(int(own["frame"]), sample_rate_hz)
        inverse = Weighted(own["weights"]) if "weights" in own else self._inverse
        through = frf_filter(
            own["frequency_hz"],
            own["frf"],
            self._frfs.indicators,
            inverse,
            hz,
            framing,
            self._plan.band_hz,
            (look.lines for look in looks),
        )
        repeats = OrderRepeats(own["of_looks"], len(rpm), int(own["count"]), float(own["apart"]))
        estimate = OrderEstimate(looks, repeats, through, self._frfs, hz, inverse, self._noise, self._stated)
        return ForceOrders(condition, rpm, own["missing"], tuple(own["labels"].tolist()), estimate)

    def _unpredicted(self) -> float:
        (sums, noise), frfs = self._sums, self._frfs
        (own,) = band_levels(frfs, [sums], self.bands, background=noise, inverse=self._inverse)
        return unpredicted_variance(
            own, measured_levels(self.bands, sums, noise), frfs, self._stated.validation
        )

    def _levels_through(self, forward: Frf) -> Levels:
        return self.levels_of(self.bands, forward, None)


@contextmanager
def _opened(path: Path) -> Iterator[Packed]:
    if not path.is_file():
        raise InputError(f"there is no file {path}. Paths are relative to the TOML file.")
    try:
        with ExitStack() as stack:
            stored = stack.enter_context(np.lib.npyio.NpzFile(stack.enter_context(path.open("rb"))))
            if "metadata" not in stored:
                raise InputError(
                    f"{path} is not a job's export. Write one with `livetpa export JOB FILE.npz`."
                )
            yield stored
    except InputError:
        raise
    except KeyError as error:
        raise InputError(f"{path} is not a whole export ({error.args[0]} is missing). {_AGAIN}") from None
    except (zipfile.BadZipFile, zlib.error, ValueError, TypeError, IndexError, EOFError) as error:
        raise InputError(f"{path} can't be read as an .npz export ({error}). {_AGAIN}") from None


def _of_condition(stored: Packed, condition: str | None, path: Path) -> Packed:
    """An export of all conditions has a group for each, and the hits beside them."""
    if "condition_names" not in stored:
        return stored
    groups = dict(zip(stored["condition_names"].tolist(), stored["condition_groups"].tolist(), strict=True))
    if condition is None and len(groups) > 1:
        raise InputError(f"{path} has results for {listed(groups)}. Choose one with `condition`.")
    chosen = [g for name, g in groups.items() if condition is None or name.casefold() == condition.casefold()]
    if not chosen:
        raise InputError(f"{path} has no condition {condition!r}. {suggest(condition or '', groups)}")
    return ChainMap(Under(stored, f"{chosen[0]}/"), stored)  # type: ignore[arg-type]


def _built(kind: type[T], found: Mapping[str, Any]) -> T:
    """A dataclass of plain fields from its JSON, which another version may have given more or fewer."""
    known = {field.name for field in fields(kind)}  # type: ignore[arg-type]
    return kind(**{key: tuple(v) if isinstance(v, list) else v for key, v in found.items() if key in known})


def _plan(found: Mapping[str, Any], path: Path) -> Plan:
    """As much of the plan as names the forces, gives their axes and states their uncertainty."""
    return Plan(
        path,
        found["name"],
        tuple(found["band_hz"]),
        tuple(_built(Channel, row) for row in found["channels"]),
        tuple(_built(Point, row) for row in found["points"]),
        tuple(_built(Condition, row) for row in found["conditions"]),
        tuple(_built(VirtualPoint, row) for row in found["virtual_points"]),
        target=_built(Target, found["target"]),
        method=_built(Method, found["method"]),
        uncertainty=_built(Uncertainty, found.get("uncertainty", {})),
    )


def _status(metadata: Mapping[str, Any]) -> Status:
    """Only the verdicts and the warnings."""
    verdicts = metadata["verdicts"]
    validation, setup = (
        Verdict(verdicts[name]["met"], tuple(_built(Check, check) for check in verdicts[name]["checks"]))
        for name in ("validation", "setup")
    )
    return Status(
        name=metadata["job"],
        hits={},
        windows={},
        precision=_built(Precision, verdicts["precision"]),
        validation=validation,
        setup=setup,
        next=Next("stop", ""),
        forecast=None,
        warnings=tuple(metadata["warnings"]),
        levels={},
        simulated=metadata["simulated"],
        limits=_built(Limits, verdicts.get("limits", {})),
        serial=metadata.get("serial") or "",
    )
