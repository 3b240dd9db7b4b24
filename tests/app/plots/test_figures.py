"""The figures' numbers, against the known forces and FRFs of the filter job and of the rotor."""

import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose

import livetpa
from livetpa.errors import InputError
from livetpa.plots.chart import to_json
from livetpa.plots.figures import budget, frfs, levels, orders, paths, runups, validation
from livetpa.plots.subject import Glance, Subject
from livetpa.plots.thinning import Detail
from livetpa.plots.wording import in_newtons
from livetpa.results import narrow_band
from tests.app.plots.traces import heatmap, spans_at, traces, value_at, values
from tests.support import roving
from tests.support.commands import command
from tests.support.filters import (
    BLOCK,
    CHANNELS,
    FORCES,
    PLAN,
    RATE,
    TONES_HZ,
    fill,
    hit,
    running,
    true_frf,
    write_job,
)
from tests.support.rotor_job import SPEEDS, SWEEP, RotorTest

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "error::UserWarning")

DRAWINGS = (
    levels.BAND_LEVELS, levels.NARROW_BAND, orders.ORDER_CUTS, orders.CAMPBELL, runups.RUNUP_BANDS,
    validation.PREDICTED_BANDS, validation.PREDICTED_LINES, validation.TRANSFER_BANDS, validation.KNOWN_FORCE,
    validation.COMPLETENESS, paths.PATHS, budget.BUDGET, frfs.POINT_FRF, frfs.FORWARD_FRFS, frfs.CONDITION_NUMBER,
)  # fmt: skip
LIMITS = "name,condition,order,frequency_hz,rpm,level_db\n"
UP = '[conditions.up]\nkind = "runup"\n'
FORCE_DB = 20 * np.log10(abs(FORCES) / 1e-6)
PATHS_PA = true_frf(TONES_HZ)[:, 3] * FORCES
EAR_DB = 20 * np.log10(abs(PATHS_PA.sum(axis=1)) / 20e-6)


def subject_of(folder):
    with livetpa.open(folder) as job:
        return Subject(job.results())


def draw_all(subject):
    """The titles of the drawings that give any figure. A status alone must give the same where it should do."""
    drawn = set()
    for drawing in DRAWINGS:
        given = subject if drawing.needs_results else Glance(subject.plan, subject.status)
        choices = drawing.choices(given)
        for names in itertools.product(*choices.values()):
            try:
                figure = drawing.figure(given, **dict(zip(choices, names, strict=True)))
            except InputError:
                continue
            assert to_json(figure.spec(Detail(50)))
            drawn.add(drawing.title)
    return drawn


@pytest.fixture(scope="module")
def known(tmp_path_factory):
    channels, impacts = CHANNELS.replace("target", "validation"), "name,foot\nleft,both\nright,both\n"
    folder = write_job(tmp_path_factory.mktemp("known"), PLAN + UP, channels, impacts)
    (folder / "limits.csv").write_text(
        LIMITS + "".join(f"left,idle,,{hz},,125\nboth,idle,,{hz},,140\n" for hz in (50, 250))
    )
    fill(folder, scatter=0.001, noise=0.01)
    with livetpa.open(folder, "a") as job:
        job.add_recording("up", running(4) * np.repeat([1, 10], 2 * BLOCK), sample_rate_hz=RATE)
    return subject_of(folder)


@pytest.fixture(scope="module")
def rotor(tmp_path_factory):
    test, folder = RotorTest(scatter=0.01, noise=1e-4), tmp_path_factory.mktemp("rotor")
    (folder / "limits.csv").write_text(LIMITS + "foot 0,sweep,2,,,60\n")
    steady = '[conditions.held]\nkind = "steady"\norders = [1, 2]\n'
    with test.job(folder, SWEEP + steady, hits=3) as job:
        for _ in range(2):
            test.add(job, last=3000)
            test.add(job, first=4000)
        test.add(job, "held", first=3000, last=3001, rpm_per_s=0.1)
        return test, Subject(job.results())


def test_band_levels_are_the_known_forces_in_decibels_and_newtons(known):
    figure = levels.BAND_LEVELS.figure(Glance(known.plan, known.status), name="left")
    assert_allclose([value_at(figure, "level, interval", hz) for hz in TONES_HZ], FORCE_DB[:, 0], atol=0.1)
    (trace,) = traces(figure, "level, interval")
    assert_allclose(trace["error_y"]["array"], known.arrays("idle")["force_half_width_db"][:, 0])
    assert any(text.startswith("left, 100 Hz") and " 3.00 N<br>" in text for text in trace["hovertext"])
    right = figure.spec()["layout"]["yaxis3"]
    assert (
        right["matches"] == "y" and dict(zip(right["ticktext"], right["tickvals"], strict=True))["1 N"] == 120
    )
    assert (values(figure, "limit")[1] == 125).all()
    assert_allclose(values(figure, "over the limit"), [[100], FORCE_DB[:1, 0]], atol=0.1)


def test_a_foot_with_a_limit_shows_its_resultant(known):
    figure = levels.BAND_LEVELS.figure(known, name="both")
    assert value_at(figure, "level, combined interval", 100) == pytest.approx(10 * np.log10(10e12), abs=0.1)


@pytest.mark.parametrize(
    ("level_db", "words"),
    [(120, "1.00 N"), (119.999, "1.00 N"), (166.02, "200 N"), (186.02, "2.00 kN"), (40, "100 µN")],
)
def test_a_level_in_newtons(level_db, words):
    assert in_newtons(level_db, "N") == words


def test_the_lines_have_the_known_levels_and_phases(known):
    at_reference = (true_frf(TONES_HZ)[:, 0] * FORCES).sum(axis=1)
    for n, name in enumerate(("left", "right")):
        figure = levels.NARROW_BAND.figure(known, name=name)
        for hz, level, force, reference in zip(
            TONES_HZ, FORCE_DB[:, n], FORCES[:, n], at_reference, strict=True
        ):
            assert_allclose(
                [value_at(figure, curve, hz) for curve in ("level", "phase-ref. mean")], level, atol=0.1
            )
            phase = value_at(figure, "phase-ref. mean", hz, panel=2)
            assert phase == pytest.approx(np.angle(force / reference, deg=True), abs=0.5)
            low, high = spans_at(figure, "its 95% interval", hz, panel=2)
            assert phase - 1 < low < phase < high < phase + 1


def test_predicted_and_measured_are_the_known_response(known):
    in_bands, in_lines = (
        each.figure(known) for each in (validation.PREDICTED_BANDS, validation.PREDICTED_LINES)
    )
    for (figure, panel), name in itertools.product(
        [(in_bands, 1), (in_lines, 1), (in_lines, 2)], ["predicted", "measured"]
    ):
        assert_allclose([value_at(figure, name, hz, panel) for hz in TONES_HZ], EAR_DB, atol=0.1)


def test_a_sensor_that_reads_double_shows_as_an_error_of_6_db_with_the_background_taken_off(tmp_path):
    plan = PLAN + '[conditions.quiet]\nkind = "background"\n'
    fill(
        folder := write_job(
            tmp_path, plan + UP.replace("runup", "steady"), CHANNELS.replace("target", "validation")
        ),
        scatter=0,
    )
    gains = np.array([1, 1, 1, 1, 2])[:, None]
    with livetpa.open(folder, "a") as job:
        job.add_recording("up", running(6) * gains, sample_rate_hz=RATE)
        job.add_recording("quiet", running(6) * gains / 2, sample_rate_hz=RATE)
    subject = subject_of(folder)
    in_lines, rest_db = validation.predicted_lines(subject, "up", "ear"), 10 * np.log10(0.75)
    shown = [value_at(in_lines, name, 100) for name in ("predicted", "measured", "background")]
    assert_allclose(shown - EAR_DB[0], [rest_db, rest_db + 6.02, 0], atol=0.05)
    in_bands = validation.predicted_bands(subject, "up", "ear")
    assert value_at(in_bands, "pred. − measured", 100, panel=2) == pytest.approx(-6.02, abs=0.1)


def test_paths_carry_their_ranks_and_each_band_its_leader(known):
    figure, level = paths.PATHS.figure(known, by="force"), 20 * np.log10(abs(PATHS_PA) / 20e-6)
    order = np.argsort(-(10 ** np.array([-1.91, -1.09]) @ abs(PATHS_PA) ** 2))
    names = {n: f"{rank}. {('left', 'right')[n]}" for rank, n in enumerate(order, 1)}
    for n, name in names.items():
        assert_allclose(
            [value_at(figure, name, hz) for hz in TONES_HZ], level[:, n], atol=0.35
        )  # the taper leaks
    for hz, leader in zip(TONES_HZ, level.argmax(axis=1), strict=True):
        places, sure = values(figure, names[leader], panel=2)
        assert sure[np.isclose(places, hz, rtol=0.01)] == 100
    by_foot = paths.PATHS.figure(known, by="foot")
    assert_allclose([value_at(by_foot, "1. both", hz) for hz in TONES_HZ], EAR_DB, atol=0.1)


@pytest.mark.parametrize(("scatter", "noise", "term"), [(0.1, 0.001, "hits"), (0, 3, "windows")])
def test_the_budget_blames_what_scatters(tmp_path, scatter, noise, term):
    fill(write_job(tmp_path), scatter=scatter, noise=noise)
    for name in ("left", budget.ALL_FORCES):
        figure = budget.BUDGET.figure(subject_of(tmp_path), name=name)
        assert value_at(figure, term, 100) > 95
        (last,) = traces(figure, "resolution")
        assert_allclose((last["base"] + last["y"])[np.isfinite(last["y"])], 100)


def test_frfs_are_the_filters_own(known):
    true, figure = true_frf(known.frequency_hz), frfs.POINT_FRF.figure(known, point="right")
    row = int(np.argmax(np.median(abs(true[:, :3, 1]), axis=0)))
    (_, level), (_, phase), (_, coherence) = (values(figure, f"a{row + 1}", panel) for panel in (1, 2, 3))
    assert_allclose(10 ** (level / 20) * np.exp(1j * np.radians(phase)), true[:, row, 1], atol=0.02)
    assert np.median(coherence) > 0.999
    spread = spans_at(figure, "all acceleration sensors", 100)
    assert_allclose(spread, np.sort(20 * np.log10(abs(true_frf([100])[0, :3, 1])))[[0, -1]], atol=0.1)
    assert_allclose(
        10 ** (values(frfs.FORWARD_FRFS.figure(known), "left")[1] / 20), abs(true[:, 3, 0]), atol=0.02
    )
    in_band = true_frf(np.arange(90, 113, 2))[:, :3]
    shown = value_at(frfs.CONDITION_NUMBER.figure(known), "band median", 100)
    assert shown == pytest.approx(np.median(np.linalg.cond(in_band)), rel=0.05)


def test_a_run_up_shows_its_step_of_20_db(known):
    figure = runups.RUNUP_BANDS.figure(known, name="left")
    cells, names = heatmap(figure), figure.spec()["layout"]["yaxis2"]["labelalias"]
    row = int(next(row for row, name in names.items() if name == "100"))
    assert_allclose(cells["z"][row, [0, -1]], FORCE_DB[0, 0] + [0, 20], atol=0.2)
    assert_allclose(cells["x"][[0, -1]], [0.125, 1.875])


def test_order_cuts_are_the_known_orders_and_break_where_no_sweep_went(rotor):
    test, subject = rotor
    figure = orders.ORDER_CUTS.figure(Glance(subject.plan, subject.status), name="p1")
    for order in (1, 2, 7):
        rpm, level = values(figure, f"order {order}")
        known = np.isfinite(level)
        assert np.isin(rpm[known].round(6), SPEEDS).all() and known.sum() > 20
        assert (
            np.median(abs(level[known] - 20 * np.log10(abs(test.true(rpm[known], [order])[0, :, 1]) / 1e-6)))
            < 0.2
        )
        assert 2800 < rpm[~known].item() < 4000
    foot = orders.ORDER_CUTS.figure(subject, name="foot 0")
    resultant = 20 * np.log10(np.linalg.norm(test.true(np.array([2000.0]), [2])[0, 0, :2]) / 1e-6)
    assert value_at(foot, "order 2", 2000) == pytest.approx(resultant, abs=0.3)
    assert value_at(foot, "limit, order 2", 2000) == 60


def test_a_steady_conditions_orders_stand_side_by_side(rotor):
    test, subject = rotor
    figure = orders.ORDER_CUTS.figure(subject, condition="held", name="p0")
    true = 20 * np.log10(abs(test.true(np.array([3000.0]), [1, 2])[:, 0, 0]) / 1e-6)
    assert_allclose(
        [values(figure, f"order {k}") for k in (1, 2)], [[[0], true[:1]], [[1], true[1:]]], atol=0.3
    )


def test_a_campbell_plot_peaks_on_the_strongest_order(rotor):
    test, subject = rotor
    cells = heatmap(orders.CAMPBELL.figure(subject, name="p0"))
    for rpm in (2000.0, 5000.0):
        peak = np.nanargmax(cells["z"][np.digitize(rpm, cells["y"]) - 1])
        order = test.rotor.orders[np.argmax(abs(test.true(np.array([rpm]))[:, 0, 0]))]
        assert cells["x"][peak] == pytest.approx(order * rpm / 60, rel=0.15)  # a window spans 800 rpm
    assert np.isnan(cells["z"][np.digitize(3500, cells["y"]) - 1]).all()


def test_the_warning_on_the_inverse_stands_only_beside_the_lines_intervals(tmp_path, known):
    fill(write_job(tmp_path), scatter=0.25)
    subject = subject_of(tmp_path)
    rough = ~(subject.arrays("idle")["inverse_perturbation"] <= 0.2)
    figure = levels.NARROW_BAND.figure(subject)
    assert 0 < rough.sum() < len(rough) and f" {rough.sum()} ticked of {len(rough)} lines" in figure.notes[-1]
    assert_allclose(values(figure, "rough interval", panel=3)[0], subject.frequency_hz[rough])
    for other in (levels.BAND_LEVELS.figure(subject), levels.NARROW_BAND.figure(known)):
        assert "inverse" not in " ".join(other.notes)


def test_shared_work_is_done_once_and_only_when_needed(known, monkeypatch):
    calls, original = [], narrow_band.polar_means
    monkeypatch.setattr(narrow_band, "polar_means", lambda *given: calls.append(1) or original(*given))
    subject = Subject(known.results)
    for drawing in (levels.BAND_LEVELS, paths.PATHS, budget.BUDGET, validation.PREDICTED_BANDS):
        drawing.figure(subject)
    assert not calls
    draw_all(subject)
    assert len(calls) == 1


def test_conditions_that_are_worked_out_together_keep_their_own_paths(tmp_path):
    fill(write_job(tmp_path, PLAN + UP.replace("runup", "steady")), scatter=0.001, noise=0)
    with livetpa.open(tmp_path, "a") as job:
        job.add_recording("up", 10 * running(6), sample_rate_hz=RATE)
    subject = subject_of(tmp_path)
    subject.all_conditions_wanted()
    loud, idle = (paths.ranked(subject, name, 0, "force", overall=True).level_db for name in ("up", "idle"))
    assert_allclose(loud - idle, 20, atol=0.01)


def test_a_job_at_any_stage_offers_what_it_has(tmp_path):
    folder = write_job(tmp_path, PLAN + UP)
    assert not draw_all(subject_of(folder))
    with livetpa.open(folder, "a") as job:
        for condition in ("idle", "up"):
            job.add_recording(condition, running(), sample_rate_hz=RATE)
        subject = Subject(job.results())
        assert not draw_all(subject)
        with pytest.raises(InputError, match="a hit at every point"):
            levels.BAND_LEVELS.figure(subject)
        job.add_hit("left", hit("left"), sample_rate_hz=RATE)
        assert draw_all(Subject(job.results())) <= {"FRF and coherence", "Forward FRFs"}
        job.add_hit("right", hit("right"), sample_rate_hz=RATE)
        assert {"Band levels", "Narrow-band levels", "Run-up in bands"} <= draw_all(Subject(job.results()))


@pytest.mark.parametrize(
    ("plan", "channels"),
    [
        (PLAN.replace("[40, 300]", "[95, 105]"), CHANNELS),
        (PLAN, CHANNELS.replace("target", "spare")),
        (PLAN + '[method]\ninverse = "weighted"\n', CHANNELS),
    ],
    ids=["no whole band", "no target", "weighted"],
)
def test_unusual_plans_have_their_lines(tmp_path, plan, channels):
    fill(write_job(tmp_path, plan, channels))
    assert "Narrow-band levels" in draw_all(subject_of(tmp_path))


def test_imported_frfs_are_drawn_and_their_intervals_called_indicative(known, tmp_path):
    own, folder = known.arrays("idle"), write_job(tmp_path / "job")
    named = {name: own[name] for name in ("frequency_hz", "channel_names", "point_names", "coherence")}
    np.savez(tmp_path / "frfs.npz", frf=true_frf(own["frequency_hz"]), **named)
    with livetpa.open(folder, "a") as job:
        job.add_recording("idle", running(), sample_rate_hz=RATE)
    assert command("import", folder, tmp_path / "frfs.npz", "--frfs").code == 0
    subject = subject_of(folder)
    assert {"FRF and coherence", "Forward FRFs", "Path ranking"} <= draw_all(subject)
    for drawing in (levels.BAND_LEVELS, levels.NARROW_BAND, validation.PREDICTED_LINES):
        assert any("indicative" in note for note in drawing.figure(subject).notes)


def test_a_rotating_machine_has_its_figures(rotor):
    assert {"Order cuts", "Campbell plot", "Run-up in bands"} <= draw_all(rotor[1])


def test_roving_sensors_predict_the_lines_that_they_measured(tmp_path):
    roving.write_job(tmp_path)
    roving.measure(tmp_path, roving.rig_for(tmp_path))
    subject = subject_of(tmp_path)
    assert {"Band levels", "Narrow-band levels", "Path ranking", "FRF and coherence"} <= draw_all(subject)
    figure = validation.PREDICTED_LINES.figure(subject)
    for panel in (1, 2):
        assert (
            np.nanmedian(abs(values(figure, "predicted", panel)[1] - values(figure, "measured", panel)[1]))
            < 0.5
        )
