"""NPZ that loads without pickles. The metadata is one JSON string, and a group's names are `group/name`."""

import json
import zipfile
from pathlib import Path

import numpy as np
from numpy.lib import format as npy

from livetpa.storage.writers.bundle import Bundle, Entry

LARGEST_ARRAY_BYTES = 4 * 10**9  # numpy.load can only take an array whole


def write_npz(path: Path, bundle: Bundle) -> None:
    with zipfile.ZipFile(path, "w") as archive:
        for name, entry in _flat(bundle).items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as file:
                if not entry.streamed:
                    npy.write_array(file, entry.whole(), allow_pickle=False)
                    continue
                # In Fortran order the last axis varies slowest, so the pieces simply follow one another.
                npy.write_array_header_1_0(
                    file, {"descr": entry.dtype.str, "fortran_order": True, "shape": entry.shape}
                )
                for _, piece in entry.placed_pieces():
                    file.write(piece.astype(entry.dtype).tobytes(order="F"))


def _flat(bundle: Bundle) -> dict[str, Entry]:
    entries = {**bundle.entries, "metadata": Entry.of(np.array(json.dumps(bundle.metadata)), ())}
    for group, part in bundle.groups.items():
        entries |= {f"{group}/{name}": entry for name, entry in _flat(part).items()}
    return entries
