"""The forces that pass through an assembly's joints and mounts, as ISO 21955 predicts them."""

from collections.abc import Collection, Sequence

from livetpa.processing import Frf, Mount, Part
from livetpa.processing.tpa.coupling import contact_frfs
from livetpa.study.file import Study
from livetpa.text import some


def contact_forces(
    study: Study,
    parts: Sequence[Part],
    mounts: Sequence[Mount],
    outputs: Sequence[str],
    driven: Sequence[str],
    rotations: Collection[str],
    notes: list[str],
) -> tuple[Frf | None, dict[str, str]]:
    """F×J×N per unit force, and each one's name and quantity. If they can't be had, the `notes` say why."""
    if len(parts) == 1 and not mounts:
        return None, {}
    source = study.forces.source
    if source is None and any(sum(name in part.inputs for part in parts) > 1 for name in driven):
        able = [part.name for part in _sources(parts, mounts, outputs, driven)]
        if len(able) != 1:
            notes.append(
                "There are no contact forces, since it isn't clear which of "
                f"{some([part.name for part in parts])} is the machine. Name it as `source` under [forces]."
            )
            return None, {}
        source = able[0]
    receiving, frf = contact_frfs(sorted(parts, key=lambda part: part.name != source), mounts, driven)
    quantities: dict[str, str] = {}
    for part, name in receiving:
        label = f"{name} on {part}"
        label += f" ({len(quantities) + 1})" * (label in quantities or label in outputs)
        quantities[label] = "moment" if name in rotations else "force"
    return frf, quantities


def _sources(
    parts: Sequence[Part], mounts: Sequence[Mount], outputs: Sequence[str], driven: Sequence[str]
) -> list[Part]:
    """The parts at the forces from which the outputs can be reached only across the forces' own joints."""
    reached, pairs = set(outputs) - set(driven), [pair for mount in mounts for pair in mount.between]
    for _ in range(2 * len(parts)):
        for names in [*({*part.inputs, *part.outputs} for part in parts), *map(set, pairs)]:
            reached |= names - set(driven) if names & reached else set()
    return [p for p in parts if set(driven) & set(p.inputs) and not reached & {*p.inputs, *p.outputs}]
