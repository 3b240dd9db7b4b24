"""Text files as editors, spreadsheets and loggers save them, in any of their usual encodings."""

import codecs
import io
import re
import unicodedata
from pathlib import Path
from typing import BinaryIO

from livetpa.errors import InputError

MAX_TEXT_BYTES = 4_000_000
_HEAD_BYTES = 1 << 18

# UTF-32's little-endian mark starts with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
ZIP = b"PK\x03\x04"
_NOT_TEXT = (
    (ZIP, "a spreadsheet workbook (.xlsx, .ods) or another zip archive"),
    (b"\xd0\xcf\x11\xe0", "an Excel workbook (.xls) or another Office document"),
    (b"{\\rtf", "a rich-text document"),
    (b"\x1f\x8b", "a gzip archive"),
)
_INVISIBLE = re.compile("[\u200b\u200e\u200f\u2060\ufeff\x1a]")


def open_binary(path: Path) -> BinaryIO:
    """Open a user's file for reading, or say why that can't be done."""
    if path.is_dir():
        raise InputError(f"{path} is a folder. Name a file in it.")
    try:
        return path.open("rb")
    except FileNotFoundError:
        raise InputError(f"{path}: there is no such file. Check the name and the folder.") from None
    except PermissionError:
        raise InputError(f"{path} can't be read. Close the program that has it open.") from None
    except OSError as error:
        raise InputError(f"{path} can't be read: {error.strerror}.") from None


def decode(path: Path, *, limit: int = MAX_TEXT_BYTES) -> str:
    """The whole text of a small file, with `\\n` at every line end and no byte-order mark."""
    with open_binary(path) as file:
        data = file.read(limit + 1)
    encoding = _encoding(data, path, whole=len(data) <= limit)
    if len(data) > limit:
        raise InputError(
            f"{path} is larger than {limit / 1e6:g} MB, the limit for such a file. Is it the right file?"
        )
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data[: error.start].decode(encoding, "replace").count("\n") + 1
        raise InputError(
            f"{path}, line {line}: the text's encoding can't be recognised. Save the file as UTF-8."
        ) from None
    return text.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff").rstrip("\x1a")


def open_text(path: Path) -> "io.TextIOWrapper[BinaryIO]":
    """A file of any length, to be read line by line. Its start decides the encoding."""
    with open_binary(path) as file:
        head = file.read(_HEAD_BYTES)
    encoding = _encoding(head, path, whole=len(head) < _HEAD_BYTES)
    return io.TextIOWrapper(open_binary(path), encoding=encoding, errors="replace")


def decode_label(data: bytes) -> str:
    """A name or unit from inside a format that doesn't state its encoding."""
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        return data.decode("cp1252", "replace")


def tidy(cell: str) -> str:
    """A cell as it looks: composed letters, plain spaces, nothing invisible and no space around it."""
    cell = _INVISIBLE.sub("", unicodedata.normalize("NFC", cell))
    return " ".join(cell.split())


def _encoding(head: bytes, path: Path, *, whole: bool) -> str:
    for signature, what in _NOT_TEXT:
        if head.startswith(signature):
            raise InputError(
                f"{path} is {what}, whatever its name says. "
                'Save it as plain text: in a spreadsheet, "Save As" and "CSV UTF-8".'
            )
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    if b"\0" in head:
        even, odd = head[0::2].count(0), head[1::2].count(0)
        if max(even, odd) > len(head) / 8 and min(even, odd) < max(even, odd) / 4:
            return "utf-16-le" if odd > even else "utf-16-be"
        raise InputError(
            f"{path} holds binary data and not text. Is it the right file, with the right suffix?"
        )
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head, final=whole)
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8"
