"""The TOML file of `livetpa predict`: where the forces, the parts and the mounts come from."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from livetpa.plan.toml_file import Section, read_toml
from livetpa.storage.readers.text import tidy
from livetpa.text import suggest


@dataclass(frozen=True)
class ForcesEntry:
    section: Section
    job: Path
    condition: str | None
    rename: Mapping[str, str]


@dataclass(frozen=True)
class PartEntry:
    section: Section
    name: str
    job: Path | None
    arrays: Path | None
    rename: Mapping[str, str]
    remove_from: str | None  # the part that this one is decoupled from
    at: tuple[str, ...]  # and where the two are joined


@dataclass(frozen=True)
class MountEntry:
    section: Section
    name: str
    between: tuple[tuple[str, str], ...]
    arrays: Path | None
    stiffness: tuple[float, ...]  # these three have one value for each pair
    loss_factor: tuple[float, ...]
    damping: tuple[float, ...]


@dataclass(frozen=True)
class Study:
    section: Section
    forces: ForcesEntry
    parts: tuple[PartEntry, ...]
    mounts: tuple[MountEntry, ...]
    outputs: tuple[str, ...]
    method: Literal["dual", "primal"]
    confidence: float


def read_study(path: Path) -> Study:
    top = read_toml(path).only(("outputs", "method", "confidence", "forces", "parts", "mounts"))
    forces = top.section("forces").only(("job", "condition", "rename"))
    job = _path(forces, "job")
    if job is None:
        raise forces.fail("job", 'name the job that holds the blocked forces, as in job = "pump".')
    parts = tuple(_part(name, section) for name, section in top.section("parts").sections())
    kept = [part.name for part in parts if part.remove_from is None]
    if not kept:
        raise top.fail(
            "parts", "there is no part. Add a table such as [parts.frame], with `job` or `arrays`."
        )
    for part in parts:
        if part.remove_from is not None and part.remove_from not in kept:
            raise part.section.fail(
                "remove_from", f"there is no such part. {suggest(part.remove_from, kept)}"
            )
    return Study(
        top,
        ForcesEntry(forces, job, forces.text("condition"), _rename(forces)),
        parts,
        tuple(_mount(name, section) for name, section in top.section("mounts").sections()),
        _names(top, "outputs"),
        "primal" if top.word("method", ("dual", "primal"), "dual") == "primal" else "dual",
        top.number("confidence", 0.5, 0.9999, 0.95),
    )


def _part(name: str, section: Section) -> PartEntry:
    section.only(("job", "arrays", "rename", "remove_from", "at"))
    job, arrays = _path(section, "job"), _path(section, "arrays")
    if (job is None) == (arrays is None):
        raise section.fail("", "give either `job`, a job's folder, or `arrays`, an .npz file.")
    remove_from, at = section.text("remove_from"), _names(section, "at")
    if bool(remove_from) != bool(at):
        raise section.fail("", "`remove_from` and `at`, the names at which the two are joined, go together.")
    return PartEntry(section, name, job, arrays, _rename(section), remove_from, at)


def _mount(name: str, section: Section) -> MountEntry:
    section.only(("between", "arrays", "stiffness", "loss_factor", "damping"))
    pairs = _raw(section, "between")
    if _is_names(pairs):
        pairs = [pairs]
    if not isinstance(pairs, list) or not pairs or not all(_is_names(p) and len(p) == 2 for p in pairs):
        raise section.fail("between", 'give pairs of names, as in between = [["FL-z", "frame FL-z"]].')
    arrays = _path(section, "arrays")
    numbers = [key for key in ("stiffness", "loss_factor", "damping") if key in section]
    if bool(numbers) if arrays else "stiffness" not in numbers:
        raise section.fail(
            "", "give either `stiffness` in N/m (with any `loss_factor` and `damping`), or `arrays`."
        )

    def each(key: str, low: float, high: float) -> tuple[float, ...]:
        value = _raw(section, key)
        values = value if isinstance(value, list) else [0 if value is None else value] * len(pairs)
        if len(values) != len(pairs):
            raise section.fail(key, f"give one number, or one for each of the {len(pairs)} pairs.")
        return tuple(Section(section.path, section.name, {key: v}).number(key, low, high, 0) for v in values)

    return MountEntry(
        section,
        name,
        tuple((tidy(a), tidy(b)) for a, b in pairs),
        arrays,
        each("stiffness", 0 if arrays else 1e-6, 1e18),
        each("loss_factor", 0, 2),
        each("damping", 0, 1e12),
    )


def _path(section: Section, key: str) -> Path | None:
    """Relative to the TOML file."""
    text = section.text(key)
    if text is None:
        return None
    if not text.isprintable():
        raise section.fail(key, "a backslash between double quotes is an escape. Write the path with /.")
    return section.path.parent / text.replace("\\", "/")


def _raw(section: Section, key: str) -> object:
    return next((value for name, value in section.values.items() if name.casefold() == key), None)


def _is_names(value: object) -> bool:
    return isinstance(value, list) and all(isinstance(item, str) for item in value)


def _names(section: Section, key: str) -> tuple[str, ...]:
    value = _raw(section, key)
    names = [] if value is None else [value] if isinstance(value, str) else value
    if not isinstance(names, list) or not _is_names(names):
        raise section.fail(key, f'give a list of names in quotes, as in {key} = ["a", "b"].')
    return tuple(dict.fromkeys(map(tidy, names)))


def _rename(section: Section) -> dict[str, str]:
    names = section.section("rename").values
    if not all(isinstance(new, str) and tidy(new) for new in names.values()):
        raise section.fail("rename", 'give old and new names, as in rename = { "FL-z" = "frame FL-z" }.')
    return {tidy(old): tidy(str(new)) for old, new in names.items()}
