"""NPZ that loads without pickles. The metadata is one JSON string."""

import json
import zipfile
from pathlib import Path

import numpy as np
from numpy.lib import format as npy

from livetpa.storage.writers.bundle import Bundle, Entry

LARGEST_ARRAY_BYTES = 4 * 10**9  # numpy.load can only take an array whole


def write_npz(path: Path, bundle: Bundle) -> None:
    metadata = Entry.of(np.array(json.dumps(bundle.metadata)), ())
    with zipfile.ZipFile(path, "w") as archive:
        for name, entry in {**bundle.entries, "metadata": metadata}.items():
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
