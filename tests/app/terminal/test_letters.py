import pytest
from hypothesis import given
from hypothesis import strategies as st

from livetpa.terminal.drawing.fonts import LARGE, SMALL
from livetpa.terminal.drawing.letters import large_letters


@pytest.mark.parametrize("font", [LARGE, SMALL])
def test_no_two_characters_look_alike(font):
    assert len(set(font.glyphs.values())) == len(font.glyphs)
    assert all(len(rows) == font.height and len(set(map(len, rows))) == 1 for rows in font.glyphs.values())


def test_a_letter_looks_like_itself():
    assert large_letters("T", 5, 7, blocks=False) == ["#####", *["  #  "] * 6]
    assert large_letters("T", 3, 3) == ["▄▄▄", " █ ", " █ "]


@given(st.text(max_size=30) | st.text("abcXYZ019 -", max_size=30), st.integers(0, 200), st.integers(0, 30))
def test_letters_stay_inside_their_box(text, width, height):
    for blocks in (True, False):
        rows = large_letters(text, width, height, blocks=blocks)
        assert len(rows) <= height
        assert all(len(row) <= width and (blocks or row.isascii()) for row in rows)


def test_a_larger_window_gets_larger_letters():
    assert [len(large_letters("FL-z", width, height)) for width, height in [(79, 7), (159, 14)]] == [7, 14]


def test_accents_are_dropped_and_other_scripts_are_not_faked():
    assert large_letters("Fuß-é", 79, 7) == large_letters("Fuss-e", 79, 7) != []
    assert large_letters("前-1", 79, 7) == []
