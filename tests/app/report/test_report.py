import numpy as np
import pytest
from numpy.testing import assert_allclose

import livetpa
from livetpa.cli import main
from livetpa.daq.records.trigger import find_hits
from livetpa.plots.chart import Chart
from tests.app.report.page import level_and_width, report
from tests.support.filters import (
    BLOCK,
    CHANNELS,
    FORCES,
    PLAN,
    RATE,
    TONES_HZ,
    edit,
    fill,
    hit,
    running,
    snapshot,
    true_frf,
    write_job,
)
from tests.support.rig import demo_job, fill_job

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "error::UserWarning")

MORE = '[conditions.loud]\nkind = "steady"\n[conditions.up]\nkind = "runup"\n[conditions.never]\nkind = "steady"\n'
CALIBRATED = CHANNELS.replace("unit\n", "unit,calibration_percent\n").replace("mV/N", "mV/N,2")


@pytest.fixture(scope="module")
def known(tmp_path_factory):
    """Known forces, the same ten times as strong, and a run-up from one to the other."""
    folder = write_job(tmp_path_factory.mktemp("known"), PLAN + MORE, CALIBRATED)
    fill(folder, scatter=0.001, noise=0)
    with livetpa.open(folder, "a") as job:
        job.add_recording("loud", 10 * running(), sample_rate_hz=RATE)
        job.add_recording("up", running(4) * np.repeat([1, 10], 2 * BLOCK), sample_rate_hz=RATE)
        job.add_hit("left", hit("left", bounce=0.5), sample_rate_hz=RATE)
        job.fix.exclude(job.hit_ids("right")[0], why="slipped")
        job.fix.undo(job.fix.sign("a2", why="upside down"), why="it was not")
        job.note("mass_check", met=False, message="1.3 kg for a known 1 kg.")
    edit(folder / "plan.toml", "[conditions.idle]\n", '[conditions.idle]\nreference = "a2"\n')
    return folder, report(folder)


def flip_a_bit(path):
    data = bytearray(path.read_bytes())
    data[len(data) // 2] ^= 1
    path.write_bytes(data)


def test_the_three_verdicts_come_first_and_apart(known):
    _, page = known
    anchors = [section.attributes["id"] for section in page.all("section")]
    assert (
        " ".join(anchors)
        == "verdicts levels runups validation interface paths budget frfs refused corrections setup limits"
    )
    cards = [div for div in page.all("div") if div.attributes.get("class", "").startswith("card ")]
    assert [(card.children[0].text, card.children[1].text[2:]) for card in cards] == [
        ("Precision", "Not met"),
        ("Validation", "Not checked"),
        ("Set-up", "Fail"),
    ]
    assert "The test is not finished" in page.section("verdicts").text
    assert "Simulated" not in page.all("body")[0].text


def test_totals_and_bands_are_those_of_the_known_forces(known):
    levels = known[1].section("levels")
    totals = {row["Name"]: row for row in levels.rows("Overall")}
    ear = np.abs((true_frf(TONES_HZ)[:, 3] * FORCES).sum(axis=1)) ** 2 / 20e-6**2
    overall = [*(np.abs(FORCES) ** 2).sum(axis=0) / 1e-12, ear.sum()]
    shown = [level_and_width(totals[name]["Overall"])[0] for name in ("left", "right", "ear")]
    assert_allclose(shown, 10 * np.log10(overall), atol=0.15)
    a_weighted = 10 * np.log10(ear @ 10 ** np.array([-1.91, -1.09]))
    assert level_and_width(totals["ear"]["A-weighted"])[0] == pytest.approx(a_weighted, abs=0.15)
    assert (totals["left"]["A-weighted"], totals["ear"]["Unit"]) == ("", "dB re 20 µPa")
    bands = {row["Band"]: row for row in levels.rows("Band", "left")}
    assert level_and_width(bands["100 Hz"]["left"])[0] == pytest.approx(20 * np.log10(3e6), abs=0.15)
    in_newtons = next(part for part in levels.all("details") if "in newtons" in part.text)
    assert {row["Band"]: row["left"] for row in in_newtons.rows("Band")}["100 Hz"] == "3.00 N"
    assert (totals["right"]["Overall, rms"], totals["ear"]["Overall, rms"]) == (f"{np.sqrt(5):.2f} N", "")
    # 2% of the hammer is 4% of a force's mean square, and cancels in a prediction.
    assert bands["100 Hz"]["left"].endswith(f"(±{1.96 * 4.343 * 0.04:.2f})")
    assert bands["100 Hz"]["ear"].endswith("±0.02 (±0.02)")
    budget = known[1].section("budget")
    assert [row["Calibration"] for row in budget.rows("Misfit")[:3]] == ["0.17", "0.17", "0.00"]
    assert "aim_mm and aim_deg are not stated" in budget.text


def test_every_condition_has_its_own_results(known):
    levels = known[1].section("levels")
    idle, loud = (t.all("tr")[1].all("td")[3].text for t in levels.all("table") if "Overall" in t.text)
    assert level_and_width(loud)[0] - level_and_width(idle)[0] == pytest.approx(20, abs=0.11)
    assert "Condition: neverNo results" in levels.text
    assert len(levels.all("figure")) == 12
    highest = 10 * np.log10(100 * (np.abs(FORCES[:, 0]) ** 2).sum() / 1e-12)
    assert f"highest {highest:.1f} dB" in known[1].section("runups").all("figcaption")[0].text


def test_sound_paths_are_ranked_by_their_a_weighted_level(known):
    power = 10 ** np.array([-1.91, -1.09]) @ np.abs(true_frf(TONES_HZ)[:, 3] * FORCES / 20e-6) ** 2
    rows = known[1].section("paths").rows("Rank")
    assert [row["Force"] for row in rows] == [("left", "right")[n] for n in np.argsort(-power)]
    shown = [level_and_width(row["A-weighted, dB re 20 µPa"])[0] for row in rows]
    assert_allclose(shown, 10 * np.log10(np.sort(power)[::-1]), atol=0.3)  # the taper leaks 0.2 dB here
    assert [(row["Rank"], row["Rank right"]) for row in rows] == [("1", ">99%"), ("2", ">99%")]


def test_refusals_corrections_edits_and_the_set_up_are_told(known):
    _, page = known
    unused = page.section("refused").rows("State")
    assert [(row["Point"], row["State"]) for row in unused] == [("right", "excluded"), ("left", "refused")]
    assert "double hit" in unused[1]["Reason"]
    logged = page.section("corrections").rows("Reason given")
    assert [row["Reason given"] for row in logged] == ["slipped", "upside down", "it was not"]
    assert logged[1]["State"] == f"undone by {logged[2]['Record']}"
    assert "idle: reference a1 became a2" in page.section("corrections").text
    setup = page.section("setup")
    assert setup.rows("Sensitivity")[1]["Sensitivity"] == "10 mV/g"
    for words in ("1024 samples a second", "1.3 kg for a known 1 kg", f"livetpa {livetpa.__version__}"):
        assert words in setup.text
    assert "automatic" not in page.section("limits").text
    assert "Regularisation" not in page.section("limits").text


def test_the_intervals_shown_are_the_exported_ones(tmp_path):
    arrays = fill(write_job(tmp_path), scatter=0.1, noise=0.3)
    page = report(tmp_path)
    rows = page.section("levels").rows("Band", "left")
    for n, name in enumerate(("left", "right")):
        level, width = np.transpose([level_and_width(row[name]) for row in rows])
        assert_allclose(level, arrays["force_level_db"][:, n], atol=0.051)
        assert_allclose(width, arrays["force_half_width_db"][:, n], atol=0.0051)
        assert ["*" in row[name] for row in rows] == arrays["force_exempt"][:, n].tolist()
    for row in page.section("budget").rows("Cross term"):
        shares = [float(cell.replace("−", "-")[:-1]) for cell in list(row.values())[3:9]]
        assert sum(shares) == pytest.approx(100, abs=3)
    medians = [float(row["Coherence"]) for row in page.section("frfs").rows("Coherence")]
    assert_allclose(medians, np.median(arrays["coherence"], axis=(0, 1)), atol=0.00051)


def test_virtual_points_are_ranked_by_foot_and_by_force(tmp_path):
    rig = demo_job(tmp_path, "six_dof", block=2048)
    with livetpa.open(tmp_path, "a") as job:
        fill_job(job, rig, hits=3, windows=16)
        arrays = job.arrays()
    page = report(tmp_path)
    forces = np.linalg.pinv(arrays["frf"]) @ arrays["windows"][:, :18]
    for row in page.section("paths").rows("Rank", "Foot"):
        own = arrays["force_feet"] == row["Foot"]
        power = (np.abs(arrays["forward_frf"][:, :1, own] @ forces[:, own]) ** 2).mean(axis=2).sum() / 1.5
        assert level_and_width(row["Overall, dB re 1 µm/s²"])[0] == pytest.approx(
            10 * np.log10(power / 1e-12), abs=0.2
        )
    assert len(page.section("paths").rows("Rank", "Force")) == 12
    assert page.section("levels").rows("Unit")[3]["Unit"] == "dB re 1 µN·m"
    errors = [level_and_width(row["check"])[0] for row in page.section("validation").rows("Band", "check")]
    assert_allclose(errors, arrays["response_level_db"][:, 1] - arrays["measured_level_db"][:, 1], atol=0.051)


def test_forces_from_another_job_are_held_against_this_ones_response(tmp_path):
    fill(write_job(tmp_path / "bench"), scatter=0, noise=0)
    channels = CHANNELS.replace("target", "validation")
    folder = write_job(tmp_path / "car", PLAN + '[transfer]\njob = "../bench"\n', channels)
    with livetpa.open(folder, "a") as job:
        for point in ("left", "right") * 3:
            job.add_hit(point, hit(point), sample_rate_hz=RATE)
        job.add_recording("idle", 2 * running(), sample_rate_hz=RATE)
    on_board, transfer = (
        {row["Band"]: row["ear"] for row in details.rows("Band")}
        for details in report(folder).section("validation").all("details")
    )
    assert level_and_width(on_board["100 Hz"])[0] == pytest.approx(0, abs=0.2)
    assert level_and_width(transfer["100 Hz"])[0] == pytest.approx(-6.0, abs=0.2)


def test_simulated_classical_regularised_and_automatic_are_all_said(tmp_path):
    write_job(tmp_path, PLAN + '[method]\ntpa = "classical"\ninverse = "tikhonov"\nregularisation = 0.01\n')
    origin, rng = {"source": "simulated", "automatic": True}, np.random.default_rng(0)
    with livetpa.open(tmp_path, "a") as job:
        for point in ("left", "right"):
            (capture,) = find_hits(hit(point), job.hit_setup(RATE))
            job.store_hit(point, capture, sample_rate_hz=RATE, origin=origin)
        with job.recorder("idle", sample_rate_hz=RATE, origin={"source": "simulated"}) as recorder:
            recorder.push(running(2, rng, noise=1))
    page = report(tmp_path)
    assert page.all("header")[0].text.startswith("Simulated data.")
    assert page.all("title")[0].text == "SIMULATED: Filters"
    assert "blocked force" not in page.section("levels").text
    first = page.section("levels").rows("Overall")[0]
    assert first["What"] == "contact force" and first["Overall"].endswith("±?")  # one hit has no scatter
    for words in ("2 hits came from an automatic hammer", "take in that bias", "None was recorded"):
        assert words in page.section("limits").text


def test_a_job_with_hits_only_gives_its_frfs(tmp_path):
    write_job(tmp_path, PLAN.partition("[conditions")[0])
    with livetpa.open(tmp_path, "a") as job:
        for _ in range(2):
            job.add_hit("left", hit("left"), sample_rate_hz=RATE)
    page = report(tmp_path)
    assert [row["Coherence"] for row in page.section("frfs").rows("Coherence")] == ["1.000", "–"]
    assert page.section("frfs").all("figcaption")[0].text.startswith("left")
    assert not page.section("levels").all("figure")


def test_a_half_done_job_says_what_is_lacking(tmp_path):
    with livetpa.open(write_job(tmp_path, PLAN + MORE), "a") as job:
        for condition in ("idle", "up"):
            job.add_recording(condition, running(), sample_rate_hz=RATE)
    page = report(tmp_path)
    for anchor in ("levels", "runups"):
        assert "there is none at left, right" in page.section(anchor).text
    assert not page.section("levels").all("figure") + page.section("frfs").all("figure")


@pytest.mark.parametrize(
    ("plan", "channels"),
    [
        (PLAN.replace("[40, 300]", "[95, 105]"), CHANNELS),
        (PLAN, CHANNELS.replace("target", "spare")),
        (PLAN, CHANNELS.replace("a2,indicator", "a2,spare").replace("a3,indicator", "a3,validation")),
    ],
    ids=["no whole band", "no target", "too few indicators"],
)
def test_unusual_plans_still_give_their_totals(tmp_path, plan, channels):
    arrays = fill(write_job(tmp_path, plan, channels))
    power = np.einsum("fnn->n", arrays["force_csd"]).real / 1.5
    shown = [level_and_width(row["Overall"])[0] for row in report(tmp_path).rows("Overall")[:2]]
    assert_allclose(shown, 10 * np.log10(power / 1e-12), atol=0.051)


def test_damaged_records_are_named_and_the_rest_is_reported(tmp_path):
    first = fill(write_job(tmp_path, PLAN + MORE))["hit_id"][0]
    with livetpa.open(tmp_path, "a") as job:
        job.add_recording("up", running(3), sample_rate_hz=RATE)
        damaged = {first, job.window_ids("idle")[1], job.window_ids("up")[1]}
    for chunk in [tmp_path / "data.zarr/hits/c.0.0.0", *tmp_path.glob("data.zarr/**/spectra/c.1.0.0")]:
        flip_a_bit(chunk)
    page = report(tmp_path)
    assert {int(row["Record"]) for row in page.section("refused").rows("What is wrong")} == damaged
    assert "Damaged, and left out: 3 records" in page.section("verdicts").text
    assert "10 Hann windows" in page.section("levels").text
    assert "4 windows" in page.section("runups").text


def test_an_empty_job_gets_a_message_and_no_file(tmp_path, capsys):
    assert main(["report", str(write_job(tmp_path))]) == 1
    assert "no records to report yet" in capsys.readouterr().err
    assert not (tmp_path / "report.html").exists()


@pytest.mark.parametrize(
    "name", ["plan.toml", "channels.csv", "data.zarr", "data.zarr/hits/a.html", "no/a.html", "."]
)
def test_the_jobs_own_files_are_never_replaced(known, name, capsys):
    folder, _ = known
    before = snapshot(folder)
    assert main(["report", str(folder), str(folder / name)]) == 1
    assert str(folder / name) in capsys.readouterr().err
    assert snapshot(folder) == before


def test_an_interrupted_report_leaves_the_old_one(known, monkeypatch):
    def interrupt(*args):
        raise KeyboardInterrupt

    folder, _ = known
    before = snapshot(folder)
    monkeypatch.setattr(Chart, "spec", interrupt)
    assert main(["report", str(folder)]) == 130
    assert snapshot(folder) == before
