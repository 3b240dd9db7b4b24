"""`check --teds`, `--delay` and `--bundle`, through the real client against the stand-in server."""

import json
import zipfile
from contextlib import closing

import numpy as np
import pytest

import livetpa
from livetpa.cli import main
from livetpa.cli.selftest import delay
from livetpa.live.hardware import open_source, source_request
from livetpa.plan.load import load_plan
from tests.support import ni_device as ni
from tests.support.ni_device import Card, Sensor, StandIn

CHANNELS = """name,input,role,sensitivity,unit
hammer,1/0,hammer,2.25,mV/N
a1,1/1,indicator,-10.2,mV/g
a2,2/0,indicator,100,mV/g
ear,2/1,target,50,mV/Pa
"""
SENSORS = {
    "cDAQ1Mod1/ai0": Sensor(10.01, "mV/lbf"),
    "cDAQ1Mod1/ai1": Sensor(10.21, "mV/g", serial=4711),
    "cDAQ1Mod2/ai0": Sensor(0.1, "V/g"),
    "cDAQ1Mod2/ai1": Sensor(50.0, "mV/Pa"),
}


def noise(task, start, count):
    return np.random.default_rng(start).normal(0, 1e-3, (len(task.inputs), count))


@pytest.fixture
def device():
    with StandIn(feed=noise) as device:
        device.sensors = dict(SENSORS)
        yield device


@pytest.fixture
def job(tmp_path, device):
    folder = tmp_path / "job"
    folder.mkdir()
    (folder / "plan.toml").write_text(
        'band_hz = [50, 1000]\n[acquisition]\nsample_rate_hz = 5120\nblock = 1024\nprofile = "ni-daqmx"\n'
        f'server = "{device.address}"\nsettle_s = 0\n[conditions.idle]\n'
    )
    (folder / "channels.csv").write_text(CHANNELS)
    (folder / "impacts.csv").write_text("name\np1\n")
    return folder


@pytest.fixture
def check(job, capsys):
    def run(*options):
        code = main(["check", str(job), *map(str, options)])
        return code, " ".join("".join(capsys.readouterr()).split())

    return run


def test_teds_that_agree_in_other_units_pass_and_are_listed(check, job, device):
    code, said = check("--teds")
    assert code == 0 and "a1 1/1 -10.2 mV/g 10.21 mV/g 43 333 4711" in said and "its TEDS" not in said
    assert (job / "channels.csv").read_text() == CHANNELS and not device.tasks


@pytest.mark.parametrize(
    ("sensor", "code", "words"),
    [
        (Sensor(98, "mV/g"), 0, "Warning: a2 (2/0) has 100 mV/g in the table, +2.0% from the 98 mV/g"),
        (Sensor(10, "mV/g"), 1, "Problem: a2 (2/0) has 100 mV/g in the table, +900.0%"),
        (Sensor(100, "mV/Pa"), 1, "a2 (2/0) measures acceleration in the table, but its TEDS says 100 mV/Pa"),
        (Sensor(1, "mV/K"), 0, "not that of an accelerometer"),
        (ni.NO_TEDS, 0, "100 mV/g no TEDS found"),
        (ni.TEDS_UNSUPPORTED, 0, "can't read TEDS"),
        (ni.TEDS_CORRUPT, 0, "corrupt"),
    ],
)
def test_teds_that_differ_or_are_absent_are_named_and_change_nothing(check, job, device, sensor, code, words):
    device.sensors["cDAQ1Mod2/ai0"] = sensor
    status, said = check("--teds")
    assert status == code and words in said
    assert (job / "channels.csv").read_text() == CHANNELS


@pytest.mark.parametrize(
    ("before", "encoding", "after"),
    [
        (
            "# rig 4\nname,input,role,sensitivity,unit\nhammer,1/0,hammer,2.25,mV/N\na1, 1/1, indicator,,mV/g\n",
            "ascii",
            "# rig 4\nname,input,role,sensitivity,unit\nhammer,1/0,hammer,2.25,mV/N\na1,1/1,indicator,10.21,mV/g\n",
        ),
        (
            'Name;Input;Role;Sensitivity;Unit;Note\r\nh;1/0;hammer;2,25;mV/N;\r\nFuß;1/1;indicator;;g;"a;\r\nb"\r\n',
            "cp1252",
            "Name;Input;Role;Sensitivity;Unit;Note\r\nh;1/0;hammer;2,25;mV/N;\r\n"
            'Fuß;1/1;indicator;10,21;mV/g;"a;\r\nb"\r\n',
        ),
        (
            "name\tinput\trole\tunit\nh\t1/0\thammer\tN\na\t2/0\tindicator\tm/s2",
            "utf-16",
            "name\tinput\trole\tunit\tsensitivity\nh\t1/0\thammer\tmV/lbf\t10.01\na\t2/0\tindicator\tV/g\t0.1",
        ),
    ],
)
def test_empty_sensitivities_are_filled_in_and_the_rest_of_the_table_stays(
    check, job, before, encoding, after
):
    (job / "channels.csv").write_bytes(before.encode(encoding))
    code, said = check("--teds")
    assert code == 0 and "Filled in" in said
    assert (job / "channels.csv").read_bytes().decode("utf-8-sig") == after


def test_the_table_of_a_job_with_records_is_not_filled_in(check, job):
    scaled = CHANNELS.replace("100,mV/g", ",g")
    (job / "channels.csv").write_text(scaled)
    with livetpa.open(job, "a") as opened:
        opened.add_recording("idle", np.random.default_rng(0).normal(0, 0.1, (4, 2048)), sample_rate_hz=5120)
    code, said = check("--teds")
    assert code == 1 and "has records" in said and (job / "channels.csv").read_text() == scaled


def test_a_measured_delay_lets_a_mix_be_used_and_is_taken_out(check, job, device, monkeypatch):
    monkeypatch.setattr(delay, "LISTEN_S", 0)
    lags = {"NI 9234": 38.4, "NI 9232 (BNC)": 45.75}
    spectrum = np.fft.rfft(np.random.default_rng(0).normal(0, 0.3, 1 << 15))
    cycles = np.fft.rfftfreq(1 << 15)
    signals = {
        product: np.fft.irfft(spectrum * (cycles < 0.45) * np.exp(-2j * np.pi * cycles * lag))
        for product, lag in lags.items()
    }
    device.cards = [Card(), Card("NI 9232 (BNC)", 2, top_rate=102400, dividers=104)]
    device.feed = lambda task, start, count: [
        signals[c.card.product].take(start + np.arange(count), mode="wrap") for c in task.inputs.values()
    ]
    assert "--delay 1/0 2/0" in check()[1]
    assert "one input of each type" in check("--delay", "1/0", "1/1")[1]
    code, said = check("--delay", "2/2", "1/3")
    assert code == 0 and "1/3 NI 9234 -1435.5" in said  # 7.35 samples
    plan = load_plan(job)
    with closing(open_source(plan)) as source:
        applied = source.open(source_request(plan)).applied
        samples = np.hstack([source.read().samples for _ in range(4)])
    assert applied["delays"]["NI 9232"] == {
        "seconds": pytest.approx(7.35 / 5120, abs=1e-7),
        "source": "measurement",
    }
    assert np.abs(samples - samples[0]).max() < 1e-3 < samples.std()


def test_a_bundle_holds_the_versions_devices_calls_and_errors(check, device, tmp_path):
    device.busy = True
    assert check("--bundle", tmp_path / "first.zip")[0] == 1
    with zipfile.ZipFile(tmp_path / "first.zip") as archive:
        bundle = json.loads(archive.read("bundle.json"))
    assert bundle["versions"]["NI-DAQmx"] == "25.5.0" and bundle["versions"]["livetpa"] == livetpa.__version__
    module = bundle["devices"]["cDAQ1Mod2"]
    assert (module["product_type"], module["ai_couplings"]) == ("NI 9234", ["AC", "DC"])
    assert "error -200452" in module["serial_num"]
    assert any(call.startswith("task_control") and "error -50103" in call for call in bundle["calls"])
    assert "get_device_attribute_string(cDAQ1Mod1, 0x0631) -> NI 9234" in bundle["calls"]
    assert "Another program" in bundle["problems"][0] and len(bundle["plan"]["channels"]) == 4


def test_a_bundle_counts_the_reads_and_keeps_no_samples(check, tmp_path):
    assert check("--teds", "--bundle", tmp_path / "b.json")[0] == 0
    (read,) = [
        call for call in json.loads((tmp_path / "b.json").read_bytes())["calls"] if "analog_f64" in call
    ]
    assert "array[4, 256]" in read and read.endswith("(20 times)")


def test_a_bundle_is_written_for_a_plan_that_cannot_be_read_but_never_over_it(check, job, tmp_path):
    (job / "plan.toml").write_text("band_hz = 3")
    assert check("--bundle", tmp_path / "b.json")[0] == 1
    assert "band_hz" in json.loads((tmp_path / "b.json").read_bytes())["problems"][0]
    assert "Choose another name" in check("--bundle", job / "plan.toml")[1]
    assert (job / "plan.toml").read_text() == "band_hz = 3"
