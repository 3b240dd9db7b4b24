"""The TOML file of `livetpa predict`: where the forces, the parts and the mounts come from."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from livetpa.plan.toml_file import Section, read_toml
from livetpa.storage.readers.text import tidy
from livetpa.text import suggest

_OF_FILES = ("map", "averages", "reciprocal")


@dataclass(frozen=True)
class ForcesEntry:
    section: Section
    job: Path | None
    arrays: Path | None  # a job's export
    condition: str | None
    rename: Mapping[str, str]
    source: str | None  # the part that the machine is


@dataclass(frozen=True)
class PartEntry:
    section: Section
    name: str
    job: Path | None
    arrays: Path | None
    rename: Mapping[str, str]
    remove_from: str | None  # the part that this one is decoupled from
    at: tuple[str, ...]  # and where the two are joined
    interpolate: bool
    volume_source: str | None  # "velocity" or "acceleration", if the references are that
    files: tuple[Path, ...]  # of FRFs; the rest is for these
    map: Path | None
    averages: int
    reciprocal: bool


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
    limits: Path | None

    @property
    def jobs(self) -> list[Path]:
        return [path for path in (self.forces.job, *(part.job for part in self.parts)) if path]

    @property
    def files(self) -> list[Path]:
        """All the others that it reads."""
        own = [self.forces.arrays, self.limits, *(mount.arrays for mount in self.mounts)]
        own += [path for part in self.parts for path in (part.arrays, part.map, *part.files)]
        return [path for path in own if path]


def read_study(path: Path) -> Study:
    top = read_toml(path).only(("outputs", "method", "confidence", "limits", "forces", "parts", "mounts"))
    forces = top.section("forces").only(("job", "arrays", "condition", "rename", "source"))
    job, arrays = _path(forces, "job"), _path(forces, "arrays")
    if (job is None) == (arrays is None):
        raise forces.fail(
            "job",
            'name the job that holds the blocked forces, as in job = "pump", or its export: arrays = "pump.npz".',
        )
    parts = tuple(_part(name, section) for name, section in top.section("parts").sections())
    kept = [part.name for part in parts if part.remove_from is None]
    if not kept:
        raise top.fail(
            "parts", "there is no part. Add a table such as [parts.frame], with `job`, `uff` or `arrays`."
        )
    for part in parts:
        if part.remove_from is not None and part.remove_from not in kept:
            raise part.section.fail(
                "remove_from", f"there is no such part. {suggest(part.remove_from, kept)}"
            )
    if (source := forces.text("source")) is not None and source not in kept:
        raise forces.fail("source", f"there is no such part. {suggest(source, kept)}")
    if any(entry.name == "forces" for entry in parts):
        raise top.fail("parts", "the budget has a term of the name forces. Give the part another.")
    return Study(
        top,
        ForcesEntry(forces, job, arrays, forces.text("condition"), _rename(forces), source),
        parts,
        tuple(_mount(name, section) for name, section in top.section("mounts").sections()),
        _names(top, "outputs"),
        "primal" if top.word("method", ("dual", "primal"), "dual") == "primal" else "dual",
        top.number("confidence", 0.5, 0.9999, 0.95),
        _path(top, "limits"),
    )


def _part(name: str, section: Section) -> PartEntry:
    section.only(
        ("job", "arrays", "rename", "remove_from", "at", "uff", "interpolate", "volume_source", *_OF_FILES)
    )
    job, arrays = _path(section, "job"), _path(section, "arrays")
    listing = _raw(section, "uff")
    given = listing if isinstance(listing, list) else [listing]
    files = tuple(
        filter(None, (_path(Section(section.path, section.name, {"uff": x}), "uff") for x in given))
    )
    if sum(map(bool, (job, arrays, files))) != 1:
        raise section.fail(
            "", "give either `job`, a job's folder; `uff`, a file of FRFs; or `arrays`, an .npz file."
        )
    for key in _OF_FILES * (not files) + ("volume_source",) * bool(job):
        if key in section:
            raise section.fail(key, f"that is not for a part from `{'job' if job else 'arrays'}`. Remove it.")
    kinds = ("velocity", "acceleration")
    remove_from, at = section.text("remove_from"), _names(section, "at")
    if bool(remove_from) != bool(at):
        raise section.fail("", "`remove_from` and `at`, the names at which the two are joined, go together.")
    return PartEntry(
        section,
        name,
        job,
        arrays,
        _rename(section),
        remove_from,
        at,
        section.flag("interpolate", False),
        section.word("volume_source", kinds, kinds[0]) if "volume_source" in section else None,
        files,
        _path(section, "map"),
        section.whole("averages", 2, 10**6, 2) if "averages" in section else 0,
        section.flag("reciprocal", False),
    )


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
