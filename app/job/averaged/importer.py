"""Averaged FRFs from files, as one record of a job. Nothing is stored until all of them are found."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from livetpa.errors import InputError
from livetpa.job.averaged.matching import FrfFiles, FrfMatrix, common_lines
from livetpa.job.averaged.places import Dof, Mapped, read_map
from livetpa.job.folder import JobFolder
from livetpa.job.foreign import ForeignFrfs, averaged_table, fingerprint, tables_of
from livetpa.job.records import View
from livetpa.plan import geometry
from livetpa.plan.directions import direction_code
from livetpa.plan.model import DOFS, Channel, Plan, Point
from livetpa.processing.arrays import Real
from livetpa.processing.frfs import spacing
from livetpa.storage.readers.frfs.files import read_frfs
from livetpa.storage.readers.frfs.form import FileFunction
from livetpa.storage.readers.marks import file_marks

_MOST_AVERAGES = 100_000


@dataclass(frozen=True, eq=False)
class _Columns:
    """The FRFs from some points to every sensor."""

    points: Sequence[Point]
    matrix: FrfMatrix
    projected: bool = False  # worked out from a virtual point's FRFs


def check_frfs(
    view: View,
    paths: Sequence[Path],
    *,
    averages: int | None = None,
    mapping: Path | None = None,
    interpolate: bool = False,
    reciprocal: bool = False,
) -> ForeignFrfs:
    """The record that these files make."""
    plan = view.plan
    if plan.frfs.job:
        raise InputError(
            f"{plan.folder / 'plan.toml'} takes its FRFs from {plan.frfs.job}. Remove job under [frfs] first."
        )
    if averages is not None and not (
        isinstance(averages, int | np.integer) and 2 <= averages <= _MOST_AVERAGES
    ):
        raise InputError(
            f"The coherence says something only of 2 to {_MOST_AVERAGES} averages, not {averages}."
        )
    functions = read_frfs(paths)
    names = [*plan.channel_names, *(p.name for p in plan.points), *(f.name for f in plan.forces)]
    table = read_map(mapping, names) if mapping else _in_order(plan, functions)
    groups = list(_columns(plan, FrfFiles(functions, table, reciprocal=reciprocal)))
    lines = common_lines([(group.matrix.frequency_hz, group.points[0].name) for group in groups])
    tables, parts = [], []
    for group in groups:
        kept = spacing.shared_lines(group.matrix.frequency_hz, lines)
        for k, point in enumerate(group.points):
            coherence = group.matrix.coherence[kept, :, k]
            tables.append(averaged_table(lines, group.matrix.values[kept, :, k], coherence))
            parts.append(
                {
                    "point": point.name,
                    "uuid": f"{fingerprint(tables[-1])}-{averages}",
                    "projected": group.projected,
                    "without_coherence": int(np.isnan(coherence).all(axis=0).sum()),
                }
            )
    meta = tables_of(replace(plan, channels=plan.indicators + plan.responses)) | {
        "kind": "averaged",
        "origin": {"source": "import", "path": str(paths[0].resolve()), **file_marks(paths)},
        "files": [path.name for path in paths],
        "averages": averages and int(averages),
        "band_hz": [float(lines[0]), float(lines[-1])],
        "lines": len(lines),
        "in_order": mapping is None and bool(table),
        "without_units": sum(group.matrix.without_units for group in groups),
        "reciprocal": sum(group.matrix.reciprocal for group in groups),
        "parts": parts,
    }
    frfs = ForeignFrfs(meta, tables.__getitem__)
    _check_lines(view, frfs, lines, interpolate)
    return frfs


def store_imported(job: JobFolder, frfs: ForeignFrfs) -> int:
    """The record's id. The same FRFs are not stored twice."""
    view = job.records.view()
    now = None if view.foreign_misfits else view.foreign
    if now and now.id and now.marks == frfs.marks and now.rows == frfs.rows and not now.damaged():
        return now.id
    return job.records.store.add_frfs(map(frfs.read, range(len(frfs.parts))), frfs.meta).id


def _in_order(plan: Plan, functions: Sequence[FileFunction]) -> dict[str, Mapped]:
    """A matrix with no names is taken in the order of the tables, if it has just their size."""
    if any(place.names or place.stated for f in functions for place in (f.response, f.reference)):
        return {}
    sensors = [name for row, name in enumerate(plan.channel_names) if row in plan.sensor_rows]
    sides = sensors, [point.name for point in plan.points_of("interface")]
    sizes = len({f.response for f in functions}), len({f.reference for f in functions})
    if sizes != tuple(map(len, sides)):
        raise InputError(
            f"{functions[0].where} has no names, and {sizes[0]}×{sizes[1]} FRFs for {len(sides[0])} sensors and "
            f"{len(sides[1])} points. Add channel_names and point_names, or map them with their numbers as nodes."
        )
    return {name: Mapped(str(n)) for side in sides for n, name in enumerate(side, 1)}


def _point_dof(plan: Plan, point: Point) -> Dof:
    sensor = plan.channel(point.sensor) if point.sensor else None
    twins = (
        [(Dof(sensor.name, sensor.quantity, direction_code(sensor.axis)), geometry.polarity(point, sensor))]
        if sensor
        else []
    )
    return Dof(point.name, "force", direction_code(point.direction), tuple(twins))


def _sensor_dof(plan: Plan, sensor: Channel) -> Dof:
    there = (p for p in plan.points if sensor.name in (p.sensor, p.paired_with))
    twins = ((Dof(p.name, "force", direction_code(p.direction)), geometry.polarity(p, sensor)) for p in there)
    return Dof(sensor.name, sensor.quantity, direction_code(sensor.axis), tuple(twins))


def _columns(plan: Plan, files: FrfFiles) -> Iterator[_Columns]:
    """A virtual point may come as its own forces and moments. Source points are taken if they are there."""
    sensors = [_sensor_dof(plan, sensor) for sensor in plan.indicators + plan.responses]
    points = list(plan.points_of("interface"))
    for virtual in plan.virtual_points:
        on_foot = [point for point in points if point.foot == virtual.foot]
        forces = [
            Dof(f"{virtual.foot}:{dof}", "moment" if dof.startswith("r") else "force", DOFS.index(dof) + 1)
            for dof in virtual.dofs
        ]
        if all(files.has(sensors[0], _point_dof(plan, p)) for p in on_foot) or not files.has(
            sensors[0], forces[0]
        ):
            continue
        whole = files.matrix(sensors, forces)
        coherence = [
            [files.coherence(s, _point_dof(plan, p), whole.frequency_hz) for s in sensors] for p in on_foot
        ]
        least = np.fmin.reduce(whole.coherence, axis=2, keepdims=True)
        own = np.array(coherence).T
        values = whole.values @ np.linalg.pinv(geometry.foot_transform(virtual, on_foot))
        yield _Columns(
            on_foot, replace(whole, values=values, coherence=np.where(np.isnan(own), least, own)), True
        )
        points = [point for point in points if point not in on_foot]
    points += [p for p in plan.points_of("source") if any(files.has(s, _point_dof(plan, p)) for s in sensors)]
    if points:
        yield _Columns(points, files.matrix(sensors, [_point_dof(plan, point) for point in points]))


def _check_lines(view: View, frfs: ForeignFrfs, lines: Real, interpolate: bool) -> None:
    if problem := frfs.short_of(view.plan):
        raise InputError(
            f"{problem[0].upper()}{problem[1:]}. Narrow band_hz in plan.toml, or export more lines."
        )
    wanted = view.lines.frequency_hz
    wanted = wanted[spacing.covered(lines, wanted)]
    if spacing.shared_lines(lines, wanted) is not None:
        return
    if not interpolate:
        theirs, ours = np.diff(lines).mean(), view.lines.sample_rate_hz / view.lines.length
        unknown = "" if view.sample_rate_hz else " until it has a sample rate"
        raise InputError(
            f"The FRFs have lines {theirs:.6g} Hz apart from {lines[0]:.6g} Hz, and the job {ours:.6g} Hz apart"
            f"{unknown}. Add --interpolate, or choose sample_rate_hz and block in plan.toml so that the lines agree."
        )
    spacing.on_lines(lines, np.zeros(len(lines), complex), wanted)  # it refuses uneven lines
