"""The plan's keys for orders and the tacho."""

import pytest

from livetpa.errors import InputError
from livetpa.plan.load import load_plan
from livetpa.plan.model import Tacho

RUN = '[conditions.up]\nkind = "runup"\n'


def plan(folder, text, tachos=("Puls",)):
    rows = "".join(f"{name},tacho,V\n" for name in tachos)
    (folder / "channels.csv").write_text(f"name,role,unit\nF,hammer,N\nacc,indicator,m/s2\n{rows}")
    (folder / "impacts.csv").write_text("name\ntop\n")
    (folder / "plan.toml").write_text(f"band_hz = [20, 800]\n{text}")
    return load_plan(folder)


def test_the_only_tacho_is_taken_and_a_run_down_is_a_range_too(tmp_path):
    found = plan(tmp_path, RUN + "orders = [7, 1, 2.5]\nrpm = [5800, 1500]\nrpm_step = 50")
    (condition,) = found.conditions
    assert (condition.orders, condition.rpm, condition.rpm_step) == ((7, 1, 2.5), (1500, 5800), 50)
    assert found.tacho == Tacho("Puls", 1)


def test_a_tacho_is_named_or_an_order_is_followed(tmp_path):
    named = '[tacho]\nchannel = "b"\npulses_per_rev = 60\n[conditions.idle]\norders = 2'
    assert plan(tmp_path, named, "AB").tacho == Tacho("B", 60)
    followed = "[tacho]\nfrom_order = 7\nrange_rpm = [1000, 6500]\n" + RUN + "orders = [1]"
    assert plan(tmp_path, followed, ()).tacho == Tacho(from_order=7, range_rpm=(1000, 6500))


@pytest.mark.parametrize(
    ("text", "tachos", "said"),
    [
        (RUN + "orders = [1]", (), "need the speed"),
        (RUN + "orders = [1]", "AB", "A.*B all have the role tacho"),
        (RUN + "orders = [1, 1.0]", "A", "there twice"),
        (RUN + "orders = []", "A", "give a list"),
        (RUN + "orders = [0]", "A", "out of range"),
        (RUN + 'orders = "1, 2"', "A", "not a number"),
        (RUN + "rpm = [1, 2]", "A", "goes with orders"),
        (RUN + "orders = [1]\nrpm = 1500", "A", "lowest and the highest"),
        (RUN + "orders = [100]\nrpm = [1500, 3000]", "A", "none is inside band_hz"),
        (RUN + "orders = [1, 2]\nrpm = [1500, 90000]\nrpm_step = 1", "A", "larger step"),
        ("[tacho]\nfrom_order = 2\n" + RUN + "orders = [1]", (), "range_rpm"),
        ("[tacho]\nfrom_order = 2\npulses_per_rev = 2", "A", "Remove one"),
        ('[tacho]\nchannel = "acc"', "B", "has the role tacho"),
        ("[tacho]\npulses_per_rev = 1.5", "A", "whole number"),
    ],
)
def test_a_wrong_key_is_named_with_its_cure(tmp_path, text, tachos, said):
    with pytest.raises(InputError, match=said):
        plan(tmp_path, text, tachos)
