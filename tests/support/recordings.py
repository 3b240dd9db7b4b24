"""Recordings written in every format that can be imported, by other libraries where one exists."""

import itertools

import h5py
import numpy as np
import pyuff
from nptdms import ChannelObject, TdmsWriter
from scipy.io import savemat, wavfile

from livetpa.storage.readers.signals.choice import choose
from livetpa.storage.readers.signals.files import read_signals
from livetpa.storage.readers.signals.form import ReadOptions
from livetpa.storage.readers.signals.survey import survey

SUFFIXES = ("csv", "wav", "npy", "npz", "mat", "uff", "tdms", "lvm")


def open_recordings(path, **options):
    """Each recording of a file, with all its signals."""
    options = ReadOptions(**options)
    signals, _ = read_signals([path], options)
    return [survey(str(path), pool, options) for pool in choose(str(path), signals, options).values()]


def read(path, **options):
    """A file's only recording, and its samples."""
    (recording,) = open_recordings(path, **options)
    return recording, np.hstack([chunk for part in recording.parts() for chunk in part])


def csv_text(samples, rate, names, *, time="%.9f"):
    rows = [",".join([time % (n / rate), *map(repr, row)]) for n, row in enumerate(samples.T.tolist())]
    return "\n".join([",".join(["time", *names]), *rows, ""])


def lvm_text(segments, rate, names, units, *, x_columns="No", decimal=".", separator="\t"):
    """`segments` are pairs of a start time and samples."""
    lines = [["LabVIEW Measurement", ""], ["Separator", "Tab" if separator == "\t" else "Comma"]]
    lines += [["Decimal_Separator", "."], ["X_Columns", x_columns], ["***End_of_Header***", ""]]

    def spread(cells, between):
        return [c for cell in cells for c in (cell, between)][:-1] if x_columns == "Multi" else list(cells)

    for start, samples in segments:
        header = {
            "Samples": samples.shape[1],
            "Time": f"10:00:{start:012.9f}",
            "X0": 0,
            "Delta_X": f"{1 / rate:.6E}",
        }
        lines += [[""], ["Channels", len(names)], ["Y_Unit_Label", *spread(units, "")]]
        lines += [[key, *spread([value] * len(names), "")] for key, value in header.items()]
        lines += [["***End_of_Header***", ""], ["X_Value", *spread(names, "X_Value"), "Comment"]]
        for n, row in enumerate(samples.T.tolist()):
            time = f"{start + n / rate:.6f}"
            lines.append(["" if x_columns == "No" else time, *spread(row, time)])
    return "".join(separator.join(map(str, cells)) + "\n" for cells in lines).replace(".", decimal)


def write_tdms(path, groups, rate, units):
    """`groups` maps each group's name to its channels' samples by name."""
    with TdmsWriter(path) as writer:
        for group, channels in groups.items():
            properties = [{"wf_increment": 1 / rate, "unit_string": unit} for unit in units]
            for half in (0, 1):
                objects = [
                    ChannelObject(group, name, np.array_split(samples, 2)[half], own)
                    for (name, samples), own in zip(channels.items(), properties, strict=False)
                ]
                writer.write_segment(objects)


def write_recording(path, samples, rate, names, units=None):
    units = units or [""] * len(names)
    match path.suffix:
        case ".csv":
            headings = [f"{name} [{unit}]" if unit else name for name, unit in zip(names, units, strict=True)]
            path.write_text(csv_text(samples, rate, headings), encoding="utf-8")
        case ".lvm":
            path.write_text(lvm_text([(0, samples)], rate, names, units), encoding="utf-8")
        case ".wav":
            wavfile.write(path, rate, samples.T)
        case ".npy":
            np.save(path, np.vstack([np.arange(samples.shape[1]) / rate, samples]))
        case ".npz":
            np.savez_compressed(path, data=samples, fs=rate, names=names, units=units)
        case ".mat":
            savemat(
                path, {"Fs": rate, "units": np.array(units, object), **dict(zip(names, samples, strict=True))}
            )
        case ".tdms":
            write_tdms(path, {"Run": dict(zip(names, samples, strict=True))}, rate, units)
        case ".uff":
            common = {
                "type": 58,
                "func_type": 1,
                "rsp_dir": 0,
                "ref_node": 0,
                "ref_dir": 0,
                "abscissa_spacing": 1,
            }
            common |= {"x": np.arange(samples.shape[1]) / rate, "ordinate_spec_data_type": 0, "binary": 0}
            common |= {"abscissa_spec_data_type": 17, "orddenom_spec_data_type": 0}
            sets = [
                {**common, "rsp_node": n, "id1": name, "data": row, "ordinate_axis_units_lab": unit or "NONE"}
                for n, (name, row, unit) in enumerate(zip(names, samples, units, strict=True), 1)
            ]
            pyuff.UFF(str(path)).write_sets(sets, "overwrite")
    return path


def write_mat73(path, variables):
    """As MATLAB lays out version 7.3: axes reversed, text in UTF-16, cells and structure arrays by reference.

    A dict is a structure, a tuple of dicts a structure array, and a list a cell array.
    """

    def put(parent, name, value):
        def references(items):
            refs = [put(file.require_group("#refs#"), str(next(counter)), item).ref for item in items]
            return np.array(refs, h5py.ref_dtype)[:, None]

        if isinstance(value, dict | tuple):
            node, kind = parent.create_group(name), "struct"
            fields = list(value if isinstance(value, dict) else value[0])
            letters = np.empty(len(fields), h5py.vlen_dtype("S1"))
            for n, field in enumerate(fields):
                letters[n] = np.frombuffer(field.encode(), "S1")
                if isinstance(value, dict):
                    put(node, field, value[field])
                else:
                    node[field] = references([element[field] for element in value])
            node.attrs["MATLAB_fields"] = letters
        elif isinstance(value, list):
            node, kind = parent.create_dataset(name, data=references(value)), "cell"
        elif isinstance(value, str):
            codes = np.frombuffer(value.encode("utf-16-le"), "<u2")[:, None]
            node, kind = parent.create_dataset(name, data=codes), "char"
        else:
            node, kind = (
                parent.create_dataset(name, data=np.atleast_2d(value).T, compression="gzip"),
                "double",
            )
        node.attrs["MATLAB_class"] = np.bytes_(kind)
        return node

    counter = itertools.count()
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            put(file, name, value)
    with open(path, "r+b") as header:
        header.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


def write_mat5(path, variables):
    """The same description of variables as `write_mat73` takes."""

    def converted(value):
        if isinstance(value, dict):
            return {name: converted(part) for name, part in value.items()}
        if isinstance(value, tuple):
            return np.array(
                [tuple(map(converted, e.values())) for e in value], [(n, object) for n in value[0]]
            )
        if isinstance(value, list):
            return np.fromiter(map(converted, value), object)
        return value

    savemat(path, converted(variables))


def uff_function(samples, rate, title, node, *, direction=3, unit="NONE", kind=1, quantity=0):
    lines = ["    -1", "    58", title, *["NONE"] * 4]
    lines += [f"{kind:5}{0:10}{0:5}{0:10} {'NONE':10}{node:10}{direction:4} {'NONE':10}{0:10}{0:4}"]
    lines += [f"{4:10}{len(samples):10}{1:10}{0:13.5E}{1 / rate:13.5E}{0:13.5E}"]
    lines += [
        f"{q:10}{0:5}{0:5}{0:5} {'NONE':20} {u:20}"
        for q, u in [(17, "s"), (quantity, unit), (0, ""), (0, "")]
    ]
    lines += ["".join(f"{x:20.12E}" for x in samples[n : n + 4]) for n in range(0, len(samples), 4)]
    return "\n".join([*lines, "    -1", ""])
