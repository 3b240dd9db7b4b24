"""Knowing an imported file again."""

import hashlib
import os
from collections.abc import Iterable
from pathlib import Path

_MARKED_BYTES = 1 << 16


def file_marks(paths: Iterable[Path]) -> dict[str, list[str]]:
    """The field of a record's origin by which its files are known again, wherever they are moved."""
    return {"marks": [file_mark(path) for path in paths]}


def file_mark(path: Path) -> str:
    """A fingerprint of a file's size and both its ends."""
    with path.open("rb") as file:
        start, size = file.read(_MARKED_BYTES), file.seek(0, os.SEEK_END)
        file.seek(max(size - _MARKED_BYTES, 0))
        return hashlib.blake2b(b"%d " % size + start + file.read(), digest_size=8).hexdigest()
