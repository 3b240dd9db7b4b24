"""limits.csv as people write it."""

import openpyxl
import pytest

from livetpa.errors import InputError
from livetpa.plan.load import load_plan
from livetpa.processing.limits.curves import LimitCurve
from livetpa.simulation import write_demo_job

HEADER = "name,condition,order,frequency_hz,rpm,level_db"
MORE = "\n[conditions.idle]\n\n[conditions.load]\norders = [2]\nrpm = [3000]\n"


@pytest.fixture
def folder(tmp_path):
    write_demo_job(tmp_path, "compressor")
    with (tmp_path / "plan.toml").open("a") as plan:
        plan.write(MORE)
    return tmp_path


def curves(folder, *rows, header=HEADER):
    (folder / "limits.csv").write_text("\n".join([header, *rows]))
    return load_plan(folder).limits


def test_rows_form_curves_in_any_order_and_case(folder):
    found = curves(
        folder, "SEAT,,,1000,,80", "front-left,Sweep,2,,1500,110", "seat,,,50,,95", "seat,,,50,,95"
    )
    assert found == (
        LimitCurve("seat", "idle", None, (50, 1000), (95, 80)),
        LimitCurve("seat", "load", None, (50, 1000), (95, 80)),
        LimitCurve("front-left", "sweep", 2, (1500,), (110,)),
    )


def test_an_order_without_a_condition_or_a_speed_applies_wherever_it_is_tracked(folder):
    found = curves(folder, "front-left:z;2;110,5", header="Name;Order;Level (dB)")
    assert [(c.condition, c.places, c.level_db) for c in found] == [
        ("sweep", (), (110.5,)),
        ("load", (), (110.5,)),
    ]


def test_a_step_keeps_its_sides_in_a_descending_table(folder):
    (curve,) = curves(
        folder, *(f"seat,idle,,{hz},,{db}" for hz, db in ((800, 70), (200, 70), (200, 90), (50, 90)))
    )
    assert (curve.places, curve.level_db) == ((50, 200, 200, 800), (90, 90, 70, 70))


def test_a_workbook_gives_the_same(folder):
    expected = curves(folder, "seat,idle,,50,,95.5")
    (folder / "limits.csv").unlink()
    book = openpyxl.Workbook()
    book.active.append(HEADER.split(","))
    book.active.append(["seat", "idle", None, 50, None, 95.5])
    book.save(folder / "limits.xlsx")
    assert load_plan(folder).limits == expected


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        (["seet,,,50,,95"], "Did you mean 'seat'"),
        (["seat,idel,,50,,95"], "column condition"),
        (["seat,sweep,,50,,95"], "needs a steady condition"),
        (["seat,sweep,3,,1500,95"], "not tracked at order 3"),
        (["seat,sweep,2,50,,95"], "goes against rpm"),
        (["seat,idle,,,1500,95"], "goes with an order"),
        (["seat,idle,,,,95"], "give frequency_hz"),
        (["seat,idle,,0,,95"], "not above zero"),
        (["seat,idle,,50,,"], "give the limit in dB"),
        (["seat,idle,,50,,95", "seat,idle,,50,,90"], "line 3: this curve has another level at 50"),
        (["seat,sweep,2,,,95", "seat,sweep,2,,1500,90"], "give the speed"),
        ([], "has no rows"),
    ],
)
def test_a_mistake_is_named(folder, rows, words):
    with pytest.raises(InputError, match=words):
        curves(folder, *rows)


def test_a_stop_at_limits_needs_some(tmp_path):
    write_demo_job(tmp_path)
    plan = tmp_path / "plan.toml"
    plan.write_text(plan.read_text().replace("[target]", '[target]\nstop = "limits"'))
    with pytest.raises(InputError, match=r"no limits\.csv"):
        load_plan(tmp_path)
