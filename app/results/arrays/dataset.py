"""A job's arrays as an xarray dataset. Only this module needs xarray, and nothing imports it until asked."""

from collections.abc import Iterator
from typing import Any, Self

import numpy as np

from livetpa.results.arrays.labels import coordinate, labelled, netcdf_attributes
from livetpa.results.arrays.mapping import Arrays
from livetpa.storage.writers.bundle import Array, Bundle, Entry, strict_json

try:
    import xarray
    from xarray.backends import BackendArray, BackendEntrypoint
    from xarray.core import indexing
except ModuleNotFoundError as error:
    raise ModuleNotFoundError(
        "to_xarray needs xarray, which is optional: run `pip install xarray`. "
        "job.arrays() gives the same numbers without it.",
        name=error.name,
    ) from error

_COMPLEX = ("frf", "forward_frf", "frf_h1", "force", "force_csd", "response")  # of the arrays per line


def to_dataset(arrays: Arrays) -> xarray.Dataset:
    return xarray.open_dataset(arrays, engine=_JobBackend)  # type: ignore[arg-type]


def _entry(arrays: Arrays, name: str) -> Entry:
    """What is per line or per window may be large, and is left until it is used."""
    dims = arrays.dims(name)
    if name in arrays.ensembles:
        return arrays.streamed(name)
    if "frequency" not in dims and not name.startswith("runup_"):
        return Entry.of(arrays[name], dims)

    def pieces() -> Iterator[Array]:
        yield arrays[name].astype(dtype, casting="safe", copy=False)

    labels = (coordinate(dim, arrays, {}) for dim in dims)
    shape = tuple(len(arrays[dim] if own is None else own) for dim, own in zip(dims, labels, strict=True))
    dtype = np.dtype(complex if name in _COMPLEX else float)
    return Entry(dims, shape, dtype, pieces, streamed=False)


class _JobBackend(BackendEntrypoint):
    def open_dataset(self, filename_or_obj: Any, *, drop_variables: Any = None) -> xarray.Dataset:
        arrays: Arrays = filename_or_obj
        entries = {name: _entry(arrays, name) for name in sorted(arrays)}
        bundle = labelled(Bundle(entries, strict_json(arrays.metadata)), arrays)
        variables = {
            name: xarray.Variable(entry.dims, indexing.LazilyIndexedArray(_Unread(entry)), entry.attributes)
            for name, entry in bundle.entries.items()
        }
        return xarray.Dataset(variables, attrs=netcdf_attributes(bundle.metadata))


class _Unread(BackendArray):
    """Of an ensemble, only what is selected is ever held."""

    def __init__(self, entry: Entry) -> None:
        self._entry, self.shape, self.dtype = entry, entry.shape, entry.dtype

    def __deepcopy__(self, memo: object) -> Self:
        return self  # it never changes

    def __getitem__(self, key: indexing.ExplicitIndexer) -> Any:
        return indexing.explicit_indexing_adapter(key, self.shape, indexing.IndexingSupport.BASIC, self._read)

    def _read(self, key: tuple[Any, ...]) -> Array:
        if not self._entry.streamed:
            return np.array(self._entry.whole()[key])
        within, wanted = key[:-1], np.arange(self.shape[-1])[key[-1]]
        places = {int(record): place for place, record in enumerate(np.atleast_1d(wanted))}
        shape = np.broadcast_to(0, self.shape[:-1])[within].shape
        found = np.empty((*shape, len(places)), self.dtype)
        for record, piece in zip(range(max(places, default=-1) + 1), self._entry.pieces(), strict=False):
            if record in places:
                found[..., places[record]] = piece[(*within, 0)]
        return found.reshape(shape + wanted.shape)
