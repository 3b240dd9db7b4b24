"""The FRFs in some files, whatever their format."""

import re
from collections.abc import Iterable
from pathlib import Path

from livetpa.errors import InputError
from livetpa.storage.readers.frfs.form import FileFunction
from livetpa.storage.readers.frfs.text import read_text
from livetpa.storage.readers.frfs.uff import read_uff
from livetpa.storage.readers.text import open_binary


def read_frfs(paths: Iterable[Path]) -> list[FileFunction]:
    """Every FRF and coherence, from UFF 58, NPZ, MAT or text."""
    functions = [function for path in paths for function in _read(path)]
    if not any(function.kind == "frf" for function in functions):
        raise InputError("The files hold coherence and no FRF. Name the files with the FRFs too.")
    return functions


def _read(path: Path) -> list[FileFunction]:
    with open_binary(path) as file:
        start, suffix = file.read(256), path.suffix.lower()
    if not start:
        raise InputError(f"{path} is empty. Copy or save it again.")
    if suffix in (".npz", ".mat") or start.startswith(b"MATLAB "):
        from livetpa.storage.readers.frfs.matrices import read_matrices  # scipy.io is slow to load

        return read_matrices(path)
    is_uff = suffix in (".uff", ".unv", ".uf", ".ufb", ".bunv") or re.match(rb"\s*-1\s*\n *\d+b?\s", start)
    return read_uff(path) if is_uff else read_text(path)
