import struct
import tracemalloc
import wave

import numpy as np
import pytest
import pyuff
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from nptdms import ChannelObject, TdmsWriter
from scipy.io import savemat, wavfile

from livetpa.errors import InputError
from livetpa.storage.readers.formats import delimited, lvm, uff
from livetpa.storage.readers.formats.uff_functions import UffValues, find_functions
from livetpa.storage.readers.signals import form as source
from livetpa.storage.readers.signals import timing
from tests.support.recordings import SUFFIXES, open_recordings, read, write_recording, write_tdms

SAMPLES = np.random.default_rng(2).normal(size=(2, 3000))
NAMES = ["hammer", "a1"]


@pytest.fixture
def small_chunks(monkeypatch):
    for module, name in [(source, "CHUNK_VALUES"), (uff, "CHUNK_VALUES"), (timing, "_BLOCK")]:
        monkeypatch.setattr(module, name, 2048)
    for module in (delimited, lvm):
        monkeypatch.setattr(module, "BATCH_CHARACTERS", 20_000)
    monkeypatch.setattr(delimited, "_HEAD_CHARACTERS", 20_000)


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_every_format_gives_its_samples_rate_names_and_units(tmp_path, small_chunks, suffix):
    path = write_recording(tmp_path / f"Schlag ü.{suffix}", SAMPLES, 51200, NAMES, ["N", "g"])
    recording, samples = read(path)
    np.testing.assert_allclose(samples, SAMPLES, rtol=1e-11 if suffix == "uff" else 0)
    assert recording.rate_hz == 51200
    if suffix not in ("wav", "npy"):
        assert [(column.name, column.unit) for column in recording.signals] == [("hammer", "N"), ("a1", "g")]


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_a_file_that_is_cut_off_is_refused(tmp_path, suffix):
    path = write_recording(tmp_path / f"hit.{suffix}", SAMPLES, 1024, NAMES)
    data = path.read_bytes()
    path.write_bytes(data[: data.rfind(b"\n", 0, -900) + 15] if suffix == "csv" else data[:-900])
    with pytest.raises(InputError, match="cut off"):
        read(path)


@pytest.mark.parametrize("suffix", [suffix for suffix in SUFFIXES if suffix != "mat"])
def test_memory_does_not_grow_with_the_length(tmp_path, small_chunks, suffix):
    peaks = []
    for repeats in (1, 2, 6):
        path = write_recording(tmp_path / f"{repeats}.{suffix}", np.tile(SAMPLES, repeats), 1024, NAMES)
        if suffix == "tdms":  # a segment is read whole, and loggers write short ones
            write_tdms(path, {"Run": dict(zip(NAMES, SAMPLES, strict=True))}, 1024, "NN")
            path.write_bytes(path.read_bytes() * repeats)
        tracemalloc.start()
        (recording,) = open_recordings(path)
        assert sum(chunk.shape[1] for part in recording.parts() for chunk in part) == 3000 * repeats
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] - peaks[1] < 2 * SAMPLES.nbytes  # half of what was added


@given(st.integers(1, 4), st.integers(1, 5), st.binary(min_size=60, max_size=200), st.binary(max_size=5))
def test_any_pcm_wav_reads_as_scipy_reads_it(tmp_path_factory, width, channels, data, extra):
    path = tmp_path_factory.mktemp("wav") / "hit.wav"
    with wave.open(str(path), "wb") as file:
        file.setparams((channels, width, 8000, 0, "NONE", ""))
        file.writeframes(data[: len(data) - len(data) % (width * channels)])
    expected = wavfile.read(path)[1].reshape(-1, channels).T.astype(float)
    chunk = b"LIST" + struct.pack("<I", len(extra)) + extra + b"\0" * (len(extra) % 2)
    content = path.read_bytes()
    path.write_bytes(content[:36] + chunk + content[36:] + chunk)
    np.testing.assert_array_equal(
        read(path)[1], expected / 128 - 1 if width == 1 else expected / 2 ** (15 if width == 2 else 31)
    )


def test_an_extensible_rf64_wav(tmp_path):
    data = SAMPLES.T.astype("<f4").tobytes()
    form = struct.pack("<HHIIHHHHIH14x", 0xFFFE, 2, 8000, 64000, 8, 32, 22, 32, 3, 3)
    sizes = b"ds64" + struct.pack("<IQQQI", 28, 0, len(data), 3000, 0)
    (tmp_path / "a.wav").write_bytes(
        b"RF64\xff\xff\xff\xffWAVE" + sizes + b"fmt (\0\0\0" + form + b"data\xff\xff\xff\xff" + data
    )
    np.testing.assert_array_equal(read(tmp_path / "a.wav")[1], SAMPLES.astype(np.float32))


@given(st.sampled_from(["<f8", ">f8", "<f4", "<i2"]), st.sampled_from("CF"), st.booleans(), st.integers(1, 2))
def test_npy_in_any_layout(tmp_path_factory, dtype, order, transposed, channels):
    path = tmp_path_factory.mktemp("npy") / "hit.npy"
    values = (100 * SAMPLES[:channels]).astype(dtype)
    np.save(path, np.array(values.T if transposed else values, order=order))
    np.testing.assert_array_equal(read(path, rate_hz=100)[1], values)


def test_single_precision_times_give_the_rate(tmp_path):
    np.save(tmp_path / "a.npy", np.vstack([600 + np.arange(3000) / 5120, SAMPLES]).astype(np.float32))
    assert read(tmp_path / "a.npy")[0].rate_hz == 5120


@pytest.mark.parametrize(
    "array", [np.array([{"a": 1}] * 20), SAMPLES + 0j, np.zeros((2, 3, 40)), np.zeros((0, 40))]
)
def test_pickles_and_spectra_are_no_time_records(tmp_path, array):
    np.save(tmp_path / "a.npy", array)
    np.savez(tmp_path / "a.npz", a=array)
    for name in ("a.npy", "a.npz"):
        with pytest.raises(InputError, match="no time record"):
            read(tmp_path / name)


def test_several_matrices_need_a_choice(tmp_path):
    savemat(tmp_path / "a.mat", {"run": {"hit1": SAMPLES, "hit2": -SAMPLES.T}, "t": np.arange(3000) / 512})
    with pytest.raises(InputError, match=r"'run.hit1', 'run.hit2'.*--select"):
        read(tmp_path / "a.mat")
    recording, samples = read(tmp_path / "a.mat", select=("*2",))
    assert recording.rate_hz == 512
    np.testing.assert_array_equal(samples, -SAMPLES)


def test_a_mat_file_with_a_damaged_type_is_refused(tmp_path):
    savemat(tmp_path / "a.mat", {"x": SAMPLES})
    tag = struct.pack("<II", 9, SAMPLES.nbytes)
    (tmp_path / "a.mat").write_bytes((tmp_path / "a.mat").read_bytes().replace(tag, b"\xf0" + tag[1:]))
    with pytest.raises(InputError, match="damaged"):
        read(tmp_path / "a.mat")


def test_a_mat_file_whose_text_has_no_shape_is_refused(tmp_path):
    savemat(tmp_path / "a.mat", {"x": "N"})
    shape = struct.pack("<IIII", 5, 8, 1, 1)
    (tmp_path / "a.mat").write_bytes(
        (tmp_path / "a.mat").read_bytes().replace(shape, struct.pack("<HH12x", 5, 1))
    )
    with pytest.raises(InputError, match="damaged"):
        read(tmp_path / "a.mat")


def test_a_version_7_3_mat_file_without_its_body_is_refused(tmp_path):
    (tmp_path / "a.mat").write_bytes(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM" + bytes(400))
    with pytest.raises(InputError, match="cut off"):
        read(tmp_path / "a.mat")


def test_tdms_groups_are_joined_or_chosen(tmp_path):
    path = tmp_path / "a.tdms"
    write_tdms(path, {"Mod1": {"hammer": SAMPLES[0]}, "Mod2": {"a1": SAMPLES[1]}}, 1024, "V")
    np.testing.assert_array_equal(read(path)[1], SAMPLES)
    write_tdms(path, {"Hit 1": {"a1": SAMPLES[0]}, "Hit 2": {"a1": SAMPLES[1]}}, 1024, "V")
    with pytest.raises(InputError, match="--select"):
        read(path)
    np.testing.assert_array_equal(read(path, select=("hit 2",))[1], SAMPLES[1:])
    assert len(open_recordings(path, select=("*",))) == 2


@pytest.mark.parametrize("kind", ["Linear", "Unheard of"])
def test_tdms_scaling_is_applied_or_the_file_refused(tmp_path, kind):
    scale = {"NI_Number_Of_Scales": 1, "NI_Scale[0]_Scale_Type": kind, "wf_increment": 0.01}
    scale |= {"NI_Scale[0]_Linear_Slope": 2.0, "NI_Scale[0]_Linear_Y_Intercept": 1.0}
    with TdmsWriter(tmp_path / "a.tdms") as writer:
        writer.write_segment([ChannelObject("Run", "a1", SAMPLES[0], scale)])
    if kind == "Linear":
        np.testing.assert_array_equal(read(tmp_path / "a.tdms")[1][0], 2 * SAMPLES[0] + 1)
    else:
        with pytest.raises(InputError, match="scaling that can't be applied"):
            read(tmp_path / "a.tdms")


def dataset_58(values, storage, even, *, binary="", quantity=12, unit="NONE", node=1, title="-1"):
    """Written from the format's description, with numbers that fill their columns."""
    double, per_point = storage in (4, 6), (not even) + 1 + (storage > 4)
    wide = [False] * (not even) + [double] * (1 + (storage > 4))
    points = np.reshape(values, (-1, per_point))
    if binary:
        body = b"".join(struct.pack(binary + "".join("fd"[w] for w in wide), *point) for point in points)
    else:
        fields = [
            f"{x:20.13E}" if w else f"{x:13.6E}" for point in points for x, w in zip(point, wide, strict=True)
        ]
        per_line = 6 if not double else 3 if per_point == 3 else 4
        body = "".join(
            "".join(fields[n : n + per_line]) + "\n" for n in range(0, len(fields), per_line)
        ).encode()
    opening = f"    58b{' <>'.index(binary):6}{2:6}{11:12}{len(body):12}" if binary else "    58"
    header = ["    -1", opening, f"{title:>6}", "Gehäuse", "NONE", "NONE", "NONE"]
    header += [f"{1:5}{0:10}{0:5}{0:10} {'NONE':10}{node:10}{3:4} {'NONE':10}{0:10}{0:4}"]
    header += [f"{storage:10}{len(points):10}{even:10}{0:13.5E}{1 / 1024:13.5E}{0:13.5E}"]
    header += [
        f"{q:10}{0:5}{0:5}{0:5} {'NONE':20} {u:20}"
        for q, u in [(17, "s"), (quantity, unit), (0, ""), (0, "")]
    ]
    return "\r\n".join([*header, ""]).encode("cp1252") + body + b"    -1\n"


def function_values(path):
    with path.open("rb") as file:
        return [UffValues(path, file, function).read(function.count) for function in find_functions(path)]


@pytest.mark.parametrize("storage", [2, 4, 5, 6])
@given(
    even=st.booleans(),
    binary=st.sampled_from(["", "<", ">"]),
    values=arrays(float, st.sampled_from([6, 18, 30]), elements=st.floats(-(2.0**60), 2.0**60, width=32)),
)
def test_all_eight_uff_layouts(tmp_path_factory, storage, even, binary, values):
    path = tmp_path_factory.mktemp("uff") / "a.uff"
    path.write_bytes(dataset_58(values, storage, even, binary=binary) * 2)
    first, second = function_values(path)
    np.testing.assert_allclose([first.ravel(), second.ravel()], [values, values], rtol=0 if binary else 1e-6)


def test_uff_units_come_from_dataset_164(tmp_path):
    units = (
        b"    -1\n   164\n         5mm (milli newton)            2\n"
        + b"  1.00000000000000000D+03" * 3
        + b"\n0.0\n    -1\n"
    )
    functions = [dataset_58(SAMPLES[0], 4, True, quantity=q, node=q) for q in (12, 13, 15)]
    (tmp_path / "a.uff").write_bytes(units + b"".join(functions))
    recording, samples = read(tmp_path / "a.uff")
    assert [column.unit for column in recording.signals] == ["m/s2", "N", "Pa"]
    np.testing.assert_allclose(samples, np.outer([1e-3, 1e-3, 1e3], SAMPLES[0]))


def test_uff_hits_that_follow_one_another_are_sets(tmp_path):
    timed = [np.column_stack([np.arange(3000) / 1024, row]) for row in SAMPLES]
    (tmp_path / "a.uff").write_bytes(
        b"".join(dataset_58(timed[n % 2], 4, False, node=n % 2) for n in range(6))
    )
    with pytest.raises(InputError, match="3 recordings"):
        read(tmp_path / "a.uff")
    recording, samples = read(tmp_path / "a.uff", select=("2",))
    assert recording.rate_hz == 1024
    np.testing.assert_allclose(samples, SAMPLES)


def test_every_public_uff_sample_has_pyuffs_values_or_no_time_record(public_data):
    paths = [path for path in (public_data / "uff").iterdir() if path.suffix in (".uff", ".unv")]
    assert len(paths) >= 17
    for path in paths:
        expected = pyuff.UFF(str(path)).read_sets()
        (points,) = function_values(path)
        ours = points[:, -2] + 1j * points[:, -1] if np.iscomplexobj(expected["data"]) else points[:, -1]
        np.testing.assert_array_equal(ours, expected["data"][: expected["num_pts"]], err_msg=path.name)
        if expected["func_type"] != 1:
            with pytest.raises(InputError, match="holds no time record: it starts with a"):
                read(path)
            continue
        recording, samples = read(path, partial=len(ours) < expected["num_pts"])
        np.testing.assert_array_equal(samples[0], expected["data"])
        assert recording.rate_hz == pytest.approx(1 / expected["abscissa_inc"], rel=1e-5)
