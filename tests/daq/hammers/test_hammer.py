"""The safety rules and the line protocol, through real pyserial."""

import subprocess
import sys
import threading
import time
from dataclasses import fields, replace

import pytest

from livetpa.daq.hammers.hammer import HammerError, Striker
from livetpa.daq.hammers.serial_hammer import LineProtocol, SerialHammer
from livetpa.hardware_profiles import load_hammer
from tests.support.hammer_board import SocketBoard, TerminalBoard

LINE = LineProtocol(
    **{field.name: getattr(load_hammer("line"), field.name) for field in fields(LineProtocol)}
)
QUICK = replace(LINE, boot_s=0, reply_s=1.0)
needs_pty = pytest.mark.skipif(sys.platform == "win32", reason="Windows has no pseudo-terminals")


@pytest.fixture(params=[SocketBoard, pytest.param(TerminalBoard, marks=needs_pty)])
def any_board(request):
    with request.param() as board:
        yield board


@pytest.fixture
def board():
    with (SocketBoard if sys.platform == "win32" else TerminalBoard)() as board:
        yield board


def striker(board, protocol=QUICK, **rules):
    return Striker(SerialHammer(board.port, protocol), **rules)


def test_it_greets_arms_strikes_and_disarms_on_leaving(any_board):
    with striker(any_board) as hammer:
        assert hammer.connect() == "READY stand-in 1.0"
        with pytest.raises(HammerError, match="not armed"):
            hammer.strike()
        hammer.arm("FL-z")
        hammer.strike()
        hammer.strike()
        assert (hammer.armed_at, hammer.strikes("FL-z")) == ("FL-z", 2)
    assert any_board.heard == ["HELLO", "DISARM", "ARM", "STRIKE", "STRIKE", "DISARM"]
    assert hammer.warning is None and not any_board.armed


@needs_pty
def test_nothing_is_sent_to_a_board_that_is_still_starting():
    connected, heard_early = threading.Event(), []

    def boot():
        while not connected.wait(0.1):  # again and again, since opening the port drops what came before
            heard_early.append(list(board.heard))
            board.say(b"\xf0\x00boot noise\r\nREA")
            time.sleep(0.12)
            board.say(b"DY v2\r\n")

    with TerminalBoard() as board, striker(board, replace(LINE, boot_s=30, reply_s=30)) as hammer:
        thread = threading.Thread(target=boot)
        thread.start()
        try:
            assert hammer.connect() == "READY v2"
        finally:
            connected.set()
            thread.join()
    assert board.heard == ["DISARM"] and heard_early[0] == []


@pytest.mark.parametrize("answer", [None, "DONEX", "debug: coil warm"])
def test_an_unconfirmed_strike_is_never_sent_again(board, answer):
    with striker(board) as hammer:
        hammer.arm("p")
        board.replies["STRIKE"] = answer
        with pytest.raises(HammerError, match=r"did not answer.*not sent again.*arm it again"):
            hammer.strike()
        assert hammer.armed_at is None and not board.armed
        with pytest.raises(HammerError, match="not armed"):
            hammer.strike()
        assert board.heard.count("STRIKE") == hammer.strikes("p") == 1
        board.replies["STRIKE"] = "debug\r\nDONE 2"
        hammer.arm("p")
        hammer.strike()
    assert board.blows == 2


def test_a_refusal_is_quoted(board):
    board.replies["ARM"] = "ERR guard open"
    with striker(board) as hammer, pytest.raises(HammerError, match="guard open"):
        hammer.arm("p")
    assert hammer.armed_at is None and board.heard[-1] == "DISARM"


def test_the_cap_holds_across_armings_and_only_a_new_arming_lifts_it(board):
    with striker(board, max_strikes=2) as hammer:
        for point in "pqp":
            hammer.arm(point)
            hammer.strike()
        with pytest.raises(HammerError, match="struck p 2 times"):
            hammer.strike()
        assert board.blows == 3 and not board.armed
        hammer.arm("p")
        hammer.strike()
    assert board.blows == 4


def test_strikes_keep_their_interval(board):
    times = []
    board.on_strike = lambda: times.append(time.monotonic())
    with striker(board, interval_s=0.2) as hammer:
        hammer.arm("p")
        hammer.strike()
        hammer.strike()
    assert times[1] - times[0] >= 0.18


def test_an_unplugged_hammer_says_so_and_warns_that_it_may_be_armed(any_board):
    with striker(any_board) as hammer:
        hammer.arm("p")
        any_board.drop_at = "STRIKE"
        with pytest.raises(HammerError, match=r"unplugged.*Plug it back in"):
            hammer.strike()
        assert hammer.armed_at is None and "Switch it off" in hammer.warning
        if isinstance(any_board, SocketBoard):
            hammer.arm("p")
            assert hammer.warning is None and any_board.armed
    assert any_board.heard.count("STRIKE") == 1


def test_another_device_on_the_port_gets_no_command(board):
    board.replies["HELLO"] = "$GPGGA,\x1b[2J"
    with (
        striker(board) as hammer,
        pytest.raises(HammerError, match=r"did not greet.*GPGGA.*115200 baud") as caught,
    ):
        hammer.arm("p")
    assert board.heard == ["HELLO"] and "\x1b" not in str(caught.value)


@pytest.mark.parametrize("port", ["no-such-port", "nosuch://x"])
def test_a_port_that_is_not_there_is_named(port):
    with pytest.raises(HammerError, match=f"{port} can't be opened.*Ports found"):
        Striker(SerialHammer(port, QUICK)).connect()


def test_ctrl_c_during_a_strike_disarms(board):
    class Interrupted(SerialHammer):
        def strike(self):
            raise KeyboardInterrupt

    hammer = Striker(Interrupted(board.port, QUICK))
    hammer.arm("p")
    with pytest.raises(KeyboardInterrupt):
        hammer.strike()
    assert not board.armed


def test_a_program_that_crashes_without_closing_it_still_disarms(board):
    program = (
        "from livetpa.daq.hammers.hammer import Striker\n"
        "from livetpa.daq.hammers.serial_hammer import LineProtocol, SerialHammer\n"
        f"Striker(SerialHammer({board.port!r}, {replace(QUICK, reply_s=20)!r})).arm('p')\n"
        "1 / 0"
    )
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, timeout=120)
    assert b"ZeroDivisionError" in done.stderr
    assert board.heard[-2:] == ["ARM", "DISARM"]
