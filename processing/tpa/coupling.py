"""Coupling and decoupling of parts. Equation numbers are those of Meggitt et al. 2020.

Either way the differential is δY_C = A δY B (eq. 46 and 47), and only the block asked for is worked out.
Selector matrices of zeros and ones stand in for the paper's Boolean matrices, one per part.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Literal, TypeAlias

import numpy as np

from livetpa.errors import InputError
from livetpa.processing.arrays import Complex, Real
from livetpa.processing.frfs.frf import Frf, through
from livetpa.processing.inverse.methods import warn_about
from livetpa.processing.tpa.force import invert_draws
from livetpa.processing.tpa.parts import ORDER, Mount, Part, as_lines, derivative, lines_within, places
from livetpa.processing.uncertainty.sources import Lines
from livetpa.processing.uncertainty.uncertain import Shifts

# A name within one part: (the part's place in the list, the name)
_Dof: TypeAlias = tuple[int, str]
# (the parts' FRFs, the mounts' impedances) -> the coupled block, and (A, B) for each part and then each mount
_Solver: TypeAlias = Callable[[list[Complex], list[Complex]], tuple[Complex, list[tuple[Complex, Complex]]]]


@dataclass(frozen=True)
class _Joining:
    parts: Sequence[Part]
    joints: list[tuple[_Dof, _Dof]]  # rigid
    springs: list[list[tuple[_Dof, _Dof]]]  # one list per mount
    outputs: list[_Dof]
    inputs: list[_Dof]

    @property
    def pairs(self) -> list[tuple[_Dof, _Dof]]:
        return self.joints + [pair for spring in self.springs for pair in spring]


def couple(
    parts: Sequence[Part],
    mounts: Sequence[Mount] = (),
    *,
    outputs: Sequence[str] | None = None,
    inputs: Sequence[str] | None = None,
    method: Literal["dual", "primal"] = "dual",
    quantity: str | None = None,
) -> Part:
    """The assembly of `parts`, with the `outputs` and `inputs` asked for (by default, all).

    A name that several parts share is a rigid joint, and `mounts` join different names. "dual" (eq. 15)
    inverts at the joints only; "primal" (eq. 12) inverts every part whole, so each must be square.
    Motions come as `quantity`, by default that of the first part. The lines are those of the coarsest
    part, in the range that all cover; the others must have them.
    """
    if method not in ("dual", "primal") or not parts:
        raise InputError(f"Give at least one part, and a method of 'dual' or 'primal'; got {method!r}.")
    layout, impedances = _joining(parts, mounts, outputs, inputs, quantity)
    return Part(
        _assemble(layout, impedances, _dual if method == "dual" else _primal),
        layout.parts[0].frequency_hz,
        [name for _, name in layout.outputs],
        [name for _, name in layout.inputs],
        quantity=[
            layout.parts[p].quantities[layout.parts[p].outputs.index(name)] for p, name in layout.outputs
        ],
        name="assembly",
    )


def contact_frfs(
    parts: Sequence[Part], mounts: Sequence[Mount], inputs: Sequence[str]
) -> tuple[list[tuple[str, str]], Frf]:
    """The force across each of J joints and mounts, per unit force at the `inputs`: F×J×N, on `couple`'s lines.

    Each comes with the part that it acts on, and the name there: the later of a joint's parts, or a mount's
    second end. An input that several parts have acts on the first of them, so the source must come first.
    """
    layout, impedances = _joining(parts, mounts, (), inputs, None)
    receiving = [(parts[place].name, name) for _, (place, name) in layout.pairs]
    return receiving, _assemble(layout, impedances, partial(_dual, contacts=True))


def decouple(
    assembly: Part,
    removed: Part,
    interface: Sequence[str],
    *,
    outputs: Sequence[str] | None = None,
    inputs: Sequence[str] | None = None,
) -> Part:
    """What is left of `assembly` without the part `removed`, which is joined to it at `interface`.

    This is dual coupling to the negative of that part. Only the interface and the names on the side that
    is left mean anything afterwards. Names that `removed` has are dropped; if the assembly has others on
    that side, leave them out through `outputs` and `inputs`.
    """
    gone = set(removed.outputs + removed.inputs) - set(interface)
    whole = assembly.take(
        *([n for n in side if n not in gone] for side in (assembly.outputs, assembly.inputs))
    )
    for side in (whole.outputs, whole.inputs):
        places(interface, side, f"{assembly.name} needs as both output and input")
    cut = removed.take(interface, interface)
    negative = cut.frf.transformed(left=-np.eye(len(interface)))
    minus = Part(negative, cut.frequency_hz, interface, quantity=cut.quantities, name=cut.name)
    return couple([whole, minus], outputs=outputs, inputs=inputs)


def _joining(
    parts: Sequence[Part],
    mounts: Sequence[Mount],
    outputs: Sequence[str] | None,
    inputs: Sequence[str] | None,
    quantity: str | None,
) -> tuple[_Joining, list[Frf]]:
    """Who is joined to whom, and the mounts' impedances."""
    parts, quantity = _aligned(parts, mounts, quantity)
    lines = parts[0].frequency_hz
    impedances = [mount.matrix(lines) for mount in mounts]
    if mounts and ORDER[quantity]:
        gain = derivative(lines, mounts[0].name)[:, None, None] ** -ORDER[quantity]
        impedances = [k.transformed(left=gain * np.eye(k.value.shape[1])) for k in impedances]
    owners: dict[str, list[int]] = {}
    for place, part in enumerate(parts):
        for name in dict.fromkeys(part.outputs + part.inputs):
            owners.setdefault(name, []).append(place)
    for mount in mounts:
        places([name for pair in mount.between for name in pair], list(owners), f"{mount.name}: no part has")
    layout = _Joining(
        parts,
        [((first, name), (other, name)) for name, (first, *rest) in owners.items() for other in rest],
        [[((owners[a][0], a), (owners[b][0], b)) for a, b in mount.between] for mount in mounts],
        _chosen(outputs, [part.outputs for part in parts], "No part has the output"),
        _chosen(inputs, [part.inputs for part in parts], "No part has the input"),
    )
    _check_joints(layout)
    return layout, impedances


def _aligned(parts: Sequence[Part], mounts: Sequence[Mount], quantity: str | None) -> tuple[list[Part], str]:
    """The parts on the same lines and with the same kind of motion."""
    grids = [part.frequency_hz for part in parts]
    grids += [as_lines(mount.frequency_hz, mount.name) for mount in mounts if mount.frequency_hz is not None]
    lines = min((lines_within(grid, grids) for grid in grids), key=len)
    motions = [kind for part in parts for kind in part.quantities if kind in ORDER]
    quantity = quantity or (motions[0] if motions else "acceleration")
    return [part.on_lines(lines).converted(quantity) for part in parts], quantity


def _chosen(names: Sequence[str] | None, sides: list[tuple[str, ...]], lack: str) -> list[_Dof]:
    every = [(place, name) for place, side in enumerate(sides) for name in side]
    held = [name for _, name in every]
    return [every[i] for i in places(list(dict.fromkeys(held)) if names is None else names, held, lack)]


def _check_joints(layout: _Joining) -> None:
    pairs = layout.pairs
    for place, name in (dof for pair in pairs for dof in pair):
        part = layout.parts[place]
        if name not in part.inputs or name not in part.outputs:
            raise InputError(
                f"{part.name}: {name!r} is a joint, so it must be an output and an input; it is only "
                f"an {'input' if name in part.inputs else 'output'}. If it is no joint, rename it."
            )
        if part.quantities[part.outputs.index(name)] not in ORDER:
            raise InputError(
                f"{part.name}: {name!r} is a joint, so its response must be a motion, not a pressure."
            )
    reached = {0}
    for _ in layout.parts:
        reached |= {dof[0] for pair in pairs if {pair[0][0], pair[1][0]} & reached for dof in pair}
    for place, part in enumerate(layout.parts):
        if place not in reached:
            raise InputError(
                f"{part.name} is not joined to {layout.parts[0].name}. "
                "Give their joints the same names, or put a mount between them."
            )


def _assemble(layout: _Joining, impedances: list[Frf], method: Callable[[_Joining], _Solver]) -> Frf:
    frfs, solver = [part.frf for part in layout.parts], method(layout)
    value, factors = solver([frf.value for frf in frfs], [z.value for z in impedances])
    warn_about((len(value), 1, 1), np.asarray(np.isnan(value).any(axis=(1, 2))))

    def redraw(lines: Lines, shifts: Shifts) -> Complex:
        return solver(
            [frf.redraw(lines, shifts) for frf in frfs], [z.redraw(lines, shifts) for z in impedances]
        )[0]

    uncertain = [(frf, a, b) for frf, (a, b) in zip(frfs + impedances, factors, strict=True) if frf.sources]
    return through(value, uncertain, redraw).made_by(_assemble, layout, impedances, method)


def _selector(dofs: Sequence[_Dof], place: int, names: Sequence[str]) -> Real:
    """len(dofs)×len(names): picks those `dofs` that belong to the part at `place` from its `names`."""
    return np.array([[dof == (place, name) for name in names] for dof in dofs], float).reshape(
        len(dofs), len(names)
    )


def _dual(layout: _Joining, *, contacts: bool = False) -> _Solver:
    """Y_C = Y − Y Bᵀ (B Y Bᵀ + C)⁻¹ B Y, where C holds the mounts' compliance; or the `contacts`, (…)⁻¹ B Y."""
    pairs = layout.pairs
    first, second = [a for a, _ in pairs], [b for _, b in pairs]
    parts = list(enumerate(layout.parts))
    gaps = [_selector(first, p, part.outputs) - _selector(second, p, part.outputs) for p, part in parts]
    loads = [(_selector(first, p, part.inputs) - _selector(second, p, part.inputs)).T for p, part in parts]
    rows = (
        [0 * gap for gap in gaps]
        if contacts
        else [_selector(layout.outputs, p, part.outputs) for p, part in parts]
    )
    columns = [_selector(layout.inputs, p, part.inputs).T for p, part in parts]
    ends = np.cumsum([len(layout.joints), *map(len, layout.springs)])
    slots = np.split(np.eye(len(pairs)), ends)[1:-1]

    def solver(
        frfs: list[Complex], impedances: list[Complex]
    ) -> tuple[Complex, list[tuple[Complex, Complex]]]:
        def block(lefts: list[Real], rights: list[Real]) -> Complex:
            return _total([left @ y @ right for left, y, right in zip(lefts, frfs, rights, strict=True)])

        compliances = [invert_draws(z) for z in impedances]
        interface = _total(
            [block(gaps, loads), *(s.T @ c @ s for s, c in zip(slots, compliances, strict=True))]
        )
        stiffness = invert_draws(interface) if pairs else interface
        opened = block(gaps, columns)
        left, right = -stiffness if contacts else block(rows, loads) @ stiffness, stiffness @ opened
        factors = [
            (row - left @ gap, column - load @ right)
            for row, gap, column, load in zip(rows, gaps, columns, loads, strict=True)
        ]
        factors += [(-left @ s.T @ c, c @ s @ right) for s, c in zip(slots, compliances, strict=True)]
        return block(rows, columns) - left @ opened, factors

    return solver


def _primal(layout: _Joining) -> _Solver:
    """Y_C = (Lᵀ Y⁻¹ L)⁻¹, with the mounts' impedance added inside."""
    for part in layout.parts:
        if set(part.inputs) != set(part.outputs) or "pressure" in part.quantities:
            raise InputError(
                f"{part.name}: primal coupling needs the same names as outputs and as inputs, all of them "
                "motions. Use dual coupling."
            )
    names = list(dict.fromkeys(name for part in layout.parts for name in part.outputs))

    def spread(some: Sequence[str]) -> Real:
        return np.eye(len(names))[[names.index(name) for name in some]]

    motions = [spread(part.outputs) for part in layout.parts]
    forces = [spread(part.inputs) for part in layout.parts]
    gaps = [spread([a for (_, a), _ in s]) - spread([b for _, (_, b) in s]) for s in layout.springs]
    rows, columns = (spread([name for _, name in side]) for side in (layout.outputs, layout.inputs))

    def solver(
        frfs: list[Complex], impedances: list[Complex]
    ) -> tuple[Complex, list[tuple[Complex, Complex]]]:
        own = list(zip(forces, map(invert_draws, frfs), motions, strict=True))
        added = list(zip(gaps, impedances, gaps, strict=True))
        coupled = invert_draws(_total([force.T @ z @ motion for force, z, motion in own + added]))
        left, right = rows @ coupled, coupled @ columns.T
        factors = [(left @ force.T @ z, z @ motion @ right) for force, z, motion in own]
        factors += [(-left @ gap.T, gap @ right) for gap in gaps]
        return left @ columns.T, factors

    return solver


def _total(terms: list[Complex]) -> Complex:
    return sum(terms[1:], terms[0])
