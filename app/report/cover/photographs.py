"""The plan's photographs, upright and small enough to send. One that can't be shown is named, and stops nothing."""

import base64
import io
import re
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from PIL import Image, ImageOps, UnidentifiedImageError

from livetpa.plan.model import Plan

LONGEST_PX = 1400
MOST = 24
_FORMATS = ("JPEG", "PNG", "WEBP", "TIFF", "BMP")
_SUFFIXES = (".jpg", ".jpeg", ".jfif", ".png", ".webp", ".tif", ".tiff", ".bmp", ".heic", ".heif")
_HEIC_BRANDS = (b"ftyphei", b"ftyphev", b"ftypmif", b"ftypmsf")


@dataclass(frozen=True)
class Photograph:
    caption: str
    address: str  # a data URL


@dataclass(frozen=True)
class Album:
    shown: tuple[Photograph, ...]
    problems: tuple[str, ...]  # a sentence for each that is left out


def read_album(plan: Plan) -> Album:
    problems: list[str] = []
    paths: list[Path] = []
    for typed in plan.cover.photographs:
        path = plan.folder / typed.replace("\\", "/")
        try:
            found = list(_files(path)) if path.is_dir() else [path]
        except OSError as error:
            problems.append(f"The photographs in {typed} can't be read: {error.strerror}.")
            continue
        if not found:
            problems.append(f"The folder {typed} holds no photograph.")
        paths += found
    paths = list(dict.fromkeys(paths))
    if len(paths) > MOST:
        problems.append(f"Only the first {MOST} of {len(paths)} photographs are shown.")
    shown = []
    for path in paths[:MOST]:
        if isinstance(read := _read(path), Photograph):
            shown.append(read)
        else:
            name = path.relative_to(plan.folder).as_posix() if path.is_relative_to(plan.folder) else path
            problems.append(f"The photograph {name} {read}.")
    return Album(tuple(shown), tuple(problems))


def _files(folder: Path) -> Iterator[Path]:
    """In the order in which Windows lists them: 2 comes before 10."""

    def order(path: Path) -> str:
        return re.sub(r"\d+", lambda digits: digits[0].zfill(20), path.name.casefold())

    for path in sorted(folder.iterdir(), key=order):
        if path.suffix.lower() in _SUFFIXES and not path.name.startswith("."):
            yield path


def _read(path: Path) -> Photograph | str:
    """The photograph, or what is wrong with it."""
    if not path.name.isprintable():  # TOML reads the \r of "photos\rig.jpg" as a carriage return
        return "is missing. In plan.toml, write a path with / or between single quotes"
    try:
        if not path.is_file():
            return "is missing"
        with path.open("rb") as file:
            if file.read(11)[4:] in _HEIC_BRANDS:
                return "is in HEIC format, which most browsers can't show. Save it as JPEG"
        jpeg = _shrunk(path)
    except UnidentifiedImageError:
        return "is damaged, or is not a picture. Save it as JPEG or PNG"
    except Image.DecompressionBombError:
        return "has too many pixels. Save it at a lower resolution"
    except (OSError, ValueError, SyntaxError) as error:
        reason = getattr(error, "strerror", None)
        return f"can't be read: {reason}" if reason else "is damaged"
    return Photograph(path.stem, "data:image/jpeg;base64," + base64.b64encode(jpeg).decode("ascii"))


def _shrunk(path: Path) -> bytes:
    """Without the camera's notes, which can tell where it was taken."""
    # Pillow warns of the 100 megapixels and the untidy notes that phones really write.
    with warnings.catch_warnings(action="ignore"), Image.open(path, formats=_FORMATS) as image:
        profile = image.info.get("icc_profile") if image.mode in ("RGB", "RGBA") else None
        image.draft("RGB", (LONGEST_PX, LONGEST_PX))
        upright = ImageOps.exif_transpose(image)
        if upright.mode.startswith("I;16"):
            upright = upright.point(lambda value: value / 256)
        upright = upright.convert("RGBA")
    upright.thumbnail((LONGEST_PX, LONGEST_PX))
    paper, saved = Image.new("RGB", upright.size, "white"), io.BytesIO()
    paper.paste(upright, mask=upright)
    paper.save(saved, "JPEG", quality=80, icc_profile=profile)
    return saved.getvalue()
