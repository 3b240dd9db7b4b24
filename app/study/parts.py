"""Parts and mounts for `livetpa predict`, from jobs and from .npz files, in the global axes."""

import zipfile
import zlib
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from livetpa.errors import InputError
from livetpa.plan.geometry import interface_motion
from livetpa.plan.model import DOFS, Plan
from livetpa.processing import Frf, Measurement, Mount, Part
from livetpa.processing.arrays import Real, as_complex
from livetpa.processing.tpa.measurement import group_hits
from livetpa.processing.tpa.parts import ORDER, from_volume_source
from livetpa.study.file import MountEntry
from livetpa.text import listed


@dataclass(frozen=True)
class Loaded:
    """A part, the outputs that are predicted unless others are asked for, and what is known of its axes."""

    part: Part
    targets: tuple[str, ...]
    axes: Mapping[str, Real]  # by input: its direction, as six numbers for x, y, z, rx, ry, rz
    notes: tuple[str, ...] = ()
    indicative: bool = False
    rotations: frozenset[str] = frozenset()  # outputs that are known to be turns about an axis


def is_named_as_rotation(name: str) -> bool:
    """As a virtual point's moments are."""
    return name.casefold().endswith((":rx", ":ry", ":rz"))


def global_axes(plan: Plan, name: str) -> tuple[float, Real]:
    """The sign that turns a force of the plan to the global sense, and its direction after that.

    The global sense of a slanted direction is the one whose first large component is positive.
    """
    force = next(force for force in plan.forces if force.name == name)
    if any(virtual.foot == force.foot for virtual in plan.virtual_points):
        return 1.0, np.eye(6)[DOFS.index(name.rpartition(":")[2])]
    direction = plan.point(name).direction
    if direction is None:
        raise InputError(
            f"{plan.folder / 'impacts.csv'}: {name} has no direction, so its sign in another assembly is "
            "unknown. Fill in its `direction`, such as -Z."
        )
    sign = float(np.sign(next(component for component in direction if abs(component) > 0.4)))
    return sign, sign * np.array([*direction, 0, 0, 0])


def job_part(
    plan: Plan, measurement: Measurement, joints: Collection[str], driven: Collection[str]
) -> Loaded:
    """A job's FRFs, with its inputs `joints` and `driven` turned to the global sense.

    Each joint also becomes an output: the motion there, from the sensors at it. Channels keep their own axes.
    """
    measured = measurement.part()
    inputs = [name for name in measured.inputs if name in joints or name in driven]
    if not inputs:
        raise InputError(
            f"no other part, mount or force has any of its points' names ({listed(measured.inputs)}). "
            "Use `rename` to match them."
        )
    signs, axes = zip(*(global_axes(plan, name) for name in inputs), strict=True)
    joined = [name for name in inputs if name in joints]
    channels = [name for name in measured.outputs if name not in joined]
    motion = next((kind for kind in measured.quantities if kind in ORDER), "acceleration")
    sensors = measurement.indicator_names + measurement.response_names
    readings = interface_motion(plan)[:, [sensors.index(name) for name in measured.outputs]]
    rows = [signs[inputs.index(name)] * readings[measured.inputs.index(name)] for name in joined]
    for name, row in zip(joined, rows, strict=True):
        if np.isnan(row).any():
            raise InputError(
                f"{name} is a joint, but no sensor gives the motion there. In channels.csv, give the "
                "sensors at that foot their `foot`, `axes` and position."
            )
        for channel in (plan.channel(measured.outputs[place]) for place in np.flatnonzero(row)):
            if channel.axis is None:
                raise InputError(f"{channel.name} is at a joint, so it needs its `axes` in channels.csv.")
    rows += [np.eye(len(measured.outputs))[measured.outputs.index(name)] for name in channels]
    frf = measured.converted(motion).take(inputs=inputs).frf.transformed(np.array(rows), np.diag(signs))
    own = [motion] * len(joined) + list(measured.take(channels).quantities if channels else ())
    now = [motion if kind in ORDER else kind for kind in own]
    part = Part(frf, measured.frequency_hz, joined + channels, inputs, quantity=now).converted(own)
    targets = tuple(name for name in measurement.response_names if name in part.outputs)
    return Loaded(part, targets, dict(zip(inputs, axes, strict=True)))


def array_part(path: Path, name: str, volume_source: str | None) -> Loaded:
    known = ("frequency_hz", "outputs", "inputs", "quantity", "frf", "frf_cov", "hits", "hit_point")
    arrays = _read(path, known, needed=("frequency_hz", "outputs", "quantity"))
    outputs = _words(arrays["outputs"])
    inputs = _words(arrays["inputs"]) if "inputs" in arrays else outputs
    given = {key for key in known[4:] if key in arrays}
    if given == {"hits", "hit_point"}:
        hits = group_hits(arrays["hits"], arrays["hit_point"], inputs, str(path))
        frf = Frf.from_hits(hits, names=[f"{name}: {point}" for point in inputs])
    elif given in ({"frf"}, {"frf", "frf_cov"}):
        frf = Frf.from_covariance(arrays["frf"], arrays.get("frf_cov"), name=str(path))
    else:
        raise InputError(
            f"{path} must hold either `frf`, with or without `frf_cov`, or `hits` and `hit_point`."
        )
    kinds = [kind.casefold() for kind in _words(arrays["quantity"])]
    quantity = kinds * len(outputs) if len(kinds) == 1 else kinds
    part = Part(frf, arrays["frequency_hz"], outputs, inputs, quantity=quantity, name=str(path))
    part = from_volume_source(part, volume_source) if volume_source else part
    return Loaded(part, part.outputs, {}, rotations=frozenset(filter(is_named_as_rotation, part.outputs)))


def load_mount(entry: MountEntry, frequency_hz: Real) -> Mount:
    """From a file, or as k(1 + iη) + iωc on these lines."""
    if entry.arrays is None:
        spring = np.array(entry.stiffness) * (1 + 1j * np.array(entry.loss_factor))
        dashpot = 2j * np.pi * np.outer(frequency_hz, entry.damping)
        return Mount(entry.between, spring + dashpot, frequency_hz, entry.name)
    needed = ("frequency_hz", "stiffness")
    arrays = _read(entry.arrays, (*needed, "stiffness_cov"), needed)
    if "stiffness_cov" not in arrays:
        return Mount(entry.between, arrays["stiffness"], arrays["frequency_hz"], entry.name)
    value = as_complex(arrays["stiffness"], f"{entry.arrays}: with a covariance, `stiffness`", "F×D×D")
    stiffness = Frf.from_covariance(value, arrays["stiffness_cov"], name=str(entry.arrays))
    return Mount(entry.between, stiffness, arrays["frequency_hz"], entry.name)


def _read(path: Path, known: Collection[str], needed: Collection[str]) -> dict[str, NDArray[Any]]:
    if not path.is_file():
        raise InputError(f"there is no file {path}. Paths are relative to the TOML file.")
    try:
        with path.open("rb") as file, np.lib.npyio.NpzFile(file) as stored:
            if "force_names" in stored:
                raise InputError(
                    f"{path} is a job's export. Give that job's folder, as `job`, or its UFF export, as `uff`."
                )
            unknown, absent = set(stored) - set(known), set(needed) - set(stored)
            if unknown or absent:
                problem = f"lacks {listed(sorted(absent))}" if absent else f"holds {listed(sorted(unknown))}"
                raise InputError(f"{path} {problem}. Its arrays may be: {', '.join(known)}.")
            return {key: np.asarray(stored[key]) for key in stored}
    except InputError:
        raise
    except (zipfile.BadZipFile, zlib.error, ValueError, EOFError) as error:
        raise InputError(
            f"{path} can't be read ({error}). Write it with numpy.savez, with names as plain strings."
        ) from None


def _words(array: NDArray[Any]) -> list[str]:
    return [(w.decode(errors="replace") if isinstance(w, bytes) else str(w)).strip() for w in array.ravel()]
