import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from livetpa import InputError
from livetpa.plan import geometry
from livetpa.plan.directions import parse_direction
from livetpa.plan.load import load_plan
from livetpa.plan.units import parse_unit, scaling
from tests.support.filters import CHANNELS, PLAN, edit, write_job

FOOT = """\
name,foot,x_mm,y_mm,z_mm,direction
p1,A,10,0,0,-Z
p2,a,-10,0,0,z-
p3,A,0,20.5,0,Z+
lone,B,0,0,0,x
"""
VIRTUAL = PLAN + '[virtual_points.A]\ncentre_mm = [0, 0, 0]\ndofs = ["z", "rx", "ry"]\n'


@pytest.mark.parametrize(
    ("unit", "sensitivity", "quantity", "raw_per_si"),
    [
        ("mV/g", 100, "acceleration", 0.0101971621),
        ("mv/G", -100, "acceleration", -0.0101971621),
        ("mV/(m/s²)", 10.2, "acceleration", 0.0102),
        ("mV/ms^-2", 10.2, "acceleration", 0.0102),
        ("mV/m/s2", 10.2, "acceleration", 0.0102),
        ("mV/lbf", 10, "force", 0.00224808943),
        ("V/kN", 2, "force", 0.002),
        ("µV/Pa", 500, "pressure", 0.0005),
        ("mV/(mm/s)", 4, "velocity", 4),
        ("g", None, "acceleration", 0.101971621),
        ("m / sec**2", None, "acceleration", 1),
        ("mV", None, "voltage", 1000),
        ("Pounds", None, "force", 0.224808943),
        ("millivolts per kilonewton", 3, "force", 3e-6),
        ("Metres per second squared", None, "acceleration", 1),
        ("inches/second", None, "velocity", 39.3700787),
        ("M/S^2", None, "acceleration", 1),
        ("Nm", None, "moment", 1),
        ("nm", None, "displacement", 1e9),
        ("mV/(N·m)", 5, "moment", 0.005),
        ("Newton-metres", None, "moment", 1),
        ("ft-lb", None, "moment", 0.737562149),
        ("mN", None, "force", 1e3),
        ("MN", None, "force", 1e-6),
        ("mPa", None, "pressure", 1e3),
        ("MPa", None, "pressure", 1e-6),
        ("mV/µε", 50, "strain", 5e4),
        ("microstrain", None, "strain", 1e6),
        ("RPM", None, "speed", 1),
        ("min⁻¹", None, "speed", 1),
        ("rad/s", None, "speed", 0.104719755),
        ("mV/rpm", 2, "speed", 0.002),
    ],
)
def test_units_as_people_type_them(unit, sensitivity, quantity, raw_per_si):
    assert scaling(unit, sensitivity) == (quantity, pytest.approx(raw_per_si, rel=1e-8))


@pytest.mark.parametrize("unit", ["mn", "NM", "mpa", "MPA", "furlong", ""])
def test_a_unit_that_letter_case_alone_would_decide_is_not_guessed(unit):
    with pytest.raises(InputError, match=r"not known|letter case"):
        parse_unit(unit)


@pytest.mark.parametrize("text", ["-Z", "z-", "− z", "=-Z", "0 0 -2", "(0; 0; -0,5)", "0,0,-1", "0, 0, -1"])
def test_directions_as_people_type_them(text):
    assert parse_direction(text) == (0, 0, -1)


@given(st.text(max_size=12) | st.text("xyzXYZ+-01., ;mVNgs/2()e", max_size=12))
def test_any_text_is_a_direction_or_a_unit_or_a_clear_error(text):
    for parse, sound in (
        (parse_direction, lambda vector: np.linalg.norm(vector) == pytest.approx(1)),
        (lambda unit: scaling(unit, 1.0), lambda found: found[1] > 0),
    ):
        try:
            assert sound(parse(text))
        except InputError as error:
            assert len(str(error)) > 20


def test_a_virtual_points_transform_undoes_its_loads(tmp_path):
    plan = load_plan(write_job(tmp_path, VIRTUAL, impacts=FOOT))
    assert [force.name for force in plan.forces] == ["A:z", "A:rx", "A:ry", "lone"]
    loads = [[-1, 0, 0.01, 0], [-1, 0, -0.01, 0], [1, 0.0205, 0, 0], [0, 0, 0, 1]]
    assert_allclose(geometry.transform(plan), np.linalg.inv(loads).T, atol=1e-9)


@pytest.mark.parametrize(
    ("encoding", "respell"),
    [
        ("utf-8-sig", lambda text: text.replace("\n", "\r\n")),
        ("utf-16", lambda text: text.replace(",", "\t")),
        ("cp1252", lambda text: "Prüfstand 3;;\n\n" + text.replace(",", ";").replace(".", ",") + ";;;\n"),
        ("utf-8", lambda text: text.replace("name,", " Name ,").replace("indicator", "Indicator ")),
    ],
)
def test_tables_as_spreadsheets_save_them(tmp_path, encoding, respell):
    clean = load_plan(write_job(tmp_path, VIRTUAL, impacts=FOOT))
    for name, text in (("channels.csv", CHANNELS), ("impacts.csv", FOOT)):
        (tmp_path / name).write_bytes(respell(text).encode(encoding))
    (tmp_path / "plan.toml").write_bytes(
        VIRTUAL.replace("steady", "Steady").replace("\n", "\r\n").encode(encoding)
    )
    assert load_plan(tmp_path) == clean


def test_a_row_of_units_is_named(tmp_path):
    with pytest.raises(InputError, match=r"impacts\.csv, line 2: .*row of units"):
        load_plan(write_job(tmp_path, impacts=FOOT.replace("\n", "\n,,[m],[m],[m],\n", 1)))


def test_a_driving_point_is_found_by_foot_or_by_place(tmp_path):
    channels = (
        "name,role,unit,axes,foot,x_mm,y_mm,z_mm\nh,hammer,N\na,indicator,g,+Z,A,12,0,5\nb,indicator,g,-X,B\n"
    )
    plan = load_plan(write_job(tmp_path, channels=channels, impacts=FOOT))
    assert [point.sensor for point in plan.points] == ["a", "", "", "b"]
    assert_allclose(geometry.interface_motion(plan)[[0, 3]], [[-1, 0], [0, -1]])


@pytest.mark.parametrize(
    ("file", "old", "new", "words"),
    [
        ("plan.toml", "band_hz", "bandhz", "bandhz.*Did you mean 'band_hz'"),
        ("plan.toml", "[40, 300]", "[300, 40]", "band_hz.*lower edge first"),
        ("plan.toml", "[40, 300]", "[40, 900]", "band_hz.*half the sample rate"),
        ("plan.toml", "[40, 300]", "[40, nan]", "band_hz.*out of range"),
        ("plan.toml", "block = 512", "block = 1e12", r"\[acquisition\] block.*out of range"),
        ("plan.toml", "block = 512", 'block = "512"', "block.*without quotes"),
        ("plan.toml", "min_hits = 3", "confidence = 95", r"\[target\] confidence.*0.5 to"),
        ("plan.toml", "min_hits = 3", "confidence = 0,95", "line 7.*decimals with a point"),
        ("plan.toml", '"steady"', "steady", "line 10.*needs quotes"),
        ("plan.toml", '"steady"', "“steady”", "line 10.*plain quotes"),
        ("plan.toml", '"steady"', '"stedy"', "kind.*Did you mean 'steady'"),
        ("plan.toml", '"steady"', '"steady"\nreference = "a7"', "reference.*not in channels.csv"),
        ("plan.toml", "[target]", '[method]\ninverse = "tsvd"\n[target]', "regularisation.*both or neither"),
        ("plan.toml", "[target]", '[method]\nforward = "separate"\n[target]', "one forward row"),
        ("plan.toml", "[target]", '[method]\nforward = "reciprocal"\n[target]', "one reciprocal row"),
        ("plan.toml", "[target]", "[hits]\ndouble_hit_ratio = -1\n[target]", r"\[hits\].*double_hit_ratio"),
        ("plan.toml", '"z", "rx"', '"x", "rx"', "can't determine x"),
        ("plan.toml", "points.A", "points.C", "no interface row"),
        ("channels.csv", "a2,", "A1,", "line 4, column name.*duplicate of line 3"),
        ("channels.csv", "a1,indicator", "a1,indcator", "line 3, column role.*'indicator'"),
        ("channels.csv", "10,mV/g", ",mV/g", "line 3, column unit.*needs a sensitivity"),
        ("channels.csv", "10,mV/g", "10,g", "line 3, column unit.*mV/g"),
        ("channels.csv", "10,mV/g", "10,pC/g", "charge amplifier"),
        ("channels.csv", "10,mV/g", "ten,mV/g", "line 3, column sensitivity"),
        ("channels.csv", "10,mV/g", ",rpm", "line 3, column unit.*role tacho"),
        ("channels.csv", "2,mV/N", "2,mV/g", "hammer measures force"),
        ("channels.csv", "hammer,hammer", "hammer,spare", "no channel has the role hammer"),
        ("channels.csv", "sensitivity", "sensitivty", "line 1.*Did you mean 'sensitivity'"),
        ("impacts.csv", "Z+", "#NAME?", "line 4, column direction.*sign last"),
        ("impacts.csv", "10,0,0,-Z", "10,,0,-Z", "line 2.*incomplete"),
        ("impacts.csv", "10,0,0,-Z", ",,,-Z", "line 2.*virtual point"),
        ("impacts.csv", "x_mm", "x", "Did you mean 'x_mm'"),
    ],
)
def test_a_wrong_plan_names_the_file_the_place_and_the_cure(tmp_path, file, old, new, words):
    edit(write_job(tmp_path, VIRTUAL, impacts=FOOT) / file, old, new)
    with pytest.raises(InputError, match=f"{file}.*{words}"):
        load_plan(tmp_path)


def test_two_channels_cannot_share_an_input(tmp_path):
    write_job(tmp_path, channels="name,input,role,unit\nh,1/0,hammer,N\na,1 / 0,indicator,g\n")
    with pytest.raises(InputError, match=r"line 3, column input.*duplicate of line 2"):
        load_plan(tmp_path)
