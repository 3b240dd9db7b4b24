import errno
import json

import numpy as np
import pytest
from scipy.io import savemat, wavfile

import livetpa
from livetpa.api import Job
from livetpa.cli import main, progress
from livetpa.job.intake import Recorder
from livetpa.storage.readers.signals import form as source
from tests.support.filters import edit
from tests.support.recordings import SUFFIXES, csv_text, write_recording

RATE, BLOCK, G = 2048, 512, 9.80665
NAMES = ["hammer", "a1", "a2"]
TABLE = "hammer,hammer,2,mV/N\na1,indicator,100,mV/g\na2,indicator,-10,mV/g\n"
VOLTS_PER_SI = np.array([[0.002], [0.1 / G], [-0.01 / G]])


def make_job(folder, table=TABLE, *, band=(20, 400), block=BLOCK, rate=None, points="P1\nP2\n", more=""):
    folder.mkdir()
    (folder / "plan.toml").write_text(
        f'name = "Test"\nband_hz = {list(band)}\n[acquisition]\nblock = {block}\n'
        + (f"sample_rate_hz = {rate}\n" if rate else "")
        + f'[conditions.idle]\nkind = "steady"\n[conditions.blow]\nkind = "impact"\n{more}',
        encoding="utf-8",
    )
    (folder / "channels.csv").write_text("name,role,sensitivity,unit\n" + table, encoding="utf-8")
    (folder / "impacts.csv").write_text("name\n" + points, encoding="utf-8")
    return folder


def hit(seed=0, bounce=False):
    """In SI units, on two masses of 1/2 kg and 1/3 kg."""
    force = np.zeros(700)
    force[100:103] = 30, 100, 30
    force[130] = 50 * bounce
    return np.outer([1, 2, 3], force) + np.random.default_rng(seed).normal(0, 1e-4, (3, 700))


def running(length=8 * BLOCK):
    return np.random.default_rng(5).normal(0, 0.01, (3, length))


@pytest.fixture
def job(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return make_job(tmp_path / "Prüfstand 泵")


@pytest.fixture
def run(capsys):
    def run(*arguments, code=0):
        returned = main([str(argument) for argument in arguments])
        out, err = capsys.readouterr()
        assert returned == code, out + err
        return err if code else out

    return run


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def assert_masses(job):
    with livetpa.open(job) as opened:
        hits = opened.arrays()["hits"]
    np.testing.assert_allclose(hits, np.broadcast_to([[2], [3]], hits.shape), rtol=1e-3)


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_volts_in_every_format_give_the_frf(job, run, suffix):
    path = write_recording(job.parent / f"hit.{suffix}", hit() * VOLTS_PER_SI, RATE, NAMES)
    out = run("import", job, path, "--point", "P1")
    assert ("by the order of channels.csv" if suffix in ("wav", "npy") else "by name") in out
    assert "taken" in out
    assert_masses(job)


def test_declared_units_are_converted_and_never_scaled_twice(job, run):
    samples = hit() * [[1e-3], [1 / G], [1000 * VOLTS_PER_SI[2, 0]]]
    write_recording(job.parent / "a.csv", samples[::-1], RATE, ["A2", "a1", "Hammer"], ["mV", "g", "kN"])
    run("import", job, "a.csv", "--point", "P1")
    assert_masses(job)


@pytest.mark.parametrize(
    "names",
    [
        ["A 2", "hammer", "a-1"],
        ["Accel a2", "Force", "Mod1/a1"],
        ["a2", "F", "a1"],
        ["a2_V", "hammer_V", "a1_V"],
    ],
)
def test_headings_that_speak_against_the_order_are_believed(job, run, names):
    write_recording(job.parent / "a.csv", (hit() * VOLTS_PER_SI)[[2, 0, 1]], RATE, names)
    assert "by name, taking" in run("import", job, "a.csv", "--point", "P1")
    assert_masses(job)


@pytest.mark.parametrize(
    "names, scale",
    [
        (["hammer_N", "a1_g", "a2_m_s2"], [1, 1 / G, 1]),
        (["F/kN", "left/g", "right m/s²"], [1e-3, 1 / G, 1]),
        (['"F, N"', '"x, mg"', "y_mV"], [1, 1000 / G, 1000 * VOLTS_PER_SI[2, 0]]),
        # Endings that are no units here.
        (["ch_in", "acc_f", "acc_g"], VOLTS_PER_SI[:, 0]),
        (["F mV/N", "x_mV/g", "y_n"], VOLTS_PER_SI[:, 0]),
    ],
)
def test_a_unit_at_the_end_of_a_heading_counts(job, run, names, scale):
    (job.parent / "a.csv").write_text(csv_text(hit() * np.c_[scale], RATE, names), encoding="utf-8")
    run("import", job, "a.csv", "--point", "P1")
    assert_masses(job)


def test_arrays_that_together_make_up_the_channels_are_one_recording(job, run):
    first, second, third = (hit(seed) * VOLTS_PER_SI for seed in range(3))
    time = np.arange(700) / RATE
    np.savez("a.npz", fs=RATE, force=first[0], acc=first[1:])
    np.savez("b.npz", time, second)
    savemat("c.mat", {"t": time, "F": third[0], "acc": third[1:].T})
    assert "3 hits in use" in run("import", job, "a.npz", "b.npz", "c.mat", "--point", "P1")
    assert_masses(job)


def test_a_corrected_sensitivity_says_what_it_does_to_calibrated_files(job, run):
    for seed in (1, 2):
        write_recording(job.parent / f"{seed}.csv", hit(seed), RATE, NAMES, ["N", "m/s2", "m/s2"])
    run("import", job, "1.csv", "--point", "P1")
    assert "SCALES" in run("fix", job, "--sensitivity", "a1", "200", "--why", "wrong sheet")
    out = run("import", job, "1.csv", "2.csv", "--point", "P1")
    assert "already imported" in out and "doesn't scale what is imported now" in out
    with livetpa.open(job) as opened:
        np.testing.assert_allclose(opened.arrays()["hits"][0, 0], [1, 2], rtol=1e-3)
    assert "add --unit" in run("fix", job, "--sensitivity", "a1", "none", "--why", "scaled", code=1)


@pytest.mark.parametrize("code", [errno.EPIPE, errno.EINVAL])  # as on POSIX, and as on Windows
def test_a_closed_pipe_leaves_no_hit_unstored(job, monkeypatch, code):
    def gone(line, **options):
        if "now has" not in line:
            raise OSError(code, "closed")

    monkeypatch.setattr("livetpa.terminal.console.print", gone, raising=False)
    write_recording(job.parent / "a.npy", np.hstack([hit(n) for n in range(3)]) * VOLTS_PER_SI, RATE, NAMES)
    main(["import", str(job), "a.npy", "--point", "P1"])
    with livetpa.open(job) as opened:
        assert len(opened.hit_ids("P1")) == 3


def test_options_give_the_columns_the_rate_and_the_units(job, run):
    volts = hit() * VOLTS_PER_SI
    np.save("a.npy", np.vstack([volts[2], np.full(700, np.nan), volts[:2]]))
    run("import", job, "a.npy", "--point", "P1", "--columns", "a2,_,hammer,a1", "--rate", RATE)
    write_recording(job.parent / "b.csv", hit(1) * VOLTS_PER_SI, RATE, NAMES, ["g"] * 3)
    run("import", job, "b.csv", "--point", "P1", "--units", "table")
    assert_masses(job)


def test_wildcards_and_many_hits_in_a_file(job, run):
    (job.parent / "day [2]").mkdir()
    write_recording(
        job.parent / "day [2]/hit10.npy",
        np.hstack([hit(1), hit(2, bounce=True), hit(3)]) * VOLTS_PER_SI,
        RATE,
        NAMES,
    )
    write_recording(job.parent / "day [2]/hit2.npy", hit() * VOLTS_PER_SI, RATE, NAMES)
    out = run("import", job, "day [2]/hit*.npy", "--point", "P1")
    assert out.index("hit2.npy") < out.index("hit10.npy")
    assert (out.count(": taken"), out.count(": refused: ")) == (3, 1)
    assert json.loads(run("status", job, "--json"))["hits"]["P1"] == {"accepted": 3, "rejected": 1}


WRONG = {
    "nan": (
        csv_text(np.where(np.arange(700) == 5, np.nan, hit()), RATE, NAMES),
        "'hammer', line 7: a sample is NaN",
    ),
    "cut off": (csv_text(hit(), RATE, NAMES)[:-30], "is cut off"),
    "other rate": (csv_text(hit(), 2000, NAMES), "2000 Hz"),
    "no pulse": (csv_text(running(700), RATE, NAMES), "no hammer pulse in column 'hammer'"),
    "too few columns": (
        csv_text(hit()[:2], RATE, "xy"),
        "2 columns of samples (x, y), and channels.csv has 3",
    ),
    "names against the order": (csv_text(hit(), RATE, ["a1", "F", "x"]), "no column for hammer, a2"),
    "a name twice": (csv_text(hit(), RATE, ["hammer", "a1", "a1"]), "2 columns named 'a1'"),
    "other quantity": (csv_text(hit(), RATE, ["x [g]", "y [N]", "z [g]"]), "holds acceleration"),
    "unknown unit": (csv_text(hit(), RATE, ["hammer [EUs]", "a1", "a2"]), "'EUs' is not known"),
    "empty": ("", "is empty"),
}


@pytest.mark.parametrize("fault", WRONG)
def test_one_wrong_file_leaves_the_job_as_it_was(job, run, fault):
    text, message = WRONG[fault]
    write_recording(job.parent / "good.npy", hit(9), RATE, NAMES)
    (job.parent / "wrong.csv").write_text(text, encoding="utf-8")
    before = contents(job)
    error = run("import", job, "good.npy", "wrong.csv", "--point", "P1", code=1)
    assert "wrong.csv" in error and message in error
    assert contents(job) == before


def test_wrong_arguments_are_named(job, run):
    write_recording(job.parent / "a.npy", hit()[:, :300], RATE, NAMES)
    assert "no file matches" in run("import", job, "*.wav", "--point", "P1", code=1)
    assert "no such file" in run("import", job, "b.npy", "--point", "P1", code=1)
    assert "Did you mean 'P1'" in run("import", job, "a.npy", "--point", "p1", code=1)
    assert "at the end of the folder's name" in run("import", f'{job}"', "a.npy", "--point", "P1", code=1)
    np.save("sensors.npy", running()[1:])
    assert '--columns "a1,a2"' in run(
        "import", job, "sensors.npy", "--condition", "idle", "--rate", RATE, code=1
    )
    assert "one window takes 512" in run("import", job, "a.npy", "--condition", "idle", code=1)
    assert "--rate says 1000" in run("import", job, "a.npy", "--point", "P1", "--rate", "1000", code=1)


def test_volts_need_a_sensitivity(tmp_path, run):
    job = make_job(tmp_path / "job", "hammer,hammer,,N\na1,indicator,,g\na2,indicator,,g\n")
    path = write_recording(tmp_path / "a.csv", hit() * VOLTS_PER_SI, RATE, NAMES, ["V"] * 3)
    assert "gives no sensitivity for 'hammer'" in run("import", job, path, "--point", "P1", code=1)


def test_a_wav_at_full_scale_is_an_overload(job, run):
    wavfile.write("a.wav", RATE, np.clip(hit() * 120, -32768, 32767).astype(np.int16).T)
    assert "refused" in run("import", job, "a.wav", "--point", "P1")
    with livetpa.open(job) as opened:
        assert "overload" in opened.ledger.hits[0].codes


def test_the_same_samples_are_never_counted_twice(job, run):
    for name, order in (("a.npy", 1), ("copy.csv", -1)):
        write_recording(job.parent / name, (hit() * VOLTS_PER_SI)[::order], RATE, NAMES[::order])
    assert run("import", job, "a.npy", "copy.csv", "--point", "P1").count("already imported") == 1
    before = contents(job)
    assert "P1 now has 1 hit in use" in run("import", job, "copy.csv", "--point", "P1")
    assert "in the job already, for P1" in run("import", job, "a.npy", "--point", "P2", code=1)
    assert "other columns" in run(
        "import", job, "a.npy", "--point", "P1", "--columns", "hammer,a2,a1", code=1
    )
    assert contents(job) == before
    with livetpa.open(job, "a") as opened:
        opened.fix.exclude(opened.hit_ids("P1"), why="wrong point")
    assert "P2 now has 1 hit in use" in run("import", job, "a.npy", "--point", "P2")


def test_a_running_recording_needs_no_hammer_column(job, run, monkeypatch, capsys):
    monkeypatch.setattr(progress, "_QUIET_S", 0)
    write_recording(job.parent / "a.csv", running()[1:], RATE, NAMES[1:])
    assert main(["import", str(job), "a.csv", "--condition", "idle"]) == 0
    out, err = capsys.readouterr()
    assert "idle now has 15 windows" in out and "%  Checking a.csv" in err
    assert "15 windows already imported" in run("import", job, "a.csv", "--condition", "idle")


def interrupt_at(monkeypatch, owner, method, call):
    original, calls = getattr(owner, method), []

    def interrupted(*arguments, **keywords):
        calls.append(None)
        if len(calls) == call:
            raise KeyboardInterrupt
        return original(*arguments, **keywords)

    monkeypatch.setattr(owner, method, interrupted)


def test_an_interrupted_import_is_completed_by_running_it_again(job, run, monkeypatch):
    monkeypatch.setattr(source, "CHUNK_VALUES", 1)
    write_recording(job.parent / "hits.npy", np.hstack([hit(n) for n in range(4)]), RATE, NAMES)
    write_recording(job.parent / "idle.npy", running(), RATE, NAMES)
    whole = make_job(job.parent / "whole")
    commands = [("hits.npy", "--point", "P1"), ("idle.npy", "--condition", "idle")]
    for command in commands:
        run("import", whole, *command)
    interrupt_at(monkeypatch, Job, "store_hit", 3)
    interrupt_at(monkeypatch, Recorder, "push", 3)
    for command in commands:
        run("import", job, *command, code=130)
        assert "already imported" in run("import", job, *command)
    with livetpa.open(job) as resumed, livetpa.open(whole) as straight:
        for name in ("hits", "windows", "window_time_s", "effective_windows"):
            np.testing.assert_array_equal(resumed.arrays()[name], straight.arrays()[name])


def five_hits_job(folder):
    return make_job(folder, "F,hammer,,N\na,indicator,,m/s2\n", band=(200, 4000), block=16384, points="P\n")


def test_five_real_hits_give_the_known_frf(tmp_path, run, public_data):
    job = five_hits_job(tmp_path / "job")
    assert run("import", job, public_data / "five_hits" / "*.npy", "--point", "P").count(": taken") == 5
    run("export", job, tmp_path / "out.npz")
    with np.load(tmp_path / "out.npz") as out:
        frf = out["frf"][:, 0, 0]
        peak = np.abs(frf).argmax()
        assert out["frequency_hz"][peak] == 3668.75
    assert abs(frf[peak]) == pytest.approx(2850, rel=0.01)
    assert np.degrees(np.angle(frf[peak])) == pytest.approx(92, abs=1.5)


@pytest.mark.parametrize("left_out", range(5))
def test_four_real_hits_identify_the_fifth_blow(tmp_path, run, public_data, left_out):
    job, files = five_hits_job(tmp_path / "job"), sorted((public_data / "five_hits").glob("*.npy"))
    blow = files.pop(left_out)
    run("import", job, *files, "--point", "P")
    run("import", job, blow, "--condition", "blow")
    run("export", job, tmp_path / "out.npz", "--condition", "blow")
    force = np.load(blow)[1, :16384]
    power = 2 * np.abs(np.fft.rfft(force) / 16384) ** 2
    frequency = np.fft.rfftfreq(16384, 1 / 25600)
    with np.load(tmp_path / "out.npz") as out:
        bands = np.abs(np.log10(frequency[1:] / out["band_centre_hz"][:, None])) < 0.05
        np.testing.assert_allclose(
            out["force_level_db"][:, 0], 10 * np.log10(bands @ power[1:] / 1e-12), atol=0.6
        )


def test_nine_violin_hits_bounce_and_one_is_taken(tmp_path, run, public_data):
    job = make_job(
        tmp_path / "job", "F,hammer,,N\nmic,indicator,,Pa\n", band=(200, 4000), block=8192, points="P\n"
    )
    run("import", job, public_data / "violin" / "*.wav", "--point", "P")
    with livetpa.open(job) as opened:
        hits = opened.ledger.hits
    assert [found.origin["file"][-13:] for found in hits if found.accepted] == ["H_002_005.wav"]
    assert sum("double_hit" in found.codes for found in hits) == len(hits) - 1 == 9


@pytest.mark.parametrize("hammer", [",N", "1,V/N,1000"])
def test_the_logger_file_imports_as_it_is(tmp_path, run, public_data, hammer):
    table = "".join(f"a{n},indicator,,m/s2\n" for n in range(4)) + f"hammer,hammer,{hammer}\n"
    job = make_job(tmp_path / "job", table, band=(1, 15), block=4096, points="P\n")
    edit(job / "channels.csv", "unit", "unit,limit_v")  # its 924 "volts" are beyond the usual 5
    path = public_data / "frame" / "imp_ham_set1_nomass.CSV"
    out = run("import", job, path, "--point", "P")
    assert "P now has 1 hit in use, and 0 refused" in out and "more than an input gives" in out
    assert "at 0.26 s: taken" in out
    with livetpa.open(job) as opened:
        samples = opened.read_hit(opened.hit_ids("P")[0])
    expected = np.loadtxt(path, delimiter=",", skiprows=14)[:4096, 1:] * [0.01, 0.01, 0.01, 0.01, 1]
    np.testing.assert_allclose(samples, expected.T)
