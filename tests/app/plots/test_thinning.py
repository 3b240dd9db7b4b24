import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from livetpa.plots.chart import Chart, axis, frequency_axis
from livetpa.plots.figures.runups import on_even_steps
from livetpa.plots.thinning import Detail
from tests.app.plots.traces import heatmap, values

BLUE = "#0072b2"


@st.composite
def cases(draw):
    """A curve with gaps and ties, on a linear or a logarithmic axis that may start at 0 Hz."""
    count, log = draw(st.integers(2, 3000)), draw(st.booleans())
    rng = np.random.default_rng(draw(st.integers(0, 2**16)))
    x, y = 0.5 * (np.arange(count) + draw(st.integers(0, 500))), rng.normal(size=count).round(1)
    for _ in range(draw(st.integers(0, 3))):
        y[(first := rng.integers(count)) : first + rng.integers(count // 2 + 1)] = np.nan
    span = tuple(np.sort(rng.uniform(x[0] - 50, x[-1] + 50, 2))) if draw(st.booleans()) else None
    return x, y, log, Detail(draw(st.integers(1, 60)), span)


def panel_for(x, log):
    chart = Chart("", x=frequency_axis(x) if log else axis("x"))
    return chart, chart.panel(axis("y"))


def steps(x, log, columns):
    """Where each value lies, in steps of the whole width."""
    place = np.log(np.maximum(x, x[x > 0][0])) if log else x
    return (place - place[0]) / (np.ptp(place) or 1) * columns


@settings(deadline=None, max_examples=150)
@given(cases())
def test_a_thinned_curve_loses_no_peak_and_bridges_no_gap(case):
    x, y, log, detail = case
    chart, panel = panel_for(x, log)
    panel.curve(x, y, BLUE, "curve")
    across, up = values(chart, "curve", detail=detail)
    kept = np.searchsorted(x, across)
    assert (np.diff(kept) > 0).all() and len(kept) <= 4 * detail.columns + 12
    np.testing.assert_array_equal(up, y[kept])
    place = steps(x, log, detail.columns)
    near = abs(place[:, None] - place[kept]) <= 1 + 1e-9
    for reaches in (np.greater_equal, np.less_equal):
        assert ((near & reaches(up, y[:, None])).any(axis=1) | np.isnan(y)).all()
    joined = np.isfinite(up[1:] + up[:-1])
    for left, right in zip(kept[:-1][joined], kept[1:][joined], strict=True):
        assert gaps_are_short(y, place, left, right)


def gaps_are_short(y, place, left, right):
    known = left + np.flatnonzero(np.isfinite(y[left : right + 1]))
    wide = np.flatnonzero(np.diff(known) > 1)
    return (place[known[wide + 1] - 1] - place[known[wide] + 1] <= 2 + 1e-9).all()


@settings(deadline=None, max_examples=100)
@given(cases())
def test_a_thinned_interval_is_never_narrower_and_a_map_keeps_its_highest(case):
    x, y, log, detail = case
    chart, panel = panel_for(x, log)
    panel.shade(x, y - 1, y + 1, BLUE, "area")
    panel.colours(np.append(x, x[-1] + 0.5) - 0.25, np.array([0.0, 1]), y[None], (0, 1), "dB")
    cells, known = heatmap(chart, detail), np.isfinite(y)
    assert (cells["z"][0, np.digitize(x, cells["x"]) - 1] >= y)[known].all()
    if known.any():
        across, up = values(chart, "area", detail=detail)
        near = abs(
            steps(x, log, detail.columns)[:, None] - np.interp(across, x, steps(x, log, detail.columns))
        )
        near = near <= 1 + 1e-9
        assert (near & (up >= y[:, None] + 1)).any(axis=1)[known].all()
        assert (near & (up <= y[:, None] - 1)).any(axis=1)[known].all()


def test_zooming_in_gives_more_and_at_last_every_line():
    x = np.arange(1.0, 20001)
    chart, panel = panel_for(x, True)
    panel.curve(x, np.random.default_rng(0).normal(size=len(x)), BLUE, "curve")
    shown = [
        values(chart, "curve", detail=Detail(200, span))[0] for span in (None, (5e3, 15e3), (9e3, 9.1e3))
    ]
    counts = [((each >= 9000) & (each <= 9100)).sum() for each in shown]
    assert counts[0] < counts[1] < counts[2] == 101


def test_a_long_run_up_keeps_its_peak_and_its_gaps():
    time = np.delete(np.arange(5000) * 0.4, slice(1000, 1500))
    levels, edges = on_even_steps(time, np.where(time == time[3333], 9.0, 0.0)[None], 0.4)
    chart, panel = panel_for(time, False)
    panel.colours(edges, np.array([0.0, 1]), levels, (0, 9), "dB")
    cells = heatmap(chart, Detail(400))
    (shown,), places = cells["z"], np.digitize([time[3333], 420, 580], cells["x"]) - 1
    assert len(shown) <= 200 and np.nansum(shown) == 9
    np.testing.assert_array_equal(shown[places], [9, np.nan, np.nan])
