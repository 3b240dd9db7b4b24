"""The coordinates, units and attributes that the zarr export and `to_xarray` share."""

import json
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from livetpa.plan.units import DB_REFERENCE, SI_UNIT
from livetpa.results.arrays.mapping import Arrays
from livetpa.storage.writers.bundle import Array, Bundle, Entry

# The array that labels each dimension. `order` and `rpm` label their own, and samples and limits are counted.
_LABELS = {
    "frequency": "frequency_hz",
    "band": "band_centre_hz",
    "force_dof": "force_names",
    "force_dof_2": "force_names",
    "response_dof": "response_names",
    **{dim: f"{dim}s" for dim in ("budget_term", "combined_term")},
    **{dim: f"{dim}_names" for dim in ("indicator", "channel", "raw_channel", "spare", "foot", "condition")},
    **{dim: f"{dim}_names" for dim in ("point", "source_point", "virtual_point", "setup", "tip")},
    **{dim: f"{dim}_id" for dim in ("hit", "forward_hit", "source_hit", "raw_hit")},
    **{dim: f"{dim}_id" for dim in ("window", "background_window", "raw_recording")},
}
_PARTS = {f"{side}_part{second}": f"{side}_names" for side in ("force", "response") for second in ("", "_2")}
COORDINATES = (*_LABELS, *_PARTS, "edge", "reference")

_ENDINGS = {"db": "dB", "db2": "dB2", "hz": "Hz", "s": "s", "rpm": "rpm"}
# Each linear array's unit, from those of the channels and forces.
_FORMULAS = {
    name: formula
    for formula, names in {
        "{force}": "force order_force",
        "{response}": "response order_response order_measured order_path",
        "{channel}": "windows background_windows",
        "{reference}": "reference_windows background_reference_windows",
        "{raw_channel}": "raw_hits",
        "{force}^2": "force_cov force_csd",
        "{response}^2": "response_cov",
        "{indicator}/{force}": "frf",
        "{response}/{force}": "forward_frf",
        "{response}/N": "forward_hits",
        "{channel}/N": "hits source_hits frf_h1 frf_std",
        "1": "coherence completeness coherent_share inverse_perturbation order",
    }.items()
    for name in names.split()
}


def labelled(bundle: Bundle, arrays: Arrays) -> Bundle:
    """With a coordinate for each dimension, and the units."""
    units = _row_units(arrays)
    entries = {
        name: replace(entry, attributes=_described(name, entry.dims, units))
        for name, entry in bundle.entries.items()
    }
    for dim in dict.fromkeys(dim for entry in bundle.entries.values() for dim in entry.dims):
        if (values := coordinate(dim, arrays, bundle.entries)) is not None:
            attributes = _described(_LABELS.get(dim, dim), (dim,), units)
            entries[dim] = replace(Entry.of(values, (dim,)), attributes=attributes)
    return replace(bundle, entries=entries)


def coordinate(dim: str, arrays: Arrays, beside: Mapping[str, Entry]) -> Array | None:
    """A dimension's labels, which come from `arrays` or from what is exported `beside` them."""
    if name := _LABELS.get(dim):
        labels = arrays[name] if name in arrays else beside[name].whole()
        return np.arange(len(labels)) if name.endswith("_id") else labels  # records are selected by place
    if dim in _PARTS:
        return np.array([f"{part} {name}" for name in arrays[_PARTS[dim]] for part in ("Re", "Im")], str)
    if dim == "edge":
        return np.array(["low", "high"])
    if dim == "reference":
        plan = arrays.results.plan
        return np.array([plan.channels[row].name for row in plan.rows("reference")], str)
    return None


def _row_units(arrays: Arrays) -> dict[str, list[str]]:
    """The distinct units among each kind of row."""
    plan = arrays.results.plan
    rows = {kind: arrays[f"{kind}_units"].tolist() for kind in ("force", "response", "indicator", "channel")}
    rows["raw_channel"] = [SI_UNIT[channel.quantity] for channel in plan.channels]
    rows["reference"] = [rows["raw_channel"][row] for row in plan.rows("reference")]
    return {kind: list(dict.fromkeys(units)) for kind, units in rows.items()}


def _described(name: str, dims: tuple[str, ...], units: Mapping[str, list[str]]) -> dict[str, str]:
    """Where the rows differ in their unit, all are named: `N or N m`."""
    if unit := _ENDINGS.get(name.rpartition("_")[2]):
        kind = "response" if "response_dof" in dims else "force" if "force_dof" in dims else None
        if kind and name.endswith(("level_db", "low_db", "high_db", "noise_db")):
            by_unit = {SI_UNIT[quantity]: value for quantity, value in DB_REFERENCE.items()}
            return {"units": unit, "db_reference": " or ".join(f"{by_unit[u]:g} {u}" for u in units[kind])}
        return {"units": unit}
    if name == "forward_hits" and "force_dof" in dims:  # reciprocal hits give rows of the forward FRFs
        name = "forward_frf"
    if not (formula := _FORMULAS.get("raw_hits" if dims[-1:] and dims[-1].startswith("sample") else name)):
        return {}
    either = {kind: " or ".join(found) or "1" for kind, found in units.items()}
    if not formula.endswith("}") or "/" in formula:
        either = {kind: unit if unit.isalnum() else f"({unit})" for kind, unit in either.items()}
    return {"units": formula.format_map(either)}


def netcdf_attributes(metadata: Mapping[str, Any]) -> dict[str, str | float]:
    """Text and numbers stay, a flag is 0 or 1, nothing is empty text, and a list or a table is JSON."""

    def flat(value: Any) -> str | float:
        if isinstance(value, bool):
            return int(value)
        if isinstance(value, str | int | float):
            return value
        return "" if value is None else json.dumps(value, ensure_ascii=False)

    return {key: flat(value) for key, value in metadata.items()}
