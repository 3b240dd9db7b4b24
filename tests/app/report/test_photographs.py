"""Photographs as phones and Windows save them."""

import base64
import io
import tomllib

import numpy as np
import pytest
from PIL import Image

import livetpa
from livetpa.errors import InputError
from livetpa.plan.like import next_unit
from livetpa.plan.load import load_plan
from livetpa.report.cover.photographs import LONGEST_PX, MOST, read_album
from tests.support.filters import PLAN, RATE, edit, fill, hit, write_job

ORIENTATION, GPS = 274, 34853


def album(folder, typed):
    return read_album(load_plan(write_job(folder, f"photographs = {typed}\n{PLAN}")))


def opened(photograph):
    return Image.open(io.BytesIO(base64.b64decode(photograph.address.partition(",")[2])))


def test_a_phones_photograph_is_turned_upright_and_shrunk_and_loses_its_place(tmp_path):
    image, notes = Image.new("RGB", (4032, 3024), "blue"), Image.Exif()
    image.paste("red", (0, 0, 1000, 3024))  # with this orientation, the stored left is the top
    notes[ORIENTATION], notes[GPS] = 6, {1: "N", 2: (57.0, 42.0, 0.0)}
    image.save(tmp_path / "IMG_0042.JPG", exif=notes)
    (photograph,) = album(tmp_path, '"IMG_0042.JPG"').shown
    shown = opened(photograph)
    assert (photograph.caption, shown.size) == ("IMG_0042", (LONGEST_PX * 3 // 4, LONGEST_PX))
    assert shown.getpixel((500, 50)) == pytest.approx((255, 0, 0), abs=5)
    assert not shown.getexif()


@pytest.mark.parametrize(
    ("mode", "stored", "suffix", "seen"),
    [("RGBA", 0, "png", 255), ("I;16", 32768, "png", 128), ("P", 0, "png", 0), ("CMYK", 0, "jpg", 255)],
)
def test_other_kinds_of_pixel_keep_their_brightness(tmp_path, mode, stored, suffix, seen):
    Image.new(mode, (40, 30), stored).save(tmp_path / f"a.{suffix}")
    assert np.allclose(opened(album(tmp_path, f'"a.{suffix}"').shown[0]), seen, atol=2)


def test_a_folder_is_taken_in_order_without_what_else_lies_there(tmp_path):
    (folder := tmp_path / "my photos" / "Prüfstand").mkdir(parents=True)
    for number in range(MOST + 1):
        Image.new("RGB", (8, 8)).save(folder / f"rig {number}.Jpeg")
    for stray in ("Thumbs.db", "._rig 1.jpeg", "IMG_1.MOV"):
        (folder / stray).write_bytes(b"x")
    found = album(tmp_path, r"['my photos\Prüfstand', 'my photos/Prüfstand/rig 0.Jpeg']")
    assert [photograph.caption for photograph in found.shown] == [f"rig {n}" for n in range(MOST)]
    assert found.problems == (f"Only the first {MOST} of {MOST + 1} photographs are shown.",)


def test_each_one_that_cannot_be_shown_is_named_with_the_cause(tmp_path):
    Image.effect_noise((300, 300), 50).save(tmp_path / "good.jpg")
    (tmp_path / "cut.jpg").write_bytes((tmp_path / "good.jpg").read_bytes()[:5000])
    (tmp_path / "empty.png").touch()
    (tmp_path / "renamed.jpg").write_bytes(b"\0\0\0\x18ftypheic" + bytes(40))
    (tmp_path / "none").mkdir()
    found = album(
        tmp_path, r'["none", "gone.jpg", "cut.jpg", "empty.png", "renamed.jpg", "a\rig.jpg", "good.jpg"]'
    )
    expected = ["none holds no", "gone.jpg is missing", "cut.jpg is damaged", "empty.png is damaged"]
    expected += ["renamed.jpg is in HEIC format", "write a path with /"]
    assert all(words in problem for words, problem in zip(expected, found.problems, strict=True))
    assert [photograph.caption for photograph in found.shown] == ["good"]


def test_what_is_not_a_name_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"photographs: \[1\] is not text"):
        album(tmp_path, "[1]")


def test_the_covers_keys_can_be_added_in_mid_test_and_leave_no_trace(tmp_path):
    fill(write_job(tmp_path))
    with livetpa.open(tmp_path) as job:
        before = job.status().to_dict()
    edit(tmp_path / "plan.toml", "band_hz", 'customer = "A"\nunit = "B"\nphotographs = "gone.jpg"\nband_hz')
    with livetpa.open(tmp_path, "a") as job:
        assert job.status().to_dict()["warnings"] == before["warnings"]
        assert job.add_hit("left", hit("left"), sample_rate_hz=RATE).accepted
        assert len(job.ledger.notes_of("setup")) == 1


@pytest.mark.parametrize("typed", ['"photos"  # mine', "[\n  \"a]#.jpg\",  # the rig ]\n  'b\\c.png',\n]"])
def test_the_next_unit_keeps_the_customer_and_not_the_photographs(typed):
    text = next_unit(
        f'Photographs = {typed}\ncustomer = "A"\n{PLAN}', name="n", serial="", operator="", job="j"
    )
    assert "otographs" not in text and tomllib.loads(text)["customer"] == "A"
