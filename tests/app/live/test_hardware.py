"""From a plan to its hardware: the self-test, `devices` and plug-ins."""

import tomllib
from contextlib import closing
from pathlib import Path

import nidaqmx.system
import numpy as np
import pytest
from nidaqmx.errors import DaqNotFoundError, DaqNotSupportedError

from livetpa.cli import main
from livetpa.cli.selftest.hardware import check_hardware
from livetpa.daq import SourceError
from livetpa.errors import InputError
from livetpa.live.hardware import open_hammer, open_source, source_request
from livetpa.plan.load import load_plan
from tests.support import ni_device
from tests.support.hammer_board import SocketBoard
from tests.support.ni_device import Card, StandIn
from tests.support.source_contract import check_source

EXAMPLE = Path(__file__).parents[3] / "examples" / "plugins"
CHANNELS = """name,input,role,sensitivity,unit
hammer,1/0,hammer,2.25,mV/N
a1,1/1,indicator,10,mV/g
a2,1/2,indicator,10,mV/g
a3,1/3,indicator,10,mV/g
a4,2/0,indicator,10,mV/g
a5,2/1,indicator,10,mV/g
ear,2/2,target,50,mV/Pa
"""


@pytest.fixture
def plan(tmp_path):
    def write(more='profile = "cdaq-9234"', *, rate=5120, top=1000, channels=CHANNELS):
        text = f'name = "t"\nband_hz = [50, {top}]\n[acquisition]\nsample_rate_hz = {rate}\n{more}\n'
        (tmp_path / "plan.toml").write_text(text, encoding="utf-8")
        (tmp_path / "channels.csv").write_text(channels, encoding="utf-8")
        (tmp_path / "impacts.csv").write_text("name\np1\n", encoding="utf-8")
        return load_plan(tmp_path)

    return write


@pytest.fixture
def no_driver():
    try:
        assert nidaqmx.system.System.local().driver_version
    except (DaqNotFoundError, DaqNotSupportedError):
        return
    pytest.skip("this computer has the NI-DAQmx driver")


def noise(task, start, count):
    return np.random.default_rng(start).normal(0, 1e-3, (len(task.inputs), count))


def on(device, profile="cdaq-9234"):
    return f'profile = "{profile}"\nserver = "{device.address}"\nsettle_s = 0.5'


def test_without_a_driver_check_passes_and_run_and_devices_say_what_to_install(plan, no_driver, capsys):
    job = str(plan().folder)
    assert main(["check", job]) == 0
    assert "hardware was not checked" in "".join(capsys.readouterr())
    assert main(["devices"]) == 0
    assert "Install it" in capsys.readouterr().out
    assert main(["run", job]) == 1
    assert "Install it" in capsys.readouterr().err


def test_a_plan_without_hardware_is_not_checked_and_cannot_be_run(plan):
    findings = check_hardware(plan(""))
    assert not findings.problems and "not checked" in findings.notes[0]
    with pytest.raises(InputError, match="--simulate"):
        open_source(plan(""))


@pytest.mark.parametrize(
    ("changes", "kind", "said"),
    [
        ({"rate": 5000}, "warnings", "will run at 5120 Hz"),
        ({"rate": 102400}, "problems", "no higher than 51200 Hz"),
        ({"top": 2200}, "warnings", "may not be alias-free above 2048 Hz"),
        ({"top": 2400, "more": 'profile = "mine"'}, "problems", "not alias-free above 2304 Hz"),
        ({"channels": CHANNELS.replace("2/2", "2/4")}, "problems", "only the inputs 0 to 3"),
        ({"channels": CHANNELS.replace("2/2", "2/ai1")}, "problems", "and so is 'a5'"),
        ({"channels": CHANNELS.replace("2/2", "02-Feb")}, "problems", "date"),
        ({"channels": CHANNELS.replace("50,mV/Pa", ",Pa")}, "problems", "no sensitivity for ear"),
        (
            {"channels": CHANNELS.replace("unit", "unit,coupling").replace("mV/Pa", "mV/Pa,dc")},
            "problems",
            "IEPE power with DC coupling",
        ),
        ({"more": 'profile = "cdaq9234"'}, "problems", "Did you mean 'cdaq-9234'"),
        ({"more": 'profile = "cdaq-9234"\n[hammer]\nprofile = "line"'}, "problems", "has no port"),
        (
            {"more": 'profile = "cdaq-9234"\n[hammer]\nport = "no-such-port"'},
            "warnings",
            "hammer was not checked",
        ),
    ],
)
def test_the_plan_is_held_against_the_profile(plan, tmp_path, no_driver, changes, kind, said):
    (tmp_path / "mine.toml").write_text('based_on = "cdaq-9234"\nalias_free = 0.45')
    findings = check_hardware(plan(**changes))
    assert any(said in text for text in getattr(findings, kind)), findings
    assert len(findings.problems) == (kind == "problems")


def test_a_sound_chain_passes_with_its_levels_and_the_hammer_is_never_armed(plan, tmp_path):
    def settling(task, start, count):
        return noise(task, start, count) + 9 * (start < 2000)

    (tmp_path / "quick.toml").write_text('based_on = "line"\nboot_s = 0\nreply_s = 20')
    shares = []
    with StandIn(feed=settling) as device, SocketBoard() as board:
        hammer = f'\n[hammer]\nprofile = "quick"\nport = "{board.port}"'
        findings = check_hardware(plan(on(device) + hammer), progress=shares.append)
    assert not findings.problems and not findings.warnings and not device.tasks
    assert board.heard == ["HELLO", "DISARM"] and "READY stand-in" in findings.notes[-1]
    assert shares == sorted(shares) and shares[-1] == 1
    level = next(line for line in "\n".join(findings.notes).splitlines() if line.startswith("  a1"))
    assert float(level.split()[2]) == pytest.approx(1e-3 / 10e-3 * 9.80665, rel=0.05)


def test_each_faulty_channel_is_named(plan):
    def faulty(task, start, count):
        return noise(task, start, count) * np.array([[0], [1], [1], [1e4], [1e-3], [1], [1]])

    flags = ("open_lead", "shorted")
    with StandIn([Card(flags=flags), Card(slot=2)], faulty) as device:
        device.stuck.update(open_lead={"cDAQ1Mod1/ai1"}, shorted={"cDAQ1Mod1/ai2"})
        findings = check_hardware(plan(on(device)))
    assert [text.split(":")[0].split(".")[0] for text in findings.problems] == [
        "hammer (1/0) is dead",
        "a1 (1/1) is open",
        "a2 (1/2) is shorted",
        "a3 (1/3) is overloaded",
    ]
    assert [text[:23] for text in findings.warnings] == ["a4 (2/0) is far quieter"]


def test_a_busy_device_is_a_problem_and_a_wrong_profile_a_warning(plan):
    with StandIn(feed=noise) as device:
        findings = check_hardware(plan(on(device, "cdaq-9232")))
        assert not findings.problems and "2 × NI 9234" in findings.warnings[0]
        device.busy = True
        assert "Another program" in check_hardware(plan(on(device))).problems[0]


def test_a_profile_in_the_job_supplies_the_delay_that_a_mix_needs(plan, tmp_path):
    with StandIn([Card(), Card("NI 9231", 2, inputs=8)], noise) as device:
        mixed = plan(on(device, "ni-daqmx"))
        assert "delay of NI 9234 is not known" in check_hardware(mixed).problems[0]
        (tmp_path / "profiles").mkdir()
        (tmp_path / "profiles" / "a.toml").write_text('based_on = "cdaq-9234"\ndelay_samples = 40')
        (tmp_path / "profiles" / "striker.toml").write_text('based_on = "line"')
        findings = check_hardware(mixed)
    assert not findings.problems
    assert any(f"differ by {6 / 5120 * 1e6 - 3:.0f} µs" in note for note in findings.notes)


def test_a_users_profile_sets_the_current_and_the_settling(plan, tmp_path):
    (tmp_path / "long cables.toml").write_text("iepe_ma = 10\nsettle_s = 20")
    currents = (0.0, 0.004, 0.01)
    with StandIn([Card("PXIe-4464", slot, "PXI1", currents=currents) for slot in (1, 2)]) as device:
        mine = plan(f'profile = "long cables.toml"\nserver = "{device.address}"')
        with closing(open_source(mine)) as source:
            assert source.open(source_request(mine)).settling_s == 20
            assert {c.settings[ni_device.EXCITATION] for c in device.task.inputs.values()} == {0.01}


def test_devices_lists_the_modules_or_says_that_the_server_is_down(plan, capsys):
    with StandIn([Card(), Card("NI 9232 (BNC)", 3, inputs=3)]) as device:
        assert main(["devices", str(plan(on(device)).folder)]) == 0
    lines = [" ".join(line.split()) for line in capsys.readouterr().out.splitlines()]
    assert lines[0] == "NI-DAQmx 25.5.0"
    assert "cDAQ1Mod3 NI 9232 (BNC) cDAQ1 3/0 to 3/2 51200 Hz 2 mA cdaq-9232" in lines
    assert main(["devices", "--server", device.address]) == 1
    assert "that the server is running" in capsys.readouterr().err


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Put a package's metadata on the path, as an installer would."""

    def write(name, groups):
        info = tmp_path / name / f"{name}-1.0.dist-info"
        info.mkdir(parents=True)
        (info / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {name}\nVersion: 1.0\n")
        lines = [
            f"[{group}]\n{key} = {value}" for group, points in groups.items() for key, value in points.items()
        ]
        (info / "entry_points.txt").write_text("\n".join(lines))
        monkeypatch.syspath_prepend(info.parent)

    monkeypatch.syspath_prepend(EXAMPLE)
    write("example", tomllib.loads((EXAMPLE / "pyproject.toml").read_text())["project"]["entry-points"])
    return write


def test_the_example_source_is_found_and_passes_the_contract_and_the_self_test(
    plan, install, tmp_path, capsys
):
    counts = np.random.default_rng(0).integers(-999, 999, (6000, 7)).astype("<i2")
    counts.tofile(tmp_path / "log.raw")
    logger = plan(
        f"profile = 'raw-logger'\n[acquisition.options]\npath = '{tmp_path / 'log.raw'}'\nrange_v = 2"
    )
    _, blocks = check_source(lambda: open_source(logger), source_request(logger), blocks=20)
    assert np.allclose(np.hstack([block.samples for block in blocks]), counts.T * 2 / 32767)
    assert not check_hardware(logger).problems
    main(["devices"])
    assert "raw-logger" in capsys.readouterr().out
    (tmp_path / "log.raw").unlink()
    with pytest.raises(SourceError, match="Start the logger"):
        open_source(logger).open(source_request(logger))


def test_the_example_hammer_is_found_and_kept_to_the_safety_rules(plan, install, monkeypatch):
    relay = plan('[hammer]\nprofile = "relay"\nport = "loop://"\n[hammer.options]\npulse_ms = 3')
    with open_hammer(relay) as striker:
        line, pulses = striker._hammer.line, []  # pyserial's loop:// wires DTR to DSR, and RTS to CTS
        assert striker.connect() == "relay on loop://" and not line.dsr
        striker.arm("p1")
        with monkeypatch.context() as patch:
            patch.setattr("time.sleep", lambda seconds: pulses.append((seconds, line.dsr, line.cts)))
            striker.strike()
        assert pulses[-1] == (0.003, True, True) and not line.cts
    assert not line.dtr and not line.is_open


@pytest.mark.parametrize(
    ("name", "target", "said"),
    [
        ("odd", "no_such_module:make", "can't be loaded"),
        ("odd", "argparse:Namespace", "is no source"),
        ("odd", "raw_logger:RawLogger", "can't take its options.*path"),
        ("raw-logger", "argparse:Namespace", "Uninstall all but one"),
    ],
)
def test_a_broken_plug_in_is_named(plan, install, name, target, said):
    install("other", {"livetpa.sources": {name: target}})
    with pytest.raises(InputError, match=f"plan.toml.*{name}.*{said}"):
        open_source(plan(f'profile = "{name}"'))
