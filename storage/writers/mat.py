"""MATLAB files. Names are cell arrays, vectors are columns, groups are structures, and the metadata is JSON."""

import json
from pathlib import Path
from typing import Any

from scipy.io import savemat

from livetpa.storage.writers.bundle import Bundle, Entry

LARGEST_VARIABLE_BYTES = 2 * 10**9  # version 5 ends at 2³¹ bytes


def needs_hdf5(bundle: Bundle) -> bool:
    """Version 5 is used while it can be, since more programs read it."""
    variables: list[Entry | Bundle] = [*bundle.entries.values(), *bundle.groups.values()]
    return any(variable.nbytes > LARGEST_VARIABLE_BYTES for variable in variables)


def write_mat(path: Path, bundle: Bundle) -> None:
    if needs_hdf5(bundle):
        from livetpa.storage.writers.mat73 import write_mat73

        write_mat73(path, bundle)
        return
    variables: dict[str, Entry | Bundle] = {**bundle.entries, **bundle.groups}
    # savemat adds to an open file, so only one variable at a time is in memory.
    with path.open("wb") as file:
        savemat(file, {"metadata": json.dumps(bundle.metadata)})  # type: ignore[arg-type]
        for name, variable in variables.items():
            value = {name: _value(variable)}
            savemat(file, value, oned_as="column", long_field_names=True)  # type: ignore[arg-type]


def _value(variable: Entry | Bundle) -> Any:
    if isinstance(variable, Bundle):
        fields = {name: _value(entry) for name, entry in variable.entries.items()}
        return {"metadata": json.dumps(variable.metadata), **fields}
    array = variable.whole()
    return array.astype(object) if array.dtype.kind == "U" and array.ndim else array
