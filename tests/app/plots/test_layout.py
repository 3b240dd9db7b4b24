"""The view of the tables: true to scale, with mistyped rows marked and sound rigs left alone."""

import itertools
import shutil
from dataclasses import replace
from importlib.resources import files

import numpy as np
import pytest

from livetpa.errors import InputError
from livetpa.plan.load import load_plan
from livetpa.plan.misplaced import misplaced
from livetpa.plots.chart import to_json
from livetpa.plots.figures.layout import LAYOUT, layout
from livetpa.plots.subject import Glance
from livetpa.simulation.demo_job import VARIANTS, write_demo_job
from tests.support.browser import chromium, open_tab
from tests.support.roving import THREE_SETUPS, write_job

MARKUP = "<b>x</b>&amp;"


def plan_of(folder, variant, table="impacts", old="", new=""):
    write_demo_job(folder, variant)
    path = folder / f"{table}.csv"
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new, 1))
    return load_plan(folder)


def traces(figure, group, mode):
    return [t for t in figure.spec()["data"] if t["legendgroup"] == group and t.get("mode") == mode]


def places(trace):
    return np.column_stack([trace[axis] for axis in "xyz" if axis in trace])


@pytest.mark.parametrize("variant", VARIANTS)
def test_a_sound_rig_raises_no_alarm(tmp_path, variant):
    assert misplaced(plan_of(tmp_path, variant)) == []


def test_tables_without_positions_raise_no_alarm_and_have_nothing_to_draw(tmp_path):
    shutil.copytree(str(files("livetpa.plan") / "template"), tmp_path, dirs_exist_ok=True)
    glance = Glance(load_plan(tmp_path), None)
    assert misplaced(glance.plan) == []
    with pytest.raises(InputError, match="Give x_mm"):
        LAYOUT.figure(glance)


@pytest.mark.parametrize(
    ("variant", "table", "old", "new", "blamed", "words"),
    [
        ("plates", "impacts", "410,85,0", "0.41,0.085,0", "FR-z", "typed in m"),
        ("plates", "channels", "590,400,0", "5900,400,0", "seat", "from the middle of the rig"),
        ("plates", "channels", "470,30,0", "4700,30,0", "a-spare2", "from the middle of the rig"),
        ("plates", "impacts", "410,85,0", "-410,85,0", "FR-z a-FR", "820 mm apart"),
        ("plates", "impacts", "410,85,0", "410,58,0", "FR-z a-FR", "27 mm from its hit"),
        ("plates", "channels", "+Z,rear-left", "+X,rear-left", "RL-z a-RL", "measures along +X"),
        ("large", "impacts", "90,50,30", "90,-50,30", "FL-3", "from the rest of front-left"),
        ("large", "channels", "430,105,30", "43,105,30", "a-FR1", "from the rest of front-right"),
        ("large", "impacts", "-Z,rear-left,125", "+Z,rear-left,125", "RL-1", "away from the centre"),
        ("compressor", "channels", "110,90,30", "110,90,-30", "FL-1 a-FL1", "60 mm from its hit"),
        ("triaxial", "channels", "+Y,,250", "+X,,250", "a-frame-x a-frame-y", "same position and direction"),
    ],
)
def test_a_mistyped_row_is_ringed_and_named(tmp_path, variant, table, old, new, blamed, words):
    plan = plan_of(tmp_path, variant, table, old, new)
    (found,) = misplaced(plan)
    assert [item.name for item in found.items] == blamed.split()
    figure = layout(plan)
    assert words in figure.notes[0]
    (rings,) = traces(figure, "suspect", "markers")
    assert places(rings).tolist() == [list(item.position_mm) for item in found.items]
    labels = " ".join(each["text"] for each in figure.spec()["layout"]["scene"]["annotations"])
    assert all(f"{name} ?" in labels for name in blamed.split())


def test_a_whole_table_in_metres_is_found_and_the_other_is_not_blamed(tmp_path):
    plan = plan_of(tmp_path, "plates")

    def in_metres(rows):
        return tuple(
            replace(r, position_mm=r.position_mm and tuple(x / 1000 for x in r.position_mm)) for r in rows
        )

    plan = replace(plan, points=in_metres(plan.points))
    assert [each.items[0].name for each in misplaced(plan)] == [point.name for point in plan.points]
    assert "in m, and not mm?" in layout(replace(plan, channels=in_metres(plan.channels))).notes[0]


def test_what_has_no_position_or_direction_is_named_and_not_drawn(tmp_path):
    plan = plan_of(tmp_path, "plates", "channels", "+Z,,35,20,0", ",,,,")
    figure = layout(plan, marked="a-spare1")
    assert figure.notes[0].startswith("a-spare1 is not drawn")
    assert figure.notes[1:3] == (
        "No position, so not drawn: a-spare1.",
        "No direction, so no arrow: a-spare1.",
    )
    assert len(places(traces(figure, "indicator", "markers")[0])) == 7


def test_a_hit_arrives_at_its_point_and_a_sensor_leaves_its_own(tmp_path):
    figure = layout(plan_of(tmp_path, "plates"), foot="front-left", flat=True)
    (tail, tip), (start, end) = (
        places(traces(figure, name, "lines")[1])[:2] for name in ("impact", "indicator")
    )
    assert tip.tolist() == start.tolist() == [90, 0]
    assert tail[0] == end[0] == 90
    assert tail[1] > end[1] > 0


def test_every_axis_has_one_scale_and_the_view_stands_still_as_the_mark_moves(tmp_path):
    plan = plan_of(tmp_path, "compressor")
    first, second = (layout(plan, marked=name).spec()["layout"]["scene"] for name in ("FL-1", "a-RL4"))
    scales = [first["aspectratio"][axis] / np.ptp(first[f"{axis}axis"]["range"]) for axis in "xyz"]
    assert scales == pytest.approx([scales[0]] * 3)
    assert [scene.pop("annotations")[0]["text"] for scene in (first, second)] == ["FL-1", "a-RL4"]
    assert first == second


def test_a_set_up_shows_only_its_own_sensors(tmp_path):
    plan = load_plan(write_job(tmp_path, THREE_SETUPS))
    shown = to_json(layout(plan, setup="B").spec())
    assert "a-FR:" in shown
    assert "a-FL:" not in shown


def test_in_a_browser_labels_are_apart_and_stay_text_without_eval(tmp_path):
    plan = plan_of(tmp_path, "large", "impacts", "FL-1,", f"{MARKUP},")
    figures = [layout(plan, foot="front-left", flat=flat) for flat in (False, True, True)]
    figures.append(layout(plan, marked=MARKUP))
    shutil.copy(str(files("plotly") / "package_data" / "plotly.min.js"), tmp_path)
    specs = to_json([figure.spec() for figure in figures])
    (tmp_path / "draw.js").write_text(
        f"Promise.all({specs}.map((spec, i) => Plotly.newPlot('f' + i, spec))).then(() => document.body.id = 'done')"
    )
    (tmp_path / "page.html").write_text(
        '<!DOCTYPE html><meta charset=utf-8><meta http-equiv=Content-Security-Policy content="script-src file:">'
        + "".join(
            f"<div id=f{i} style='width:{width}px'></div>" for i, width in enumerate((480, 480, 1800, 480))
        )
        + "<script src=plotly.min.js></script><script src=draw.js></script>"
    )
    with chromium() as browser:
        tab = open_tab(browser, (tmp_path / "page.html").as_uri())
        for wanted in ("#done", "#f0 .annotation-text", "#f2 .annotation-text", "#f3 .annotation-text"):
            tab.page.locator(wanted).first.wait_for(state="attached")
        assert tab.page.locator("#f0 canvas").count()
        for index in range(len(figures)):
            labels = tab.page.locator(f"#f{index} .annotation-text").evaluate_all(
                "all => all.map(each => [each.textContent, each.getBoundingClientRect().toJSON()])"
            )
            assert labels[0][0].startswith(MARKUP)
            assert len(labels) > 6 or (index == 3 and labels[0][0] == MARKUP)
            for (_, a), (_, b) in itertools.combinations(labels, 2):
                assert any(
                    a[far] <= b[near] or b[far] <= a[near]
                    for near, far in (("left", "right"), ("top", "bottom"))
                )
        assert tab.errors == []
