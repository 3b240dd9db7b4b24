"""From the functions of some files to a matrix in SI units, with the rows and columns that are asked for."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from livetpa.errors import InputError
from livetpa.job.averaged.places import Dof, Mapped, find
from livetpa.plan.units import MOTION_ORDER, SI_UNIT
from livetpa.processing.arrays import Complex, Real
from livetpa.processing.frfs import spacing
from livetpa.storage.readers.frfs.form import FileFunction, FilePlace, FileUnit
from livetpa.storage.readers.units import find_unit
from livetpa.text import listed


@dataclass(frozen=True, eq=False)
class FrfMatrix:
    """On the lines above 0 Hz that all its entries have."""

    frequency_hz: Real
    values: Complex  # F×M×N
    coherence: Real  # NaN where the files have none
    without_units: int  # entries that were taken as SI
    reciprocal: int  # entries that are their reciprocals


@dataclass(frozen=True)
class _Match:
    function: FileFunction
    sign: float
    response: Dof  # what the function's own response and reference were found as
    reference: Dof
    reciprocal: bool


class FrfFiles:
    """With `reciprocal`, an entry that is missing is looked for with its response and force exchanged."""

    def __init__(
        self,
        functions: Sequence[FileFunction],
        mapping: Mapping[str, Mapped] | None = None,
        *,
        reciprocal: bool = False,
    ) -> None:
        self._mapping, self._reciprocal = mapping or {}, reciprocal
        self._functions: dict[tuple[str, FilePlace, FilePlace], list[FileFunction]] = {}
        for function in functions:
            self._functions.setdefault((function.kind, function.response, function.reference), []).append(
                function
            )
        self.responses = list(dict.fromkeys(function.response for function in functions))
        self.references = list(dict.fromkeys(function.reference for function in functions))
        self._found: dict[tuple[Dof, bool], dict[FilePlace, float]] = {}

    def has(self, response: Dof, force: Dof) -> bool:
        return self._entry("frf", response, force) is not None

    def matrix(self, responses: Sequence[Dof], forces: Sequence[Dof]) -> FrfMatrix:
        entries = [self._needed(response, force) for response in responses for force in forces]
        lines = common_lines([(entry.function.frequency_hz, entry.function.where) for entry in entries])
        dofs = [(response, force) for response in responses for force in forces]
        values = [self._values(entry, *pair, lines) for entry, pair in zip(entries, dofs, strict=True)]
        coherence = [self.coherence(*pair, lines) for pair in dofs]
        shape = len(lines), len(responses), len(forces)
        return FrfMatrix(
            lines,
            np.stack(values, axis=1).reshape(shape),
            np.stack(coherence, axis=1).reshape(shape),
            sum(not self._is_labelled(entry) for entry in entries),
            sum(entry.reciprocal for entry in entries),
        )

    def coherence(self, response: Dof, force: Dof, frequency_hz: Real) -> Real:
        if (entry := self._entry("coherence", response, force)) is None:
            return np.full(len(frequency_hz), np.nan)
        function = entry.function
        if (np.abs(function.values - 0.5) > 0.51).any():
            raise InputError(
                f"{function.where}: a coherence must lie between 0 and 1. Export it as a linear value."
            )
        found = spacing.between(function.frequency_hz, function.values.real.astype(float), frequency_hz)
        return np.where(spacing.covered(function.frequency_hz, frequency_hz), found.clip(0, 1), np.nan)

    def _places(self, dof: Dof, as_reference: bool) -> dict[FilePlace, float]:
        if (dof, as_reference) not in self._found:
            places = self.references if as_reference else self.responses
            self._found[dof, as_reference] = find(dof, places, self._mapping)
        return self._found[dof, as_reference]

    def _ways(self, response: Dof, force: Dof) -> Iterator[tuple[Dof, Dof, float, bool]]:
        yield response, force, 1.0, False
        if self._reciprocal and response.quantity in MOTION_ORDER and force.quantity == "force":
            for at_force, sign in ((force, 1.0), *force.twins):
                for at_response, other in ((response, 1.0), *response.twins):
                    yield at_force, at_response, sign * other, True

    def _entry(self, kind: str, response: Dof, force: Dof) -> _Match | None:
        for read, struck, sign, reciprocal in self._ways(response, force):
            found = [
                _Match(function, sign * of_row * of_column, read, struck, reciprocal)
                for row, of_row in self._places(read, False).items()
                for column, of_column in self._places(struck, True).items()
                for function in self._functions.get((kind, row, column), ())
                if np.isfinite(function.values).any()
            ]
            for other in found[1:]:
                if not np.array_equal(found[0].function.values, other.function.values, equal_nan=True):
                    raise InputError(
                        f"The {'FRF' if kind == 'frf' else kind} from {force.name} to {response.name} is there "
                        f"twice ({found[0].function.where}; {other.function.where}). Import only one of them."
                    )
            if found:
                return found[0]
        return None

    def _needed(self, response: Dof, force: Dof) -> _Match:
        if entry := self._entry("frf", response, force):
            return entry
        for dof, side, places in ((response, False, self.responses), (force, True, self.references)):
            if not self._places(dof, side) and not (self._reciprocal and self._places(dof, not side)):
                raise self._unknown(dof.name, "references" if side else "responses", places)
        cure = "" if self._reciprocal else ", or ask for reciprocal entries"
        raise InputError(f"The files have no FRF from {force.name} to {response.name}. Add it{cure}.")

    def _unknown(self, name: str, side: str, places: Sequence[FilePlace]) -> InputError:
        there = f"Their {side} are {listed(dict.fromkeys(place.label for place in places), 12)}."
        if row := self._mapping.get(name):
            return InputError(
                f"{row.where}: the files have no node {row.node} in the direction of {name}. {there}"
            )
        return InputError(
            f"The files have no FRF of {name}. {there} Match them in a mapping table: name, node, direction."
        )

    def _units(self, entry: _Match) -> list[FileUnit]:
        rows = (self._mapping.get(dof.name) for dof in (entry.response, entry.reference))
        given = [row.unit if row and not entry.reciprocal else "" for row in rows]
        return [
            FileUnit(text) if text else own for text, own in zip(given, entry.function.units, strict=True)
        ]

    def _is_labelled(self, entry: _Match) -> bool:
        return all(unit.label or unit.coded for unit in self._units(entry))

    def _values(self, entry: _Match, response: Dof, force: Dof, frequency_hz: Real) -> Complex:
        function = entry.function
        if function.values.dtype.kind != "c":
            raise InputError(
                f"{function.where} is real, so it has no phase. Export the FRFs as complex values."
            )
        top, bottom = self._units(entry)
        factor = _to_si(top, response, function.where, frequency_hz) / _to_si(
            bottom, force, function.where, frequency_hz
        )
        values = function.values[spacing.shared_lines(function.frequency_hz, frequency_hz)]
        return np.asarray(
            entry.sign * factor * np.where(np.isfinite(values), values, np.nan), dtype=np.complex128
        )


def common_lines(each: Sequence[tuple[Real, str]]) -> Real:
    """The coarsest of several sets of lines, within the range of all. Each comes with its place, for a message."""
    low, high = max(lines[0] for lines, _ in each), min(lines[-1] for lines, _ in each)
    inside = [
        (lines[(lines > 0) & (lines >= low * (1 - 1e-5)) & (lines <= high * (1 + 1e-5))], where)
        for lines, where in each
    ]
    common, first = min(inside, key=lambda pair: len(pair[0]))
    for lines, where in each:
        if not len(common) or spacing.shared_lines(lines, common) is None:
            raise InputError(
                f"{first} and {where} have different lines. Export all FRFs with one line spacing."
            )
    return np.asarray(common)


def _to_si(given: FileUnit, dof: Dof, where: str, frequency_hz: Real) -> Complex | float:
    """What turns the file's numbers into the quantity of `dof`, in SI units."""
    text = given.label or given.coded or SI_UNIT[dof.quantity]
    unit, coded = find_unit(text), find_unit(given.coded)
    start, cure = (
        f"{where}: {dof.name} is in {text!r}",
        "Give its unit in a mapping table, or export it again.",
    )
    if unit is None:
        raise InputError(f"{start}, which is not a known unit. {cure}")
    if given.label and coded and coded.quantity != unit.quantity:
        raise InputError(f"{start} by its label, and is {coded.quantity} by its code. {cure}")
    if (
        given.label
        and given.coded_si != 1
        and not math.isclose(given.coded_si, unit.si_per_unit, rel_tol=1e-3)
    ):
        raise InputError(
            f"{start} by its label, and in units of {given.coded_si:.4g} {given.coded} by dataset 164. {cure}"
        )
    size = unit.si_per_unit if given.label else given.coded_si
    if unit.quantity == dof.quantity:
        return size
    if unit.quantity not in MOTION_ORDER or dof.quantity not in MOTION_ORDER:
        raise InputError(f"{start}, a unit of {unit.quantity}, and {dof.quantity} is needed. {cure}")
    return np.asarray(
        size * (2j * np.pi * frequency_hz) ** (MOTION_ORDER[dof.quantity] - MOTION_ORDER[unit.quantity])
    )
