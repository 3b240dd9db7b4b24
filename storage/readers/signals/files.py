"""One way in for every format: the signals that a file holds."""

import re
from collections.abc import Sequence
from dataclasses import replace
from importlib import import_module
from pathlib import Path

from livetpa.errors import InputError
from livetpa.storage.readers.signals.axes import without_axes
from livetpa.storage.readers.signals.form import Contents, ReadOptions, Signal
from livetpa.storage.readers.text import open_binary

# A format's module, its suffixes, and how its files start whatever their suffix.
_FORMATS = (
    ("lvm", ".lvm", rb"LabVIEW Measurement"),
    ("numpy_files", ".npy .npz", rb"\x93NUMPY"),
    ("tdms", ".tdms", rb"TDSm"),
    ("mat", ".mat", rb"MATLAB \d\.\d MAT"),
    ("wav", ".wav", rb"(?s)(RIFF|RF64|BW64)....WAVE"),
    (
        "uff",
        ".uff .unv .uf .ufb .uff58 .uff58b .bunv",
        rb"\s*-1\s*\n *(58b|(58|151|164|1858) *\r?\n *[^\d\s-])",
    ),
    ("delimited", ".csv .tsv .txt .dat .asc .tab .prn .log", rb"(?!)"),
)


def read_signals(paths: Sequence[Path], options: ReadOptions) -> tuple[list[Signal], list[str]]:
    """The signals of a file, or of several that make up one recording, with the readers' notes."""
    signals, notes = [], []
    for path in paths:
        contents = _contents(path, options)
        own, more = without_axes(contents.signals, options)
        if not own:
            raise InputError(
                f"{path} has times but no channels. If every column is a channel, add --time none."
            )
        if len(paths) > 1:
            own = [_named_after(path, signal, alone=len(own) == 1) for signal in own]
        signals += [replace(signal, read=contents.read) for signal in own]
        notes += [*contents.notes, *more]
    return [replace(s, number=number) for number, s in enumerate(signals, 1)], list(dict.fromkeys(notes))


def _contents(path: Path, options: ReadOptions) -> Contents:
    with open_binary(path) as file:
        start = file.read(256)
    if not start:
        raise InputError(f"{path} is empty. Copy or save it again.")
    suffix = path.suffix.lower()
    modules = [module for module, _, mark in _FORMATS if re.match(mark, start)]
    modules += [module for module, suffixes, _ in _FORMATS if suffix in suffixes.split()]
    modules += ["uff"] if re.match(rb"\s*-1\s*\n *\d+b?\s", start) else []
    if not modules:
        raise InputError(
            f"{path}: files of type {suffix or 'unknown'} can't be imported. "
            "Save it as .csv, .txt, .wav, .npy, .npz, .mat, .uff, .tdms or .lvm."
        )
    # Each reader is imported when it is needed: scipy.io and npTDMS are slow to load.
    contents: Contents = import_module(f"livetpa.storage.readers.formats.{modules[0]}").read(path, options)
    return contents


def _named_after(path: Path, signal: Signal, *, alone: bool) -> Signal:
    """Among several files, a file's only signal goes by the file's name too."""
    origin = ".".join(filter(None, (path.stem, signal.origin)))
    if not alone:
        return replace(signal, origin=origin)
    names = (signal.name, *signal.aliases, path.name)
    return replace(signal, origin=origin, name=path.stem, aliases=tuple(filter(None, names)))
