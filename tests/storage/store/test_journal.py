"""Properties of the journal's parser."""

import json

from hypothesis import given
from hypothesis import strategies as st

from livetpa.storage.store.journal import COPY, MAIN, Journal
from livetpa.storage.store.lines import frame, scan, to_json

values = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats(allow_nan=False, allow_infinity=False) | st.text(),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=5), inner, max_size=3),
    max_leaves=5,
)
journals = st.lists(values, min_size=1, max_size=5).map(
    lambda metas: {id: to_json({"id": id, "meta": meta}).encode() for id, meta in enumerate(metas, 1)}
)


def file_of(bodies):
    return b"".join(map(frame, bodies.values()))


@given(values)
def test_any_json_survives_a_line(meta):
    assert json.loads(scan(frame(to_json({"id": 7, "meta": meta}).encode()))[7]) == {"id": 7, "meta": meta}


@given(journals, st.data())
def test_a_cut_file_gives_its_whole_lines(bodies, data):
    file = file_of(bodies)
    cut = file[: data.draw(st.integers(0, len(file)))]
    assert scan(cut) == {id: body for id, body in bodies.items() if id <= cut.count(b"\n")}


@given(journals, st.data(), st.integers(0, 7))
def test_a_flipped_bit_costs_one_or_two_lines_and_changes_none(bodies, data, bit):
    file = bytearray(file_of(bodies))
    file[data.draw(st.integers(0, len(file) - 1))] ^= 1 << bit
    found = scan(bytes(file))
    assert found.items() < bodies.items()
    assert len(found) >= len(bodies) - 2


@given(journals, st.binary(), st.binary())
def test_junk_neither_adds_a_line_nor_hides_one(bodies, before, after):
    assert scan(before + b"\n" + file_of(bodies) + after) == bodies


@given(bodies=journals, data=st.data())
def test_following_a_growing_journal_gives_every_line(tmp_path_factory, bodies, data):
    journal, file = Journal(tmp_path_factory.mktemp("journal")), file_of(bodies)
    journal.rewind()
    seen, written = {}, 0
    for size in [*sorted(data.draw(st.lists(st.integers(0, len(file)), max_size=4))), len(file)]:
        (journal.folder / COPY).write_bytes(file[:written])
        (journal.folder / MAIN).write_bytes(file[:size])
        seen |= journal.read()[0]
        written = size
        assert list(seen) == list(range(1, file[:size].count(b"\n") + 1))
    assert seen == bodies
