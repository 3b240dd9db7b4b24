"""A part from FRF files, such as a customer's vehicle in UFF 58."""

import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace

import numpy as np

from livetpa.errors import InputError
from livetpa.job.averaged.matching import FrfFiles
from livetpa.job.averaged.places import Dof, Mapped, find, read_map
from livetpa.plan.model import Quantity
from livetpa.processing import Frf, Part
from livetpa.processing.arrays import Real
from livetpa.processing.frfs.averaged import variance_of_mean
from livetpa.processing.frfs.frf_set import FrfSet
from livetpa.processing.tpa.parts import ORDER, volume_source_gain
from livetpa.storage.readers.frfs.files import read_frfs
from livetpa.storage.readers.frfs.form import AXES, FileFunction, FilePlace, FileUnit
from livetpa.storage.readers.units import find_unit
from livetpa.study.file import PartEntry
from livetpa.study.parts import Loaded
from livetpa.text import counted, listed

_VOLUME = re.compile(r"(?:(.+)/)?\(?(m|cm|mm)\^?[3³]/s(\^?[2²])?\)?")
_CUBIC = {"m": 1.0, "cm": 1e-6, "mm": 1e-9}


class FilePart:
    """Its places take the `names` that the study uses elsewhere, where they match, and otherwise the file's own.

    `axes` has the directions of those that are known.
    """

    def __init__(self, entry: PartEntry, names: Iterable[str], axes: Mapping[str, Real]) -> None:
        if absent := [path for path in (*entry.files, entry.map) if path and not path.is_file()]:
            raise InputError(f"there is no file {absent[0]}. Paths are relative to the TOML file.")
        read = read_frfs(entry.files)
        self._entry, self._functions = entry, _through_reciprocity(read, entry.volume_source)
        frfs, names = [f for f in self._functions if f.kind == "frf"], list(names)
        self._turned = len({f.response for f in frfs} - {f.response for f in read})
        self._mapping = read_map(entry.map, names) if entry.map else {}
        codes = {name: 1 + int(axis.argmax()) for name, axis in axes.items() if axis.max() > 1 - 1e-9}
        self._responses = list(dict.fromkeys(function.response for function in frfs))
        references = list(dict.fromkeys(function.reference for function in frfs))
        self._inputs = self._named(references + self._responses * entry.reciprocal, names, codes)
        self._outputs = self._named(self._responses + references * entry.reciprocal, names, codes)
        self._units = {function.response: function.units[0] for function in frfs}
        self._labels = {
            function.response: function.units[0].label for function in read if function.kind == "frf"
        }
        self._mapped_units = {name: row.unit for name, row in self._mapping.items()}
        self.inputs, self.outputs = tuple(self._inputs), tuple(self._outputs)
        for name, row in self._mapping.items():
            if name not in self.inputs + self.outputs:
                raise InputError(
                    f"{row.where}: the files have no node {row.node} in the direction of {name}."
                )
            if name in self._outputs and abs(self._outputs[name].direction) > 3:
                self._mapping[name] = replace(row, unit=row.unit.replace("rad", "m"))

    def _named(
        self, places: list[FilePlace], names: list[str], codes: Mapping[str, int]
    ) -> dict[str, FilePlace]:
        named, taken = {}, set[FilePlace]()
        for name in names:
            if found := find(Dof(name, "force", codes.get(name, 0)), places, self._mapping):
                named[name] = next(iter(found))
                taken.update(found)
        for place in (place for place in places if place not in taken):
            name = place.names[0] if place.names else place.node
            alike = {(p.node, abs(p.direction)) for p in places if (p.names or (p.node,))[0] == name}
            if place.direction and (len(alike) > 1 or name in names or not place.names):
                name = f"{place.node}:{AXES[abs(place.direction) - 1]}"
            named.setdefault(name, place)
        return named

    def load(
        self, joints: Collection[str], driven: Collection[str], wanted: Collection[str], *, chosen: bool
    ) -> Loaded:
        """Its inputs are `joints` or `driven`. Its outputs are the joints, and those `wanted` if any were `chosen`."""
        inputs = [name for name in self.inputs if name in joints or name in driven]
        if not inputs:
            raise InputError(
                f"no other part, mount or force has any of its references' names ({listed(self.inputs, 24)}). "
                "Use `rename` or `map` to match them."
            )
        struck = {(place.node, abs(place.direction)) for place in map(self._inputs.__getitem__, inputs)}
        others = {name: place for name, place in self._outputs.items() if name not in joints}
        targets = [name for name, place in others.items() if (place.node, abs(place.direction)) not in struck]
        targets = [name for name in others if name in wanted] if chosen else targets
        joined, mapping = [name for name in inputs if name in joints], dict(self._mapping)
        mapping |= {name: self._in_global_sense(name) for name in inputs if name in mapping}
        rows = [self._joint(name, mapping) for name in joined]
        rows += [Dof(name, self._quantity(name, others[name])) for name in targets]
        if not rows:
            raise InputError(f"it has none of the outputs. Its responses are: {listed(self.outputs, 24)}.")
        codes = [self._direction(name) for name in inputs]
        columns = [Dof(n, "moment" if c > 3 else "force", c) for n, c in zip(inputs, codes, strict=True)]
        for k, column in enumerate(columns):
            if column.name in joined and column.name in mapping:  # a joint's unit is that of its motion
                columns[k] = replace(column, name=f"the force at {column.name}")
                mapping[columns[k].name] = replace(mapping[column.name], unit="")
        matrix = FrfFiles(self._functions, mapping, reciprocal=self._entry.reciprocal).matrix(rows, columns)
        frf, notes = Frf.from_covariance(matrix.values, name=self._entry.name), []
        if averages := self._entry.averages:
            if np.isnan(matrix.coherence).all():
                raise InputError("`averages` is given, but the files have no coherence. Export it too.")
            variance = variance_of_mean(matrix.values, matrix.coherence, averages)
            frfs = FrfSet.planned(len(matrix.values), len(rows), 0, inputs, np.eye(len(inputs)))
            for k, name in enumerate(inputs):
                frfs = frfs.with_averaged(name, matrix.values[..., k], variance[..., k], averages)
            frf = frfs.uncertain_y
            notes.append("has its uncertainty from the coherence, so the intervals are only indicative")
        if matrix.without_units:
            notes.append(f"has no units for {counted(matrix.without_units, 'FRF')}, and SI is assumed")
        if matrix.reciprocal:
            notes.append(f"takes {counted(matrix.reciprocal, 'FRF')} from the reciprocal entries")
        if self._turned:
            notes.append(f"has {counted(self._turned, 'output')} from a volume source, by reciprocity")
        kinds = [row.quantity for row in rows]
        part = Part(frf, matrix.frequency_hz, joined + targets, inputs, quantity=kinds, name=self._entry.name)
        axes = {name: np.eye(6)[code - 1] for name, code in zip(inputs, codes, strict=True) if code}
        said = tuple(f"{self._entry.name} {note}." for note in notes)
        rotations = frozenset(name for name in targets if abs(others[name].direction) > 3)
        return Loaded(part, tuple(targets), axes, said, bool(averages), rotations)

    def _direction(self, name: str) -> int:
        """The positive global axis that an input lies along, or 0."""
        return abs(self._inputs[name].direction)

    def _in_global_sense(self, name: str) -> Mapped:
        """An input's row of the map. The study itself turns the global axes to the sense of the job's forces."""
        row = self._mapping[name]
        if not row.direction:
            return replace(row, direction=self._direction(name))
        return replace(row, sign=-row.sign) if row.direction < 0 else row

    def _joint(self, name: str, mapping: dict[str, Mapped]) -> Dof:
        """The response of that name or, failing it, the one at the input's node."""
        place, direction = self._inputs[name], self._direction(name)
        if name in self._outputs:
            return Dof(name, self._quantity(name, self._outputs[name]), direction)
        there = [p for p in self._responses if (p.node, abs(p.direction)) == (place.node, direction)]
        if not there:
            raise InputError(f"{name} is a joint, but the files have no response at {place.label}.")
        mapping[label := f"the motion at {name}"] = Mapped(place.node, direction)
        return Dof(label, self._quantity(name, there[0]), direction)

    def _quantity(self, name: str, place: FilePlace) -> Quantity:
        given, row = self._units.get(place, FileUnit("m/s2")), self._mapping.get(name)
        text = (row and row.unit) or given.label or given.coded
        unit = find_unit(text)
        if unit is None or unit.quantity not in (*ORDER, "pressure"):
            problem = f"is in {text!r}, which is no motion or pressure" if text else "has no unit"
            raise InputError(
                f"the response {name} {problem}. Give its unit in a `map` table, or leave it out of `outputs`."
            )
        stated = self._mapped_units.get(name) or self._labels.get(place, "")
        if abs(place.direction) > 3 and stated and "rad" not in stated and unit.si_per_unit != 1:
            raise InputError(
                f"the response {name} is a rotation, but is in {stated!r}. "
                "Give its unit in a `map` table, such as rad/s2."
            )
        return unit.quantity


def _through_reciprocity(functions: list[FileFunction], kind: str | None) -> list[FileFunction]:
    """With each motion over a volume source as a pressure over a force. `kind` is for those without that unit."""
    turned: list[FileFunction] = []
    sources: set[FilePlace] = set()
    for function in functions:
        top, bottom = function.units
        if abs(function.response.direction) > 3:  # a turn is counted in radians as a shift is in metres
            top = FileUnit(top.label.replace("rad", "m"), top.coded.replace("rad", "m"), top.coded_si)
            function = replace(function, units=(top, bottom))
        volume = _VOLUME.fullmatch((bottom.label or top.label).replace(" ", ""))
        if function.kind != "frf" or not (volume or (kind and not bottom.label)):
            turned.append(function)
            continue
        label = volume[1] if volume and volume[1] else top.label
        unit = find_unit(label.strip("()") or top.coded)
        if unit is None or unit.quantity not in ORDER:
            raise InputError(f"{function.where} is over a volume source, so its response must be a motion.")
        source = ("acceleration" if volume[3] else "velocity") if volume else str(kind)
        size = (unit.si_per_unit if label else top.coded_si) / (_CUBIC[volume[2]] if volume else 1)
        above = function.frequency_hz > 0
        hz = function.frequency_hz[above]
        values = function.values[above] * size * volume_source_gain(hz, unit.quantity, source)
        units = FileUnit("Pa"), FileUnit("Nm" if abs(function.response.direction) > 3 else "N")
        microphone = replace(function.reference, direction=0)
        turned.append(FileFunction("frf", microphone, function.response, hz, values, function.where, units))
        if function.values.dtype.kind != "c":
            raise InputError(
                f"{function.where} is real, so it has no phase. Export the FRFs as complex values."
            )
        sources.add(function.reference)
    if kind and not sources:
        raise InputError("`volume_source` is given, but every reference in the files has another unit.")
    return [
        replace(f, response=replace(f.reference, direction=0), reference=f.response)
        if f.kind == "coherence" and f.reference in sources
        else f
        for f in turned
    ]
