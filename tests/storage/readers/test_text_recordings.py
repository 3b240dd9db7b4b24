import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from livetpa.errors import InputError
from livetpa.storage.readers.formats import delimited
from tests.support.recordings import csv_text, lvm_text, read

SAMPLES = np.random.default_rng(1).normal(size=(2, 300)).round(5)
CLEAN = csv_text(SAMPLES, 1024, ["hammer", "a1"])
HEADER, BODY = CLEAN.split("\n", 1)
GERMAN = CLEAN.replace(",", ";").replace(".", ",")
VALUES = arrays(float, st.tuples(st.integers(1, 4), st.integers(5, 30)), elements=st.floats(-1e30, 1e30))


@pytest.fixture
def load(tmp_path):
    def load(text, name="hit.csv", encoding="utf-8", **options):
        (tmp_path / name).write_bytes(text.encode(encoding))
        return read(tmp_path / name, **options)

    return load


def with_line(number, text):
    lines = CLEAN.split("\n")
    lines[number - 1 : number] = [] if text is None else [text.format(time=lines[number - 1].split(",")[0])]
    return "\n".join(lines)


def each_line(change, text=CLEAN):
    return "".join(change(n, line) + "\n" for n, line in enumerate(text.splitlines()))


FORMS = {
    "clean": CLEAN,
    "semicolons and decimal commas": GERMAN,
    "tabs and decimal commas": GERMAN.replace(";", "\t"),
    "spaces and decimal commas": GERMAN.replace(";", "   "),
    "quoted decimal commas": each_line(lambda n, line: '"' + line.replace(";", '","') + '"', GERMAN),
    "spaces after commas": CLEAN.replace(",", ", "),
    "sep line": "sep=|\n" + CLEAN.replace(",", "|"),
    "titles": "Test 7, pump,\n2024\nGain,10,20\n,,\n" + CLEAN,
    "numpy's comment header": "# " + CLEAN.replace(",", " "),
    "trailing separators and empty rows": CLEAN.replace("\n", ",,\n,,,,\n\n"),
    "doubled carriage returns": CLEAN.replace("\n", "\r\r\n"),
    "old Mac line ends": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "footer": CLEAN + "\nMean,0.1,0.2\nEnd of data\n",
    "Unicode minus": CLEAN.replace("-", "−"),
    "pandas' index": each_line(lambda n, line: f"{n - 1 if n else ''},{line}"),
    "no heading for the times": CLEAN.removeprefix("time,"),
    "a column of remarks": each_line(lambda n, line: line + (",ok" if n else ",state")),
    "milliseconds": csv_text(SAMPLES, 1.024, ["hammer", "a1"]).replace("time", "Zeit [ms]"),
    "time of day": each_line(lambda n, line: f"2024-05-01 12:30:0{line}" if n else line),
    "nanoseconds": csv_text(SAMPLES, 1.024e-6, ["hammer", "a1"]).replace("time", "time_ns"),
    "a slash before the time's unit": csv_text(SAMPLES, 1.024, ["hammer", "a1"]).replace("time", "t/ms"),
    "time with its zone": each_line(
        lambda n, line: "2024-05-01 12:30:0" + line.replace(",", "+02:00,", 1) if n else line
    ),
    "pandas' durations": each_line(lambda n, line: f"0 days 00:00:0{line}" if n else line),
    "time before each channel": each_line(lambda n, line: "{0},{1},{0},{2}".format(*line.split(","))),
    "rate in the header": "Sample rate: 1.024 kHz\n" + each_line(lambda n, line: line.split(",", 1)[1]),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_recording_as_it_is_saved_gives_the_clean_samples(load, form):
    recording, samples = load(FORMS[form])
    assert [column.name for column in recording.signals] == ["hammer", "a1"]
    assert recording.rate_hz == 1024
    np.testing.assert_array_equal(samples, SAMPLES)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize(
    "header", ["t [s],F [N],Gehäuse (m/s²)", "t,F,Gehäuse\ns,[N],m/s²", "Unit,N,m/s²\nt,F,Gehäuse"]
)
def test_units_in_the_names_or_in_a_row(load, encoding, header):
    recording, _ = load(f"{header}\n{BODY}", encoding=encoding)
    assert [(c.name, c.unit) for c in recording.signals] == [("F", "N"), ("Gehäuse", "m/s²")]


@pytest.mark.parametrize("header", ["", "0,1,2\n"])
def test_time_is_found_without_a_name(load, header):
    recording, samples = load(header + BODY)
    assert recording.rate_hz == 1024
    np.testing.assert_array_equal(samples, SAMPLES)


@pytest.mark.parametrize(
    ("rate", "time"),
    [(51200, "%.6f"), (51200, "%.4f"), (51200, "%.4g"), (1024, "%.3f"), (44100, "%.5f"), (50, "%g")],
)
def test_rounded_times_give_the_true_rate(load, rate, time):
    assert load(csv_text(np.tile(SAMPLES, 20), rate, "ab", time=time))[0].rate_hz == rate


def test_an_odd_rate_is_not_bent_to_a_usual_one(load):
    assert load(csv_text(SAMPLES, 1651.6129, "ab"))[0].rate_hz == pytest.approx(1651.6129, rel=1e-6)


def test_times_too_coarse_to_tell_the_rate_ask_for_it(load):
    text = csv_text(SAMPLES, 51200, "ab", time="%.3f")
    with pytest.raises(InputError, match="--rate"):
        load(text)
    assert load(text, rate_hz=51200)[0].rate_hz == load(text, job_rate_hz=51200)[0].rate_hz == 51200


def test_unlabelled_milliseconds_are_known_by_the_jobs_rate_or_the_option(load):
    text = csv_text(SAMPLES, 1.024, "ab")
    assert "taken as ms" in load(text, job_rate_hz=1024)[0].notes[0]
    assert load(text, time="ms")[0].rate_hz == 1024


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (with_line(100, None), "line 100: the time goes from"),
        (
            csv_text(SAMPLES, 1000, "ab", time="%.3f").replace("\n0.1", "\n#", 1),
            "line 103: the time goes from",
        ),
        (with_line(100, "{time},1.5,"), "line 100, column 3: a sample is missing"),
        (with_line(100, "{time},abc,1"), "line 100, column 2: 'abc' is not a number"),
        (with_line(3, "{time},abc,1"), "line 3, column 2"),
        (re.sub(r"-([\d.]+)", r"(\1)", CLEAN), r"line \d, column \d: '\(.*\)' is not a number"),
        (re.sub(r"-([\d.]+)", r"\1-", CLEAN), r"line \d, column \d: '.*-' is not a number"),
        (re.sub(r",-[\d.]+", ",OVER", CLEAN), "'OVER' is not a number"),
        (with_line(100, "{time},1,5,1"), "line 100 has more than the 3 cells"),
        (with_line(100, "paused"), "line 100: 'paused' stands among the samples"),
        (with_line(100, "#N/A,1,1"), "line 100: the time is not a number"),
        (CLEAN[:-12], "cut off: line 301"),
        (each_line(lambda n, _: f"{n},{n * n % 7 + 1:.5e}")[:-5], "cut off: line 301"),
        (CLEAN.replace(".", ","), "commas seem to stand both"),
        ("a;b\n1,234;5,678\n4,321;2,468\n", "--decimal"),
        ("a,b\n1.5,2\n0.5,3\n", "--rate"),
        (HEADER, "no rows of numbers"),
        (",".join(["1.5"] * 5000), "If its channels are rows"),
    ],
    ids=lambda value: value[:30],
)
def test_a_faulty_file_is_refused_with_its_place(load, text, message):
    with pytest.raises(InputError, match=f"hit.csv.*{message}"):
        load(text)


def test_options_settle_what_was_refused(load):
    assert load("a;b\n1,234;5,678\n4,321;2,468\n", decimal=",", rate_hz=1)[1][0, 0] == 1.234
    assert load(with_line(100, None), time="ignore", rate_hz=1024)[1].shape == (2, 299)
    np.testing.assert_array_equal(load(CLEAN[:-12], partial=True)[1], SAMPLES[:, :-1])
    assert load(BODY, time="none", rate_hz=1)[1].shape == (3, 300)


def test_nan_is_found_with_its_line(load):
    recording, _ = load(with_line(200, "{time},1,NaN"))
    assert [summary.first_fault and summary.first_fault[0] for summary in recording.summaries] == [
        None,
        "line 200",
    ]


@pytest.mark.parametrize("batch", [100, 1 << 20])
@pytest.mark.parametrize("between", ["", "Hit 2\n" + HEADER + "\n"])
def test_joined_hits_stay_apart(load, monkeypatch, batch, between):
    monkeypatch.setattr(delimited, "BATCH_CHARACTERS", batch)
    recording, samples = load(CLEAN + between + BODY)
    assert recording.part_lengths == (300, 300)
    np.testing.assert_array_equal(samples, np.tile(SAMPLES, 2))


@given(VALUES, st.sampled_from([",.", ";.", ";,", "\t.", "\t,", " .", " ,", "|."]), st.booleans())
def test_any_numbers_read_back_from_text(tmp_path_factory, values, marks, titled):
    names = [f"ch{n}" for n in range(len(values))]
    text = csv_text(values, 800, names).translate(str.maketrans(",.", marks))
    path = tmp_path_factory.mktemp("text") / "hit.txt"
    path.write_text("A title\n\n" * titled + text, encoding="utf-8")
    np.testing.assert_array_equal(read(path)[1], values)


@given(VALUES, st.sampled_from(["No", "One", "Multi"]), st.sampled_from(["\t.", "\t,", ",."]))
def test_any_numbers_read_back_from_lvm(tmp_path_factory, values, x_columns, marks):
    names = [f"ch{n}" for n in range(len(values))]
    text = lvm_text(
        [(0, values)],
        800,
        names,
        "gNVg"[: len(names)],
        x_columns=x_columns,
        separator=marks[0],
        decimal=marks[1],
    )
    path = tmp_path_factory.mktemp("lvm") / "hit.lvm"
    path.write_text(text, encoding="utf-8")
    recording, samples = read(path)
    assert (recording.rate_hz, recording.signals[0].unit) == (800, "g")
    np.testing.assert_array_equal(samples, values)


@pytest.mark.parametrize("x_columns", ["No", "One", "Multi"])
def test_lvm_segments_join_only_where_no_sample_is_missing(load, x_columns):
    text = lvm_text([(start, SAMPLES) for start in (0, 0.3, 0.601)], 1000, "ab", "gg", x_columns=x_columns)
    assert load(text, "run.lvm")[0].part_lengths == (600, 300)


@pytest.mark.parametrize(
    ("name", "rate", "columns"),
    [
        ("long_single_header_multi_ch", 1024, [1, 2, 3]),
        ("multi_time_column", 51200, [1, 3]),
        ("no_decimal_separator", 4000, [1, 3, 5]),
        ("short", 25600, [1, 2]),
        ("short_new_line_end", 25600, [1, 2]),
        ("with_empty_fields", 1000, [1, 2, 7]),
        ("with_comments", None, [1, 2, 3]),
    ],
)
def test_public_lvm_samples_give_their_texts_values(public_data, name, rate, columns):
    path = public_data / "lvm" / f"{name}.lvm"
    lines = path.read_text(encoding="cp1252").rpartition("X_Value\t")[2].splitlines()[1:]
    expected = [
        [float(line.split("\t")[c].replace(",", ".")) for line in lines if line.strip()] for c in columns
    ]
    options = {"partial": name in ("multi_time_column", "with_empty_fields")}
    if options["partial"] or rate is None:
        with pytest.raises(InputError, match="cut off" if rate else "not evenly spaced"):
            read(path)
    recording, samples = read(path, **(options if rate else {"time": "ignore", "rate_hz": 1}))
    assert recording.rate_hz == (rate or 1)
    np.testing.assert_array_equal(samples, expected)


def test_the_public_logger_file(public_data):
    path = public_data / "frame" / "imp_ham_set1_nomass.CSV"
    recording, samples = read(path)
    assert [(c.name, c.unit) for c in recording.signals][-2:] == [("CH6", "cm/s2"), ("CH8", "V")]
    assert recording.rate_hz == 50
    np.testing.assert_array_equal(samples, np.loadtxt(path, delimiter=",", skiprows=14).T[1:])


def test_an_lvm_file_saved_without_headers(load):
    recording, samples = load(BODY.replace(",", "\t"), "hit.lvm")
    assert recording.rate_hz == 1024
    np.testing.assert_array_equal(samples, SAMPLES)
