import pytest
from hypothesis import given
from hypothesis import strategies as st

from livetpa.terminal.keys import KeyDecoder, read_console

SEQUENCES = {
    b"\x1b[6~": ["pagedown"],
    b"\x1b[5~": ["pageup"],
    b"\x1b[15~": ["f5"],
    b"\x1b[15;2~": ["f5"],
    b"\x1b[[E": ["f5"],
    b"\x1b[A": ["up"],
    b"\x1bOB": ["down"],
    b"\x1b[1;5C": ["right"],
    b"\x1b[24~": [],
    b"\x1bOQ": [],  # F2, whose last letter must not quit
    b"\x1b[[B": [],
    b"B": ["b"],
    b".": ["."],
    b"\r": ["enter"],
    "é".encode(): [],
}


@given(st.lists(st.sampled_from(list(SEQUENCES)), max_size=8), st.integers(1, 5))
def test_keys_are_the_same_however_the_bytes_are_split(sequences, size):
    data, decoder = b"".join(sequences), KeyDecoder()
    keys = [key for at in range(0, len(data), size) for key in decoder.feed(data[at : at + size], 0.0)]
    assert keys == [key for sequence in sequences for key in SEQUENCES[sequence]]


def test_a_lone_escape_is_known_by_the_silence_after_it():
    decoder = KeyDecoder()
    assert decoder.feed(b"\x1b", 0.0) == []
    assert decoder.feed(b"", 0.01) == []
    assert decoder.feed(b"", 1.0) == ["esc"]
    assert decoder.feed(b"\x1b\x1b[6~", 2.0) == ["esc", "pagedown"]


@pytest.mark.parametrize(
    ("typed", "keys"),
    [
        (b"\xe0Q\xe0I", ["pagedown", "pageup"]),  # PageDown's scan code is the letter Q
        (b"\x00Q", ["pagedown"]),
        (b"\x00?\x1b", ["f5", "esc"]),
        (b"\xe0Sb", ["b"]),
        (b"U\r\x03", ["u", "enter", "interrupt"]),
        (b"\xe0", []),
    ],
)
def test_a_windows_console_gives_the_same_names(typed, keys):
    waiting = [bytes([byte]) for byte in typed]
    assert read_console(lambda: bool(waiting), lambda: waiting.pop(0)) == keys
