"""Component TPA from a study: load its parts, join them, and drive the assembly with a job's forces."""

import warnings
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from livetpa.api import Job
from livetpa.errors import InputError
from livetpa.plan.toml_file import Section
from livetpa.processing import InverseWarning, Part, Regularisation, couple, decouple
from livetpa.processing.arrays import Real
from livetpa.processing.tpa.measurement import Prediction
from livetpa.processing.tpa.parts import lines_within, places
from livetpa.results.arrays.measurement import JobMeasurement
from livetpa.results.status import Status
from livetpa.study.file import PartEntry, Study
from livetpa.study.parts import Loaded, array_part, global_axes, job_part, load_mount
from livetpa.text import listed, suggest

# Two directions are one if they are within about 8°, as for a driving point's sensor.
_PARALLEL = 0.99


@dataclass(frozen=True)
class StudyResult:
    assembly: Part
    prediction: Prediction
    notes: tuple[str, ...]  # what was joined to what, and what the intervals leave out
    jobs: Mapping[str, Status]  # of every job that was used, with its verdicts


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
    source: JobMeasurement
    assembly: Part
    in_job_sense: Part  # the same, with the forces' names and signs as its inputs
    notes: tuple[str, ...]
    jobs: Mapping[str, Status]


def assemble_study(study: Study) -> Assembled:
    jobs = _Jobs()
    with _within(study.forces.section):
        source = jobs.read(study.forces.job, study.forces.condition)
        results, plan = source.results, source.results.plan
        if source.condition in results.conditions and not results.has_forces(source.condition):
            raise InputError(f"{source.name} has no forces: {results.why_no_forces(source.condition)}.")
        places(list(study.forces.rename), source.force_names, "`rename`: the job has no force")
        driven = [study.forces.rename.get(name, name) for name in source.force_names]
        signs, axes = zip(*(global_axes(plan, name) for name in source.force_names), strict=True)
    loaded, joints = _load_parts(study, jobs, driven)
    _check_axes(
        study,
        {"the forces": dict(zip(driven, axes, strict=True))} | {n: p.axes for n, p in loaded.items()},
    )
    with _within(study.section):
        assembly, notes = _assemble(study, loaded, joints, driven, source.frequency_hz)
        in_job_sense = assembly.frf.transformed(right=np.diag(signs))
        lines, kinds = assembly.frequency_hz, assembly.quantities
        driven_part = Part(
            in_job_sense, lines, assembly.outputs, source.force_names, quantity=kinds, name="assembly"
        )
    names = Counter(job.name for job in jobs.read_so_far.values())
    used = {
        job.name if names[job.name] == 1 else str(key): job.results.status
        for key, job in jobs.read_so_far.items()
    }
    return Assembled(source, assembly, driven_part, tuple(notes), used)


def run_study(study: Study) -> StudyResult:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", InverseWarning)
        built = assemble_study(study)
        source, notes = built.source, list(built.notes)
        with _within(study.section):
            prediction = source.predict(built.in_job_sense)
    if isinstance(source.regularisation, Regularisation):
        notes.append("The forces are regularised, and the intervals leave out that bias.")
    if not prediction.bands.has_background:
        notes.append("The forces' job has no background recording, so noise may make these levels read high.")
    notes += dict.fromkeys(str(w.message) for w in caught if w.category is InverseWarning)
    return StudyResult(built.assembly, prediction, tuple(notes), built.jobs)


@contextmanager
def _within(section: Section) -> Iterator[None]:
    """Put the file and the table before an error's message."""
    try:
        yield
    except InputError as error:
        raise section.fail("", str(error)) from None


def _load_parts(study: Study, jobs: _Jobs, driven: list[str]) -> tuple[dict[str, Loaded], set[str]]:
    """The parts under their new names, and the joints: inputs that several parts have, and mounts' ends."""
    found: dict[str, Loaded | JobMeasurement] = {}
    owners: Counter[str] = Counter()
    for entry in study.parts:
        with _within(entry.section):
            if entry.job is not None:
                job = found[entry.name] = jobs.read(entry.job, hits_only=True)
                inputs = job.force_names
                outputs = job.indicator_names + job.response_names
            else:
                assert entry.arrays is not None
                arrays = found[entry.name] = array_part(entry.arrays, entry.name)
                inputs, outputs = arrays.part.inputs, arrays.part.outputs
            places(list(entry.rename), inputs + outputs, "`rename`: this part has no")
        if entry.remove_from is None:
            owners.update(entry.rename.get(name, name) for name in inputs)
    joints = {name for name, count in owners.items() if count > 1}
    joints.update(name for mount in study.mounts for pair in mount.between for name in pair)
    loaded = {}
    for entry in study.parts:
        cuts = {
            name
            for other in study.parts
            if entry.name in (other.name, other.remove_from)
            for name in other.at
        }
        with _within(entry.section):
            part = found[entry.name]
            if not isinstance(part, Loaded):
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


def _assemble(
    study: Study, loaded: dict[str, Loaded], joints: set[str], driven: list[str], force_lines: Real
) -> tuple[Part, list[str]]:
    notes = [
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
        lines = lines_within(force_lines, [part.frequency_hz])
        # Primal coupling inverts each part whole, so it needs all of it.
        parts.append((part if study.method == "primal" else part.take(*sides)).on_lines(lines))
        acting = [name for name in driven if name in part.inputs]
        rigid = [name for name in part.inputs if sum(name in p.part.inputs for p in kept.values()) > 1]
        notes += [f"The forces act on {part.name} at {listed(acting)}."] * bool(acting)
        notes += [f"{part.name} is joined rigidly at {listed(rigid)}."] * bool(rigid)
    places(driven, [name for part in parts for name in part.inputs], "No part has an input for the force")
    mounts = [load_mount(entry, force_lines) for entry in study.mounts]
    assembly = couple(parts, mounts, outputs=outputs, inputs=driven, method=study.method)
    own = {name: kind for part in parts for name, kind in zip(part.outputs, part.quantities, strict=True)}
    return assembly.converted([own[name] for name in outputs]), notes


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
