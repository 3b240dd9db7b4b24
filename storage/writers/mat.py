"""MATLAB files of version 5. Names are cell arrays, vectors are columns, and the metadata is JSON."""

import json
from pathlib import Path

from scipy.io import savemat

from livetpa.storage.writers.bundle import Bundle

LARGEST_ARRAY_BYTES = 2 * 10**9  # the format ends at 2³¹ bytes


def write_mat(path: Path, bundle: Bundle) -> None:
    # savemat adds to an open file, so only one array at a time is in memory.
    with path.open("wb") as file:
        savemat(file, {"metadata": json.dumps(bundle.metadata)})  # type: ignore[arg-type]
        for name, entry in bundle.entries.items():
            array = entry.whole()
            if array.dtype.kind == "U" and array.ndim:
                array = array.astype(object)
            savemat(file, {name: array}, oned_as="column")  # type: ignore[arg-type]
