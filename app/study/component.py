"""Component TPA from a study: load its parts, join them, and drive the assembly with a job's forces."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from livetpa.api import Job
from livetpa.errors import InputError
from livetpa.plan.toml_file import Section
from livetpa.plan.units import SI_UNIT
from livetpa.processing import Frf, Mount, Part, couple, decouple
from livetpa.processing.arrays import Real
from livetpa.processing.tpa.parts import ORDER, find_lines, places
from livetpa.results.arrays.measurement import JobMeasurement
from livetpa.results.status import Status
from livetpa.study.contacts import contact_forces
from livetpa.study.exported import exported_forces
from livetpa.study.file import PartEntry, Study
from livetpa.study.forces import StudyForces, job_forces
from livetpa.study.frf_files import FilePart
from livetpa.study.lines import interpolation_note, on_force_lines
from livetpa.study.parts import Loaded, array_part, global_axes, is_named_as_rotation, job_part, load_mount
from livetpa.text import listed, suggest

# Two directions are one if they are within about 8°, as for a driving point's sensor.
_PARALLEL = 0.99


class _Jobs:
    """Each job is read once, so that forces and a part from the same hits stay correlated."""

    def __init__(self) -> None:
        self.read_so_far: dict[Path, JobMeasurement] = {}

    def read(self, folder: Path, condition: str | None = None, *, hits_only: bool = False) -> JobMeasurement:
        key = folder.resolve()
        if key not in self.read_so_far:
            with Job(folder) as job:
                if hits_only and job.plan.conditions:
                    condition = job.plan.conditions[0].name  # any will do
                measured = self.read_so_far[key] = job.arrays(condition).measurement(folder.name)
            if unhit := [block.point for block in measured.results.frfs.blocks if not block.hits.count]:
                raise InputError(
                    f"{folder.name} has no accepted hit at {unhit[0]}. Every point needs at least one."
                )
        return self.read_so_far[key]


@dataclass(frozen=True)
class Assembled:
    forces: StudyForces
    assembly: Part
    in_job_sense: Part  # the same, with the forces' names and signs as its inputs
    output_units: tuple[str, ...]  # SI, with radians for a rotation
    contacts: Frf | None  # F×J×N in that sense: the forces across the joints and mounts
    contact_quantities: Mapping[str, str]  # by name: "force" or "moment"
    owners: Mapping[object, str]  # the part or mount that each source of scatter belongs to, by its data
    coarse: NDArray[np.bool_]  # F: where a part's lines were too far apart to interpolate between
    indicative: bool
    notes: tuple[str, ...]
    jobs: Mapping[str, Status]  # of every job that was used, with its verdicts


def assemble_study(study: Study) -> Assembled:
    jobs, entry = _Jobs(), study.forces
    with within(entry.section):
        if entry.job is not None:
            forces = job_forces(jobs.read(entry.job, entry.condition))
        else:
            assert entry.arrays is not None
            forces = exported_forces(entry.arrays, entry.condition)
        names, hz = forces.measurement.force_names, forces.measurement.frequency_hz
        places(list(entry.rename), names, "`rename`: the job has no force")
        driven = [entry.rename.get(name, name) for name in names]
        signs, each = zip(*(global_axes(forces.plan, name) for name in names), strict=True)
    axes = dict(zip(driven, each, strict=True))
    loaded, joints = _load_parts(study, jobs, axes)
    _check_axes(study, {"the forces": axes} | {name: item.axes for name, item in loaded.items()})
    notes, coarse = (
        [note for item in loaded.values() for note in item.notes],
        np.zeros(len(hz), dtype=np.bool_),
    )
    for own in study.parts:
        with within(own.section):
            part, doubted = on_force_lines(loaded[own.name].part, hz, forces.bands, own)
        if doubted is not None:
            notes.append(interpolation_note(loaded[own.name].part, hz, doubted))
            coarse |= doubted
        loaded[own.name] = replace(loaded[own.name], part=part)
    with within(study.section):
        parts, mounts, outputs = _ready(study, loaded, joints, driven, hz, notes)
        assembly = couple(parts, mounts, outputs=outputs, inputs=driven, method=study.method)
        kinds = {
            name: kind for part in parts for name, kind in zip(part.outputs, part.quantities, strict=True)
        }
        assembly, sense = assembly.converted([kinds[name] for name in outputs]), np.diag(signs)
        lines, frf = assembly.frequency_hz, assembly.frf.transformed(right=sense)
        driven_part = Part(frf, lines, outputs, names, quantity=assembly.quantities, name="assembly")
        rotations = _rotations(loaded, axes, mounts)
        contacts, quantities = contact_forces(study, parts, mounts, outputs, driven, rotations, notes)
    held = [(name, item.part.frf) for name, item in loaded.items()]
    held += [(f"mount {m.name}", m.stiffness) for m in mounts if isinstance(m.stiffness, Frf)]
    twins = Counter(job.name for job in jobs.read_so_far.values())
    used = {} if entry.arrays is None else {entry.arrays.name: forces.status}
    used |= {
        job.name if twins[job.name] == 1 else str(key): job.results.status
        for key, job in jobs.read_so_far.items()
    }
    return Assembled(
        forces,
        assembly,
        driven_part,
        tuple(_unit(kinds[name], name in rotations) for name in outputs),
        None if contacts is None else contacts.transformed(right=sense),
        quantities,
        {source.data: name for name, own in held for source in own.sources},
        coarse[find_lines(lines, hz, "the forces")],
        any(item.indicative for item in loaded.values())
        or any(s.precision.indicative for s in used.values()),
        tuple(notes),
        used,
    )


def _rotations(loaded: Mapping[str, Loaded], driven: Mapping[str, Real], mounts: Sequence[Mount]) -> set[str]:
    """The names that turn about an axis: by a stated direction, else by their part, their name or their mount."""
    axes = {name: axis for item in loaded.values() for name, axis in item.axes.items()} | dict(driven)
    found = {name for name, axis in axes.items() if axis[3:].any()}
    for item in loaded.values():
        found |= {*item.rotations, *filter(is_named_as_rotation, item.part.inputs)} - set(axes)
    pairs = [set(pair) for mount in mounts for pair in mount.between]
    for _ in pairs:  # mounts may be in series
        found |= {name for pair in pairs if pair & found for name in pair} - set(axes)
    return found


def _unit(kind: str, is_rotation: bool) -> str:
    unit = next(unit for quantity, unit in SI_UNIT.items() if quantity == kind)
    return unit.replace("m", "rad") if is_rotation and kind in ORDER else unit


@contextmanager
def within(section: Section) -> Iterator[None]:
    """Put the file and the table before an error's message."""
    try:
        yield
    except InputError as error:
        raise section.fail("", str(error)) from None


def _load_parts(study: Study, jobs: _Jobs, driven: Mapping[str, Real]) -> tuple[dict[str, Loaded], set[str]]:
    """The parts under their new names, and the joints: inputs that several parts have, and mounts' ends.

    `driven` has the forces' directions.
    """
    found: dict[str, Loaded | JobMeasurement | FilePart] = {}
    owners: Counter[str] = Counter()
    held: list[str] = []
    ends = [name for mount in study.mounts for pair in mount.between for name in pair]
    cut = [name for entry in study.parts for name in entry.at]
    for entry in sorted(study.parts, key=lambda entry: bool(entry.files)):  # files go by the others' names
        with within(entry.section):
            if entry.job is not None:
                job = found[entry.name] = jobs.read(entry.job, hits_only=True)
                inputs = job.force_names
                outputs = job.indicator_names + job.response_names
            elif entry.arrays is not None:
                arrays = found[entry.name] = array_part(entry.arrays, entry.name, entry.volume_source)
                inputs, outputs = arrays.part.inputs, arrays.part.outputs
            else:
                old = {new: name for name, new in entry.rename.items()}
                used = [
                    *entry.rename,
                    *(old.get(x, x) for x in (*driven, *ends, *cut, *owners, *study.outputs)),
                ]
                axes = {old.get(name, name): axis for name, axis in driven.items()}
                files = found[entry.name] = FilePart(entry, dict.fromkeys(used), axes)
                inputs, outputs = files.inputs, files.outputs
            places(list(entry.rename), inputs + outputs, "`rename`: this part has no")
        held += [entry.rename.get(name, name) for name in outputs + inputs]
        if entry.remove_from is None:
            owners.update(entry.rename.get(name, name) for name in inputs)
    with within(study.section):
        places(list(driven), list(owners), "No part has an input for the force")
        for name in (name for name in study.outputs if name not in held):
            raise InputError(f"`outputs`: no part has the output {name!r}. {suggest(name, held)}")
    joints = {name for name, count in owners.items() if count > 1}
    joints.update(ends)
    loaded = {}
    for entry in study.parts:
        cuts = {
            name
            for other in study.parts
            if entry.name in (other.name, other.remove_from)
            for name in other.at
        }
        with within(entry.section):
            part = found[entry.name]
            if isinstance(part, FilePart):
                new = {name: entry.rename.get(name, name) for name in part.inputs + part.outputs}
                sets = (joints | cuts, driven, study.outputs)
                part = part.load(
                    *([old for old in new if new[old] in names] for names in sets), chosen=bool(study.outputs)
                )
            elif not isinstance(part, Loaded):
                new = {name: entry.rename.get(name, name) for name in part.force_names}
                joined = [old for old in new if new[old] in joints | cuts]
                part = job_part(part.results.plan, part, joined, [old for old in new if new[old] in driven])
            loaded[entry.name] = _renamed(part, entry)
    return loaded, joints


def _renamed(loaded: Loaded, entry: PartEntry) -> Loaded:
    part, new = loaded.part, entry.rename
    outputs, inputs = ([new.get(name, name) for name in side] for side in (part.outputs, part.inputs))
    return Loaded(
        Part(part.frf, part.frequency_hz, outputs, inputs, quantity=part.quantities, name=entry.name),
        tuple(new.get(name, name) for name in loaded.targets),
        {new.get(name, name): axis for name, axis in loaded.axes.items()},
        loaded.notes,
        loaded.indicative,
        frozenset(new.get(name, name) for name in loaded.rotations),
    )


def _check_axes(study: Study, axes: Mapping[str, Mapping[str, Real]]) -> None:
    """What is joined or driven must point the same way, as far as the jobs' tables tell."""
    known = [(owner, name, axis) for owner, by_name in axes.items() for name, axis in by_name.items()]
    mounted = {pair for mount in study.mounts for pair in mount.between}
    for owner, name, axis in known:
        for other, other_name, other_axis in known:
            if (name == other_name or (name, other_name) in mounted) and axis @ other_axis < _PARALLEL:
                raise study.section.fail(
                    "",
                    f"{name} of {owner} and {other_name} of {other} are matched, but their directions differ. "
                    "Use the same axes in all the jobs' tables, and `rename` to match like with like.",
                )


def _ready(
    study: Study,
    loaded: dict[str, Loaded],
    joints: set[str],
    driven: list[str],
    force_lines: Real,
    notes: list[str],
) -> tuple[list[Part], list[Mount], list[str]]:
    """The parts and mounts to couple, and the outputs. It adds to the `notes`."""
    notes += [
        f"{name} has no uncertainty given, and counts as exact."
        for name, p in loaded.items()
        if not p.part.frf.sources
    ]
    kept = {entry.name: loaded[entry.name] for entry in study.parts if entry.remove_from is None}
    for entry in study.parts:
        if entry.remove_from is not None:
            # Which side of the cut a sensor lay on is not known, so only the inputs' own motions stay.
            whole = kept[entry.remove_from]
            needed = {*joints, *(name for other in study.parts for name in other.at), *driven}
            part = whole.part.take(
                [name for name in whole.part.outputs if name in needed & set(whole.part.inputs)]
            )
            left = decouple(part, loaded[entry.name].part, entry.at)
            kept[entry.remove_from] = _renamed(
                Loaded(left, (), {}), replace(entry, name=part.name, rename={})
            )
            notes.append(f"{entry.name} is removed from {entry.remove_from} at {listed(entry.at)}.")
    outputs = _outputs(study, kept, joints, driven)
    wanted = {*joints, *driven, *outputs}
    parts = []
    for part in (item.part for item in kept.values()):
        sides = [[name for name in side if name in wanted] for side in (part.outputs, part.inputs)]
        if not all(sides):
            raise InputError(f"{part.name} is joined to nothing. Use `rename` or a mount to join it.")
        # Primal coupling inverts each part whole, so it needs all of it.
        parts.append(part if study.method == "primal" else part.take(*sides))
        acting = [name for name in driven if name in part.inputs]
        rigid = [name for name in part.inputs if sum(name in p.part.inputs for p in kept.values()) > 1]
        notes += [f"The forces act on {part.name} at {listed(acting)}."] * bool(acting)
        notes += [f"{part.name} is joined rigidly at {listed(rigid)}."] * bool(rigid)
    places(driven, [name for part in parts for name in part.inputs], "No part has an input for the force")
    return parts, [load_mount(entry, force_lines) for entry in study.mounts], outputs


def _outputs(study: Study, parts: Mapping[str, Loaded], joints: set[str], driven: list[str]) -> list[str]:
    """Blocked forces say nothing of the source's own side, so targets on several parts need a choice."""
    targets = [[n for n in item.targets if n not in joints and n not in driven] for item in parts.values()]
    usual = [names for names in targets if names]
    held = [name for item in parts.values() for name in item.part.outputs]
    if not study.outputs and len(usual) != 1:
        raise InputError(f"list what to predict, on the receiver's side, as `outputs`. {suggest('', held)}")
    outputs = list(study.outputs or usual[0])
    for name in outputs:
        owners = [owner for owner, item in parts.items() if name in item.part.outputs]
        if not owners:
            raise InputError(f"`outputs`: no part has the output {name!r}. {suggest(name, held)}")
        if len(owners) > 1 and name not in joints:
            raise InputError(
                f"{listed(owners)} each have an output {name!r}. Use `rename` to tell them apart."
            )
    return outputs
