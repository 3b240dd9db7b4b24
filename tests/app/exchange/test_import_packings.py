"""One hit, however a file packs it. Where it is refused, the cure in the message is run."""

import contextlib
from pathlib import Path

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from nptdms import ChannelObject, TdmsWriter
from scipy.io import savemat, wavfile

import livetpa
from livetpa.exchange.importing.importer import Destination, check_files
from livetpa.storage.readers.signals.form import ReadOptions
from tests.app.exchange.test_import import NAMES, RATE, G, hit, make_job, running
from tests.support.commands import command
from tests.support.recordings import (
    csv_text,
    lvm_text,
    uff_function,
    write_mat5,
    write_mat73,
    write_recording,
)

TABLE = "hammer,hammer,,N\na1,indicator,,m/s2\na2,indicator,,m/s2\n"
HIT = hit()
F, A1, A2 = HIT
NAMED = dict(zip(NAMES, HIT, strict=True))
TIME = np.arange(700) / RATE
SLOW = np.random.default_rng(3).normal(size=70)


@pytest.fixture(autouse=True)
def job(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return make_job(Path("job"), TABLE)


def assert_read(name):
    """The file gives the hit's samples and rate without any option."""
    with livetpa.open("job") as job:
        (file,) = check_files(job, [Path(name)], Destination.point(job.plan, "P1"))
    assert file.rate_hz == RATE
    np.testing.assert_allclose(np.hstack(list(next(file.matched.parts()))), HIT, rtol=1e-9)


def refusal(*arguments):
    ran = command("import", "job", *arguments, *["--point", "P1"] * ("--condition" not in arguments))
    assert ran.code == 1 and not Path("job/data.zarr").exists(), ran.words
    return ran.words


def assert_imported(*arguments, hits=1):
    ran = command("import", "job", *arguments, "--point", "P1")
    assert ran.out.count(": taken") == hits, ran.words
    with livetpa.open("job") as job:
        assert job.sample_rate_hz == RATE
        peaks = [job.read_hit(number).max(axis=1) for number in job.hit_ids("P1")]
    np.testing.assert_allclose(peaks, [[100, 200, 300]] * hits, rtol=1e-4)
    return ran.words


def simcenter(name, values, unit, factor=1.0, over="s", step=1 / RATE):
    return {
        "x_values": {"start_value": 0.0, "increment": step, "quantity": {"label": over}},
        "y_values": {
            "values": values,
            "quantity": {"label": unit, "unit_transformation": {"factor": factor}},
        },
        "function_record": {"name": name, "type": "Signal"},
    }


MAT = {
    "channels named like times": {"Time_domain": TIME, "Time_Sample_Rate": RATE, "Freq_domain": SLOW.cumsum()}
    | NAMED,
    "time and value pairs": {name: np.c_[TIME, values] for name, values in reversed(NAMED.items())},
    "Testlab, which saves SI values under any label": {
        "Signal_0": simcenter(["a2", "a1"], np.c_[A2, A1], "g", 1 / G),
        "Signal_1": simcenter("hammer", F, "lbf", 1 / 4.4482216152605),
        "Signal_2": simcenter("oil", SLOW, "degC", step=10 / RATE),
        "PSD": simcenter("a1", A2, "g", over="Hz", step=0.5),
    },
    "PULSE and catman": {"File_Header": {"SampleFrequency": f"{RATE},00", "NumberOfChannels": "3"}}
    | {f"Channel_{n}_Data": v for n, v in enumerate((A2 / G, F, A1), 1)}
    | {
        f"Channel_{n}_Header": {"SignalName": name, "Unit": unit}
        for n, (name, unit) in enumerate((("a2", "g"), ("hammer", "N"), ("a1", "m/s^2")), 1)
    },
    "Dewesoft": {"Data1_oil": SLOW, "Data1_time_oil": TIME[::10], "Sample_rate": RATE}
    | {f"Data1_{name}": values for name, values in reversed(NAMED.items())}
    | {f"Data1_time_{name}": TIME for name in NAMES},
    "a structure for each channel": {"hammer": {"t": TIME, "data": F / 1e3, "unit": "kN"}}
    | {n: {"t": TIME, "data": NAMED[n] * 1e3, "unit": "mm/s2"} for n in ("a2", "a1")},
    "a structure array": {"ch": tuple({"name": n, "fs": RATE, "y": v} for n, v in reversed(NAMED.items()))},
    "a matrix, described by a structure array": {
        "x": HIT[::-1].T,
        "dt": 1 / RATE,
        "ch": tuple({"name": n} for n in NAMES[::-1]),
    },
    "cells with a list of names": {
        "data": [A2, F, A1],
        "names": ["a2", "hammer", "a1"],
        "setup": {"Fs": RATE},
    },
    "settings named after their variable": NAMED | {"a1": A1 / G, "a1_unit": "g", "fs": RATE},
    "a matrix for the sensors": {
        "acc": HIT[:0:-1] / G,
        "acc_names": ["a2", "a1"],
        "acc_unit": "g",
        "hammer": F,
        "t": TIME,
    },
    "spectra beside the records": NAMED | {"fs": RATE, "f": np.arange(70.0), "H": SLOW},
    "a workspace after an FFT": NAMED | {"fs": RATE, "freq": TIME * 5, "power": A1**2},
    "a temperature named T": {"T": 20 + TIME**2, "t": TIME} | NAMED,
    "a matrix and the force, in either order": {"acc": HIT[1:], "force": F, "fs_kHz": RATE / 1000},
    "times without a name": {"x": TIME, "data": HIT},
    "settings beside a window": {
        "run": {"m": HIT[::-1]},
        "set": {"fs": RATE, "w": SLOW, "names": NAMES[::-1]},
    },
    "Simulink": {
        "out": {"time": TIME, "signals": tuple({"values": v, "label": n} for n, v in reversed(NAMED.items()))}
    },
    "a speed named rate, beside times": NAMED | {"rate": 20.0, "sr": RATE, "t": TIME},
}


@pytest.mark.parametrize("write", [write_mat5, write_mat73])
@pytest.mark.parametrize("packing", MAT)
def test_a_mat_file_is_read_however_it_is_packed(write, packing):
    write("a.mat", MAT[packing])
    assert_read("a.mat")


def test_channels_may_be_named_like_times(job):
    (job / "channels.csv").write_text(
        "name,role,unit\nTime_1,hammer,N\nTime_2,indicator,m/s2\nTime_3,indicator,m/s2\n"
    )
    savemat("a.mat", {"Time_domain": TIME, "Time_3": A2, "Time_1": F, "Time_2": A1})
    assert_read("a.mat")


def test_a_variable_that_is_saved_twice_gets_a_note(recwarn):
    savemat("a.mat", NAMED | {"a1": 0 * A1, "fs": RATE})
    savemat("b.mat", {"a1": A1})
    Path("a.mat").write_bytes(Path("a.mat").read_bytes() + Path("b.mat").read_bytes()[128:])
    assert "'a1' is saved twice" in assert_imported("a.mat")
    assert not recwarn.list


@pytest.mark.parametrize("x_columns", ["No", "Multi"])
def test_an_unused_lvm_channel_may_have_another_rate(x_columns):
    gap = "\t" * (1 + (x_columns == "Multi"))
    head, body = lvm_text(
        [(0, HIT[[0, 0, 1, 2]])], RATE, ["oil", *NAMES], [""] * 4, x_columns=x_columns
    ).split("Comment\n")
    head = head.replace("Samples\t700", "Samples\t70").replace(f"Delta_X\t{1 / RATE:.6E}", "Delta_X\t0.1")
    rows = body.splitlines()
    rows[70:] = ["\t\t" + row.split("\t", 2)[2] for row in rows[70:]]
    assert f"0.1{gap}" in head
    Path("a.lvm").write_text(head + "Comment\n" + "\n".join(rows) + "\n")
    assert_read("a.lvm")
    assert "weren't sampled together" in refusal("a.lvm", "--columns", "oil=a1")
    assert_imported("a.lvm", "--columns", "_,hammer,a1,a2", "--time", "ignore", "--rate", RATE)


def test_an_unused_tdms_channel_may_have_another_rate():
    fast = [
        ChannelObject("Mod1" if n == "hammer" else "Mod2", n, v, {"wf_increment": 1 / RATE})
        for n, v in NAMED.items()
    ]
    spectrum = ChannelObject("FFT", "a1", A2, {"wf_increment": 0.5, "wf_xname": "Frequency"})
    with TdmsWriter("a.tdms") as writer:
        writer.write_segment([spectrum, ChannelObject("Mod2", "oil", SLOW, {"wf_increment": 0.1}), *fast])
    assert_read("a.tdms")


def test_an_unused_text_column_may_have_gaps_and_marks():
    lines = csv_text(HIT, RATE, NAMES).splitlines()
    extra = ["oil", *("" if n == 650 else "9.9e37" if n == 5 else "20.5" for n in range(700))]
    Path("a.csv").write_text("".join(f"{line},{cell}\n" for line, cell in zip(lines, extra, strict=True)))
    assert_read("a.csv")


def test_a_time_stamp_beside_the_times_is_passed_over():
    text(["time stamp", "run time", *NAMES], np.vstack([1e9 + TIME.round(2), TIME.round(1), HIT]))()
    assert_read("a.csv")


def test_a_time_column_with_no_heading_and_no_sense_can_be_ignored():
    np.savetxt("a.csv", np.c_[np.zeros(700), HIT.T], delimiter=",")
    assert_imported("a.csv", "--time", "ignore", "--rate", RATE)


def test_a_loggers_sampling_interval_gives_the_rate():
    np.savetxt(
        "a.log", HIT.T, delimiter=",", header="Sampling interval,488.28125,us\nhammer,a1,a2", comments=""
    )
    assert_read("a.log")


def uff(*functions):
    return "".join(uff_function(values, RATE, title, node) for title, node, values in functions)


@pytest.mark.parametrize("name", ["a.ufb", "a.txt", "a.58", "a"])
def test_a_universal_file_is_known_by_its_start(name):
    Path(name).write_text(uff(("hammer", 1, F), ("a1", 2, A1), ("a2", 3, A2)))
    assert_read(name)


@pytest.mark.parametrize("more", [[], [("a3", 2, A1)]])
def test_two_sensors_at_one_node_are_never_pooled(job, more):
    Path("a.uff").write_text(uff(("a1", 1, A1), ("hammer", 2, F), ("a2", 1, A2), *more))
    assert_read("a.uff")
    (job / "channels.csv").write_text(
        "name,role,unit\nhammer,hammer,N\n1+Z,indicator,m/s2\na2,indicator,m/s2\n"
    )
    assert '--columns "1=1+Z"' in refusal("a.uff", "--select", "*")
    assert_imported("a.uff", "--columns", "1=1+Z")


def test_uff_hits_whose_id_lines_count_them_are_sets():
    Path("a.uff").write_text(
        uff(*((f"Hit {n} ch {c}", c, row) for n in (1, 2, 3) for c, row in enumerate(hit(n), 1)))
    )
    assert "3 recordings: '1', '2', '3'" in refusal("a.uff")
    assert_imported("a.uff", "--select", "*", hits=3)


def test_dewesofts_events_are_recordings():
    events = {f"Data{n}_{name}": row for n in (1, 2) for name, row in zip(NAMES, hit(n), strict=True)}
    savemat("a.mat", events | {"Sample_rate": RATE})
    assert "2 recordings" in refusal("a.mat")
    assert_imported("a.mat", "--select", "Data*", hits=2)


def test_every_recording_that_a_message_names_can_be_selected():
    savemat("a.mat", {"fs": RATE, "x": F, "y": A1, "z": A2, "run": {"m": hit(1)[:, :600]}, "oil": SLOW})
    assert "'x + y + z', 'run.m', 'oil'" in refusal("a.mat")
    assert_imported("a.mat", "--select", "x + y + z")
    assert "taken" in command("import", "job", "a.mat", "--point", "P1", "--select", "run").out


def test_hits_in_structures_of_signals_stay_apart():
    hits = {f"hit{n}": {c: {"values": v} for c, v in zip(NAMES, hit(n), strict=True)} for n in (1, 2)}
    savemat("a.mat", hits | {"fs": RATE})
    assert "2 recordings: 'hit1', 'hit2'" in refusal("a.mat")
    assert_imported("a.mat", "--select", "hit*", hits=2)


@pytest.mark.parametrize("columns", ["s.z=a2,x=hammer,Y=a1", "a2=z,hammer=1,a1=#2"])
def test_columns_reach_any_variable_by_name(columns):
    savemat("a.mat", {"x": F, "y": A1, "a1": A2, "s": {"z": A2, "other": SLOW}, "fs": RATE})
    assert "has no signal 'w'" in refusal("a.mat", "--columns", "w=a1")
    assert_imported("a.mat", "--columns", columns)


def test_files_are_joined_by_their_names_or_in_their_order():
    write_recording(Path("a2.csv"), A2[None], RATE, ["Voltage"])
    wavfile.write("hammer.wav", RATE, F)
    savemat("a1.mat", {"samples": A1, "fs": RATE})
    assert "add --join" in refusal("a2.csv", "hammer.wav", "a1.mat")
    for name, values in zip("xyz", (A2, F, A1[:-1]), strict=True):
        np.save(name, values)
    joined = ("x.npy", "y.npy", "z.npy", "--join", "--columns", "a2,hammer,a1", "--rate", RATE)
    assert "differ in length" in refusal(*joined)
    wavfile.write("a1.wav", RATE // 2, A1)
    assert "weren't sampled together" in refusal("a2.csv", "hammer.wav", "a1.wav", "--join")
    assert_imported("a2.csv", "hammer.wav", "a1.mat", "--join")
    assert "taken" in command("import", "job", *joined, "--partial", "--point", "P1").out
    assert "imported into the job" in command("export", "job", "a1.mat").words


def test_a_list_shows_the_signals_and_their_channels_and_stores_nothing():
    write_mat5("a.mat", MAT["Testlab, which saves SI values under any label"])
    listed = command("import", "job", "a.mat", "--list")
    assert listed.code == 0
    assert "1 Signal_0.y_values.values a2 g 700 2048 Hz a2" in listed.words
    assert "oil degC 70 204.8 Hz - " in listed.words and "- a spectrum, over 'Hz'" in listed.words
    np.save("b.npy", HIT[:2])
    assert "would be refused" in command("import", "job", "b.npy", "--list", "--point", "P1").words
    assert not Path("job/data.zarr").exists()


def text(names, samples=HIT, rate=RATE, old="", new=""):
    return lambda: Path("a.csv").write_text(
        csv_text(samples, rate, names).replace(old, new, 1), encoding="utf-8"
    )


def mat(**variables):
    return lambda: write_mat5("a.mat", variables)


RINGING = np.where(TIME > 0.05, np.exp(-30 * TIME) * np.sin(900 * TIME), 0)
CURES = {
    "two rates": (mat(rate=20.0, sr=RATE, **NAMED), "20 Hz (rate) and 2048 Hz (sr)", f"--rate {RATE}"),
    "no rate": (mat(**NAMED), "doesn't give its sample rate", f"--rate {RATE}"),
    "a wrong rate": (mat(fs=20.0, **NAMED), "too slowly", f"--rate {RATE} --time ignore"),
    "times apart": (
        mat(hammer=np.c_[TIME, F], a1=np.c_[TIME + 1, A1], a2=np.c_[TIME, A2]),
        "differ in their times",
        f"--time ignore --rate {RATE}",
    ),
    "seconds headed us": (text(NAMES, old="time", new="Time (us)"), "2.048 GHz", "--time s"),
    "ms headed s": (text(NAMES, rate=RATE / 1000, old="time", new="t [s]"), "2.048 Hz", "--time ms"),
    "a rate against the times": (
        mat(fs=1000.0, t=TIME, **NAMED),
        "but its times give 2048",
        f"--rate {RATE}",
    ),
    "a lost time": (
        text(NAMES, old="0.004882812", new="0.5"),
        "the time goes",
        f"--time ignore --rate {RATE}",
    ),
    "a wrong label": (text(["F", "a1 [N]", "a2"]), "holds force", "--units table"),
    "shifted names": (text(["hammer", "a0", "a1"]), "no column for a2", "--columns hammer,a1,a2"),
    "one other name": (text(["hammer", "a1", "mic"]), "no column for a2", "--columns mic=a2"),
    "a unit in the midst": (text(["F_lbf_Z", "a1", "a2"]), "may give the unit lbf", "--units table"),
    "a unit with a remark": (text(["F", "a1 (g peak)", "a2"]), "may give the unit g", "--units table"),
    "another quantity": (text(["F", "a1 (mm/s rms)", "a2"]), "may give the unit mm/s", "--units table"),
    "a unit with a factor": (text(["F (x1000 N)", "a1", "a2"]), "may give the unit N", "--units table"),
    "times headed as a frequency": (
        text(NAMES, old="time", new="f"),
        "a spectrum",
        f"--time none --rate {RATE}",
    ),
}


@pytest.mark.parametrize("doubt", CURES)
def test_a_doubt_is_named_and_its_cure_works(doubt):
    write, words, cure = CURES[doubt]
    write()
    (name,) = Path().glob("a.*")
    message = refusal(name)
    if doubt == "a wrong rate":
        message += refusal(name, "--rate", RATE)
    assert words in message and cure.split()[0] in message
    assert_imported(name, *cure.split())


def test_uff_labels_that_disagree_with_dataset_164_are_settled_by_an_option():
    header = "    -1\n   164\n         5mm\n" + "  1.0D+03  1.0D+00  1.0D+00\n0.0\n    -1\n"
    rows = enumerate(zip(NAMES, HIT * [[1], [1e3], [1e3]], ("N", "m/s2", "m/s2"), (13, 12, 12), strict=True))
    functions = (uff_function(v, RATE, name, n, unit=unit, quantity=q) for n, (name, v, unit, q) in rows)
    Path("a.uff").write_text(header + "".join(functions))
    assert "--units labels or --units header" in refusal("a.uff")
    assert_imported("a.uff", "--units", "header")


def test_the_hammers_column_must_look_like_a_pulse_if_it_is_guessed():
    text("xyz", np.array([RINGING, F, A2]))()
    assert "no hammer pulse in column 'x'" in refusal("a.csv")
    assert "hit 2" in command("import", "job", "a.csv", "--point", "P1", "--columns", "a1,hammer,a2").out


@pytest.mark.parametrize("heading", ["F (lbf) Z", "[lbf] F", "F [Pounds]", "hammer in pounds"])
def test_a_unit_is_found_anywhere_in_a_heading(heading):
    text([heading, "a1", "a2"], HIT / [[4.4482216152605], [1], [1]])()
    assert_read("a.csv")


@pytest.mark.parametrize("mark", [9.9e37, -3.4e38, 1e30, -99999.0])
def test_a_loggers_error_value_is_named(mark):
    text(NAMES, np.where((np.arange(700) == 500) & (HIT == A2), mark, HIT))()
    assert f"column 'a2', line 502: a sample is {mark:g}" in refusal("a.csv")


@pytest.mark.parametrize(
    "header",
    [
        "Frequency\ta1\ta2\nHz\t\t",
        "f [Hz]\tx\ty",
        "x\tReal\tImag",
        "X-Axis unit:\tHz\n\nx\ta1\ta2",
        "Order\ta1\ta2",
    ],
)
def test_a_spectrum_is_no_time_record(header):
    np.savetxt(
        "a.txt", np.c_[np.arange(4096) / RATE, running()[1:].T], delimiter="\t", header=header, comments=""
    )
    assert "holds no time record" in refusal("a.txt", "--condition", "idle")
    savemat("a.mat", {"freq": np.arange(4096) / RATE, "H": running()})
    assert "a spectrum, over 'freq'" in refusal("a.mat", "--condition", "idle")


def test_a_speed_in_rpm_and_a_strain_are_channels(job):
    (job / "channels.csv").write_text("name,role,unit\nF,hammer,N\ns,indicator,um/m\nn,tacho,rpm\n")
    speed = np.linspace(20, 30, 4096)
    np.savetxt("a.csv", np.c_[running()[0], speed], delimiter=",", header="s [mm/m],n [rev/s]", comments="")
    assert "15 windows" in command("import", "job", "a.csv", "--condition", "idle", "--rate", RATE).out
    text(["F", "s [microstrain]"], HIT[:2])()
    assert "taken" in command("import", "job", "a.csv", "--point", "P1").out
    with livetpa.open("job") as opened:
        np.testing.assert_allclose(opened.arrays()["hits"], 2e-6, rtol=1e-3)


def test_a_run_up_with_orders_needs_its_tacho():
    more = '[conditions.up]\nkind = "runup"\norders = [2]\n'
    make_job(Path("orders"), TABLE + "n,tacho,,rpm\n", more=more)
    text(NAMES, running())()
    assert "no column for n" in command("import", "orders", "a.csv", "--condition", "up").words


def test_a_spare_channel_in_volts_takes_a_speed_as_it_is(job):
    (job / "channels.csv").write_text("name,role,sensitivity,unit\n" + TABLE + "n,spare,,V\n")
    text([*NAMES, "n [rpm]"], np.vstack([HIT, 1500 + A1]))()
    assert "taken" in command("import", "job", "a.csv", "--point", "P1").out
    with livetpa.open("job") as opened:
        np.testing.assert_allclose(opened.read_hit(opened.hit_ids("P1")[0])[3].max(), 1700, rtol=1e-5)


WORDS = st.lists(st.sampled_from([*NAMES, *"tfg12*=[]()/ _+#", "time", "Hz", "lbf", "mV"]), max_size=4).map(
    "".join
)


@settings(max_examples=60, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    st.lists(WORDS, min_size=4, max_size=4),
    st.lists(WORDS, max_size=1),
    st.lists(WORDS, max_size=3),
    st.sampled_from([None, "ms", "none", "ignore"]),
)
def test_any_names_and_options_give_a_match_or_a_clear_error(names, select, columns, time):
    np.savez("a.npz", **dict(zip(names, [TIME, *HIT], strict=True)))
    options = ReadOptions(rate_hz=RATE, time=time, select=tuple(select), columns=tuple(columns))
    with livetpa.open("job") as job, contextlib.suppress(livetpa.InputError):
        for file in check_files(job, [Path("a.npz")], Destination.point(job.plan, "P1"), options):
            assert sorted(file.matched.places) == [0, 1, 2]
