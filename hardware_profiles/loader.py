"""Find a profile by name or path, read it and check it."""

import codecs
import difflib
import tomllib
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from livetpa.errors import InputError
from livetpa.hardware_profiles.model import DeviceProfile, HammerProfile
from livetpa.hardware_profiles.rules import RULES, contradiction

MAX_BYTES = 100_000
MAX_BASES = 8
_SHIPPED = Path(__file__).parent


def load_device(name: str | Path, folder: str | Path | None = None) -> DeviceProfile:
    """A device profile: a .toml path, NAME.toml in `folder` or its profiles/, or a shipped one."""
    path = _locate("device", str(name), folder)
    return DeviceProfile(name=path.stem, **_facts("device", path))


def load_hammer(name: str | Path, folder: str | Path | None = None) -> HammerProfile:
    """A hammer profile, found as in `load_device`."""
    path = _locate("hammer", str(name), folder)
    return HammerProfile(name=path.stem, **_facts("hammer", path))


def shipped_devices() -> tuple[DeviceProfile, ...]:
    return tuple(load_device(path) for path in _shipped("device"))


def shipped_hammers() -> tuple[HammerProfile, ...]:
    return tuple(load_hammer(path) for path in _shipped("hammer"))


def own_devices(folder: Path) -> tuple[DeviceProfile, ...]:
    """The device profiles in a job's profiles/ folder."""
    paths = sorted((folder / "profiles").glob("[!.]*.toml"))
    return tuple(load_device(path.absolute()) for path in paths if not _is_hammer(path))


def find(kind: str, name: str, folder: str | Path | None, *, skip: Path | None = None) -> Path | None:
    """The file that a profile's name stands for. The user's own comes before a shipped one."""
    if name.lower().endswith(".toml"):
        places = [Path(folder or "") / name.replace("\\", "/")]
    else:
        own = [] if folder is None else [Path(folder), Path(folder) / "profiles"]
        places = [place / f"{name}.toml" for place in own]
        shipped = sorted((_SHIPPED / f"{kind}s").rglob("*.toml"))  # the unlisted ones too
        places += [path for path in shipped if path.stem == name.strip().lower()]
    try:
        return next((path for path in places if path != skip and path.is_file()), None)
    except OSError as error:
        raise InputError(f"Can't look for the profile {name[:80]!r}: {error.strerror}.") from error


def _shipped(kind: str) -> list[Path]:
    return sorted((_SHIPPED / f"{kind}s").glob("*.toml"))


def _locate(kind: str, name: str, folder: str | Path | None, *, user: Path | None = None) -> Path:
    path = find(kind, name, folder, skip=user)
    if path is not None:
        return path
    place = f"{user}: based_on: " if user else ""
    if name.lower().endswith(".toml"):
        raise InputError(
            f"{place}{Path(folder or '') / name}: there is no such profile file. Check the path."
        )
    choices = _choices(name, (path.stem for path in _shipped(kind)))
    raise InputError(f"{place}there is no {kind} profile {name!r}. {choices}, or the path of your own .toml.")


def _choices(word: str, known: Iterable[str]) -> str:
    names = list(known)
    close = difflib.get_close_matches(word.lower()[:200], names, n=1)
    return (f"Did you mean {close[0]!r}? " if close else "") + f"Use one of {', '.join(names)}"


def _read(path: Path) -> dict[str, Any]:
    try:
        with path.open("rb") as file:
            raw = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: can't be read ({error.strerror}).") from error
    if len(raw) > MAX_BYTES:
        raise InputError(f"{path}: over {MAX_BYTES // 1000} kB, so it is not a profile. Check the path.")
    try:
        wide = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        text = raw.decode("utf-16" if wide else "utf-8-sig")
    except UnicodeDecodeError:
        # A Windows code page. Only titles and comments may hold more than ASCII, so no fact can change.
        text = raw.decode("cp1252", errors="replace")
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{path}: not valid TOML: {error}. Put text in quotes, and write numbers with a decimal point."
        ) from error


def _is_hammer(path: Path, depth: int = MAX_BASES) -> bool:
    """A file needn't state its kind: its keys or its base tell."""
    table = _read(path)
    if "kind" in table:
        return bool(table["kind"] == "hammer")
    if table.keys() & (RULES["hammer"].keys() - RULES["device"].keys()):
        return True
    base = find("hammer", str(table.get("based_on", "")), path.parent, skip=path)
    return depth > 0 and base is not None and _is_hammer(base, depth - 1)


def _facts(kind: str, path: Path) -> dict[str, Any]:
    facts = _with_bases(kind, path, MAX_BASES)
    if wrong := contradiction(kind, facts):
        raise InputError(f"{path}: {wrong}")
    facts.setdefault("title", path.stem)
    return {key: tuple(value) if isinstance(value, list) else value for key, value in facts.items()}


def _with_bases(kind: str, path: Path, depth: int) -> dict[str, Any]:
    table = _read(path)
    stated = table.pop("kind", kind)
    if stated != kind:
        raise InputError(f"{path}: its kind is {stated!r}, but a {kind!r} profile is needed here.")
    rules = RULES[kind]
    for key, value in table.items():
        if key not in rules:
            raise InputError(f"{path}: a {kind} profile has no key {key!r}. {_choices(key, rules)}.")
        if not rules[key].accepts(value):
            raise InputError(f"{path}: `{key}` is {value!r:.60}, but must be {rules[key].expected}.")
    for key in table.get("sources", {}):
        if key not in table:
            raise InputError(
                f"{path}: [sources] names {key!r}, which the file doesn't state. Move facts above [sources]."
            )
    if "based_on" not in table:
        return table
    if depth == 0:
        raise InputError(f"{path}: `based_on` goes round in a circle. End it at a shipped profile.")
    base = _with_bases(kind, _locate(kind, table.pop("based_on"), path.parent, user=path), depth - 1)
    inherited = {key: source for key, source in base.get("sources", {}).items() if key not in table}
    return {**base, **table, "sources": inherited | table.get("sources", {})}
