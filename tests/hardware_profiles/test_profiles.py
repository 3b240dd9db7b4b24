from dataclasses import fields

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from livetpa.errors import InputError
from livetpa.hardware_profiles import (
    DeviceProfile,
    load_device,
    load_hammer,
    shipped_devices,
    shipped_hammers,
)
from livetpa.hardware_profiles.rules import RULES


def test_every_shipped_fact_has_its_source():
    profiles = shipped_devices()
    assert {p.product for p in profiles} == {
        None,
        "9230",
        "9231",
        "9232",
        "9234",
        "9250",
        "4431",
        "4499",
    }
    blank = DeviceProfile("")
    for profile in profiles:
        stated = {f.name for f in fields(profile) if getattr(profile, f.name) != getattr(blank, f.name)}
        assert stated - {"name", "title", "product", "sources"} == set(profile.sources), profile.name


def test_a_hammer_profile_inherits_what_it_does_not_state():
    slow, plain = sorted(shipped_hammers(), key=lambda profile: profile.baud)
    assert (slow.baud, slow.line_end, slow.strike) == (9600, "\r\n", plain.strike)


@pytest.mark.parametrize(
    ("asked", "real"),
    [(5120, 5120), (5000, 5120), (51200, 51200), (48000, 51200), (17000, 51200 / 3), (100, 51200 / 31)],
)
def test_a_9234_takes_the_next_rate_up(asked, real):
    assert load_device("cDAQ-9234").real_rate(asked) == pytest.approx(real)


def test_a_product_is_matched_as_a_word():
    profile = load_device("cdaq-9232")
    assert profile.describes("NI 9232 (BNC)")
    assert not profile.describes("NI 92320")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    ("place", "name"),
    [("mine.toml", "mine"), ("profiles/mine.toml", "mine"), ("a b/mine.toml", "a b\\mine.toml")],
)
def test_a_users_profile_is_found_however_an_editor_saved_it(tmp_path, encoding, place, name):
    (tmp_path / place).parent.mkdir(exist_ok=True)
    text = 'based_on = "cdaq-9234"\r\ntitle = "Prüfstand"\r\niepe_ma = 4\r\n'
    (tmp_path / place).write_bytes(text.encode(encoding))
    profile = load_device(name, tmp_path)
    assert (profile.title, profile.iepe_ma, profile.inputs) == ("Prüfstand", 4, 4)
    assert "inputs" in profile.sources and "iepe_ma" not in profile.sources


def test_a_users_profile_can_extend_the_shipped_one_of_its_name(tmp_path):
    (tmp_path / "cdaq-9234.toml").write_text('based_on = "cdaq-9234"\nalias_free = 0.45')
    profile = load_device("cdaq-9234", tmp_path)
    assert (profile.alias_free, profile.rate_dividers) == (0.45, 31)


@pytest.mark.parametrize(
    ("load", "text", "said"),
    [
        (load_device, "iepe_ma = 0.002", "milliamperes"),
        (load_device, "iepe_ma = nan", "milliamperes"),
        (load_device, "inputs = true", "whole number"),
        (load_device, "ranges_v = 5", "list of peak voltages"),
        (load_device, "alias_free = 0,45", "line 1.*decimal point"),
        (load_device, "iepe_mA = 2", "Did you mean 'iepe_ma'"),
        (load_device, "delay_samples = 40", "needs `product`"),
        (load_device, "rate_min_hz = 9\nrate_max_hz = 8", "Swap"),
        (load_device, '[sources]\nsettle_s = "data sheet"', "above \\[sources\\]"),
        (load_device, 'based_on = "cdaq9234"', "Did you mean 'cdaq-9234'"),
        (load_device, 'kind = "hammer"', "'device' profile is needed"),
        pytest.param(load_device, "#" * 200_000, "not a profile", id="huge"),
        (load_hammer, "baud = 9600", "no `strike`"),
        (load_hammer, 'strike = "S"\narm = "A"', "needs `disarm`"),
        (load_hammer, 'based_on = "line"\nhello = "STRIKE"', "would fire"),
        (load_hammer, 'strike = "S\\nS"', "one line"),
        (load_hammer, 'strike = "S"\nframing = "81N"', "8N1"),
    ],
)
def test_a_wrong_profile_is_refused_with_file_and_cure(tmp_path, load, text, said):
    (tmp_path / "mine.toml").write_text(text)
    with pytest.raises(InputError, match=f"mine.toml.*{said}"):
        load("mine", tmp_path)


def test_profiles_based_on_each_other_are_refused(tmp_path):
    (tmp_path / "a.toml").write_text('based_on = "b"')
    (tmp_path / "b.toml").write_text('based_on = "a"')
    with pytest.raises(InputError, match="circle"):
        load_device("a", tmp_path)


VALUES = ["1", "0.3", "-1", "inf", '"x"', '""', "[]", "[1]", '["ac"]', "true", "{}", "{a=1}", "2020-01-01"]


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture], max_examples=100)
@given(st.dictionaries(st.sampled_from(["kind", *RULES["device"]]), st.sampled_from(VALUES), max_size=3))
def test_any_profile_loads_or_is_refused_in_words(tmp_path, table):
    (tmp_path / "any.toml").write_text("\n".join(f"{key} = {value}" for key, value in table.items()))
    try:
        assert load_device("any", tmp_path).real_rate(5120) > 0
    except InputError as error:
        assert "any.toml" in str(error)


def test_a_profile_without_facts_is_not_listed_and_still_serves_those_who_name_it():
    assert load_device("pxie-4464").describes("PXIe-4464")
    assert "pxie-4464" not in [profile.name for profile in shipped_devices()]
