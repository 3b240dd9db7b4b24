"""Forces from one exported file, and a vehicle from a universal file that another program wrote."""

import json

import numpy as np
import pytest
import pyuff
from numpy.testing import assert_allclose

import livetpa
from livetpa.daq.rig.truth import Truth
from livetpa.processing import Frf
from livetpa.processing.frfs.frf_set import FrfSet
from livetpa.processing.levels.bands import whole_band
from livetpa.processing.levels.windows import WindowSums
from livetpa.processing.tpa.sampled_levels import sampled_factors
from livetpa.study.file import read_study
from livetpa.study.frf_files import FilePart
from tests.app.study.test_predict import FEET, predict, save_parts
from tests.support import roving
from tests.support.commands import command
from tests.support.rig import demo_job, fill_job
from tests.support.rotor_job import SWEEP, RotorTest

JOB = '[forces]\njob = "bench"\n'
SOURCE = '[parts.source]\narrays = "source.npz"\n'
FRAME = '[parts.frame]\narrays = "frame.npz"\n'
CAR = '[parts.car]\nuff = "car.uff"\n'


def write_uff(path, hz, values, responses, references, units=("m/s2", "N")):
    """Each place is its name, node and direction."""
    sets = [
        pyuff.prepare_58(
            binary=0,
            func_type=4,
            **dict(zip(("rsp_ent_name", "rsp_node", "rsp_dir"), response, strict=True)),
            **dict(zip(("ref_ent_name", "ref_node", "ref_dir"), reference, strict=True)),
            data=np.ascontiguousarray(values[:, row, column]),
            x=hz,
            abscissa_spacing=0,
            abscissa_spec_data_type=18,
            ordinate_spec_data_type=0,
            orddenom_spec_data_type=0,
            ordinate_axis_units_lab=units[0],
            orddenom_axis_units_lab=units[1],
        )
        for row, response in enumerate(responses)
        for column, reference in enumerate(references)
    ]
    path.unlink(missing_ok=True)
    pyuff.UFF(str(path)).write_sets(sets, mode="overwrite")


HITS = [(name, node, -3) for node, name in enumerate(FEET, 1)]
TARGETS = [("seat", 11, 3), ("check", 12, 3)]


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    folder = tmp_path_factory.mktemp("customer")
    rig = demo_job(folder / "bench", block=1024, seed=1)
    with livetpa.open(folder / "bench", "a") as job:
        fill_job(job, rig, hits=4, windows=21)
    truth = Truth(demo_job(folder / "never built", block=1024, receiver=2))
    save_parts(folder, truth, FEET, -1)
    return folder, truth, predict(folder, JOB + SOURCE + FRAME)


def assert_same(found, wanted, *names):
    for name in names or [name for name in wanted if name.endswith(("_db", "_db2"))]:
        assert_allclose(found[name], wanted[name], atol=0.003, rtol=1e-3, err_msg=name)


@pytest.mark.parametrize("flags", [(), ("--no-ensembles", "--all-conditions")])
def test_an_export_predicts_what_its_job_does(made, flags):
    folder, _, wanted = made
    assert command("export", folder / "bench", folder / "pump.npz", *flags).code == 0
    found = predict(folder, '[forces]\narrays = "pump.npz"\n' + SOURCE + FRAME)
    assert_same(found, wanted)
    assert_allclose(found["response_cov"], wanted["response_cov"], atol=1e-7 * wanted["response_cov"].max())
    assert json.loads(found["verdicts"].item())["pump.npz"] == json.loads(wanted["verdicts"].item())["bench"]
    assert "no waveforms" in command("listen", folder / "study.toml", folder / "sounds").words


def test_roved_set_ups_and_two_tips_travel_without_their_ensembles(made, tmp_path):
    roving.write_job(tmp_path / "bench", {"a-FL": "A", "a-FR": "B"}, roving.TWO_TIPS)
    roving.measure(tmp_path / "bench", roving.rig_for(tmp_path / "bench"), hits=2, windows=18)
    save_parts(tmp_path, made[1], FEET, -1)
    assert command("export", tmp_path / "bench", tmp_path / "pump.npz", "--no-ensembles").code == 0
    wanted = predict(tmp_path, JOB + SOURCE + FRAME)
    assert np.isfinite(wanted["response_half_width_db"]).all()
    assert_same(predict(tmp_path, '[forces]\narrays = "pump.npz"\n' + SOURCE + FRAME), wanted)


def test_contact_forces_match_the_closed_form_whichever_part_comes_first(made):
    folder, truth, first = made
    source = truth.source_frf()
    expected = -np.linalg.solve(source + truth.receiver_frf()[:, :4], source)  # the hits are along -Z
    for found in (first, predict(folder, JOB + FRAME + SOURCE)):
        assert found["contact_names"].tolist() == [f"{foot} on frame" for foot in FEET]
        assert_allclose(found["contact_frf"], expected, rtol=1e-6, atol=1e-9)
    assert np.isfinite(first["contact_level_db"]).all()


def test_a_part_that_scatters_widely_gets_monte_carlo_bounds_and_the_budget(made):
    folder, truth, _ = made
    gains = np.tile([0.4, 1.0, 1.6], 4)
    hits = -truth.frf()[:, -2:].repeat(3, axis=2) * gains
    names = {"outputs": ["seat", "check"], "inputs": FEET, "quantity": "acceleration"}
    np.savez(
        folder / "rough.npz",
        frequency_hz=truth.frequency_hz,
        hits=hits,
        hit_point=np.arange(12) // 3,
        **names,
    )
    found = predict(folder, JOB + '[parts.car]\narrays = "rough.npz"')
    wide, level = found["response_half_width_db"] > 3, found["response_level_db"]
    assert wide.mean() > 0.5
    assert ((found["response_sampled_low_db"] < level - 1) & (found["response_sampled_high_db"] > level + 1))[
        wide
    ].all()
    assert (found["response_part_budget_db2"].argmax(axis=-1) == 1)[wide].all()
    assert "Monte Carlo" in command("predict", folder / "study.toml").words


def test_a_job_through_its_own_frfs_has_its_own_totals_paths_and_budget(made):
    found = predict(made[0], JOB + '[parts.same]\njob = "bench"')
    with livetpa.open(made[0] / "bench") as job:
        names = ["response_total_level_db", "response_total_half_width_db", "response_budget_db2"]
        assert_same(
            found, job.arrays(), *names, "foot_path_level_db", "path_rank", "path_total_half_width_db"
        )
    assert found["budget_parts"].tolist() == ["forces", "same"]
    terms = found["response_budget_db2"]
    assert_allclose(found["response_part_budget_db2"][..., 1], terms[..., 1:3].sum(axis=-1), atol=1e-9)


def test_a_universal_file_is_a_whole_vehicle_or_a_part_to_join(made):
    folder, truth, wanted = made
    write_uff(
        folder / "car.uff", truth.frequency_hz, truth.frf()[:, -2:] / 9.80665, TARGETS, HITS, ("g", "N")
    )
    assert_same(predict(folder, JOB + CAR), wanted, "response_level_db", "response_half_width_db")
    pickups = [(f"a{node}", node, direction) for _, node, direction in HITS]
    write_uff(folder / "car.uff", truth.frequency_hz, truth.receiver_frf(), pickups + TARGETS, HITS)
    found = predict(folder, JOB + CAR + SOURCE)
    assert_same(found, wanted, "response_level_db", "contact_level_db")
    assert_allclose(found["forward_frf"], wanted["forward_frf"], rtol=1e-3)


def test_a_volume_source_gives_the_pressure_per_force_and_a_limit_is_judged(made):
    folder, truth, _ = made
    hz, pressure = truth.frequency_hz, truth.frf()[:, -2:-1]
    measured = -pressure.mT * (2j * np.pi * hz[:, None, None])  # a/Q, since p/F = -v/Q
    write_uff(folder / "car.uff", hz, measured, HITS, [("ear", 20, 0)], ("m/s2", "m3/s"))
    (folder / "car limits.csv").write_text(
        "name,frequency_hz,level_db\near,125,200\near,250,200\near,250,0\near,315,0\n"
    )
    study = 'limits = "car limits.csv"\n' + JOB + CAR
    found = predict(folder, study)
    assert_allclose(found["forward_frf"], pressure, rtol=1e-4)
    assert found["response_units"].tolist() == ["Pa"]
    poles = [hz**2 + pole**2 for pole in (20.6, 107.7, 737.9, 12194)]
    weight = (12194**2 * hz**4 / (poles[0] * np.sqrt(poles[1] * poles[2]) * poles[3])) ** 2 * 10**0.2
    total = 10 * np.log10(weight @ found["response_power"] / 1.5 / 20e-6**2)
    assert_allclose(found["response_total_a_level_db"], total, atol=0.02)
    assert found["limit_outcome"].tolist() == ["pass"] * 3 + ["fail"] * 2
    predict(folder, study, "out.html")
    page = (folder / "out.html").read_text(encoding="utf-8")
    assert "dB(A)" in page and "3 passed" in page and "Simulated" in page


def test_coarser_lines_are_interpolated_when_asked_and_are_close_or_marked(made):
    folder, truth, wanted = made
    write_uff(folder / "car.uff", truth.frequency_hz[::2], truth.frf()[::2, -2:], TARGETS, HITS)
    (folder / "study.toml").write_text(JOB + CAR)
    assert "interpolate = true" in command("predict", folder / "study.toml").words
    found = predict(folder, JOB + CAR + "interpolate = true")
    close = abs(found["response_level_db"] - wanted["response_level_db"]).max(axis=1) < 0.5
    assert (close | found["lines_too_coarse"]).all() and close.mean() > 0.5


@pytest.mark.parametrize(
    ("responses", "references", "units", "more", "words"),
    [
        (TARGETS, HITS[:3], ("m/s2", "N"), "", "'RR-z'"),
        (TARGETS, HITS, ("V", "N"), "", "seat is in 'V'"),
        (TARGETS, HITS, ("m/s2", "Pa"), "", "FL-z is in 'Pa'"),
        (TARGETS, HITS, ("m/s2", "N"), SOURCE, "no response at FL-z (node 1 -Z)"),
        (TARGETS, HITS, ("m/s2", "N"), "averages = 5", "no coherence"),
    ],
)
def test_a_wrong_file_gets_its_cause(made, responses, references, units, more, words):
    folder, truth, _ = made
    write_uff(folder / "car.uff", truth.frequency_hz, truth.frf()[:, -2:], responses, references, units)
    (folder / "study.toml").write_text(JOB + CAR + more)
    ran = command("predict", folder / "study.toml")
    assert ran.code == 1 and words in ran.words, ran.words


def test_monte_carlo_gives_the_lopsided_interval_of_a_noisy_inverse():
    """One force, with FRFs of 1 ± 0.3 and a steady response: the level goes as 1 / Y²."""
    hits = np.linspace(-1, 1, 400)
    hits = 1 + 0.3 * 400**0.5 * hits / hits.std()
    frfs = FrfSet.planned(4, 1, 0, ["p"], np.eye(1)).with_hits(
        "p", [np.full((4, 1), hit + 0j) for hit in hits]
    )
    sums, bands = WindowSums(4, 1, noise_bandwidth=1), whole_band(np.arange(1.0, 5))
    sums.extend(np.ones((4, 1, 8), complex))
    forward = Frf.from_covariance(np.ones((4, 1, 1), complex))
    factors = sampled_factors(frfs, sums, None, None, forward, bands, np.array([True]))
    assert_allclose(np.quantile(factors, [0.16, 0.5, 0.84]), [1 / 1.3**2, 1, 1 / 0.7**2], rtol=0.2)


def test_a_missing_entry_and_a_cut_export_are_named(made):
    folder, truth, _ = made
    write_uff(folder / "car.uff", truth.frequency_hz, truth.frf()[:, -2:], TARGETS[:1], HITS)
    write_uff(folder / "more.uff", truth.frequency_hz, truth.frf()[:, -1:], TARGETS[1:], HITS[:3])
    (folder / "cut.npz").write_bytes((folder / "frame.npz").read_bytes()[:999])
    for text, words in (
        (JOB + '[parts.car]\nuff = ["car.uff", "more.uff"]', "no FRF from RR-z to check"),
        ('outputs = ["ear"]\n' + JOB + CAR, "no part has the output 'ear'"),
        ('[forces]\narrays = "cut.npz"\n' + CAR, "cut.npz can't be read"),
        ('[forces]\narrays = "frame.npz"\n' + CAR, "not a job's export"),
    ):
        (folder / "study.toml").write_text(text)
        assert words in command("predict", folder / "study.toml").words


def test_orders_reach_another_assembly_from_a_job_and_from_its_export(tmp_path):
    test = RotorTest(scatter=0.01, noise=1e-4, block=2048)
    (tmp_path / "bench").mkdir()
    with test.job(tmp_path / "bench", SWEEP, hits=3) as job:
        test.add(job)
        own = job.arrays("sweep")
    header, *rows = (tmp_path / "bench" / "impacts.csv").read_text().splitlines()
    (tmp_path / "bench" / "impacts.csv").write_text(
        "\n".join([f"{header},direction", *(f"{r},+Z" for r in rows)])
    )
    part = '[parts.same]\njob = "bench"'
    wanted = predict(tmp_path, JOB + part)
    inside = (own["order_frequency_hz"] > 50) & (own["order_frequency_hz"] < 750)
    for name in ("order_response_level_db", "order_response_half_width_db", "order_foot_path_level_db"):
        assert_allclose(wanted[name][inside], own[name][inside], atol=0.02)
    assert command("export", tmp_path / "bench", tmp_path / "pump.npz", "--no-ensembles").code == 0
    found = predict(tmp_path, '[forces]\narrays = "pump.npz"\n' + part)
    assert_same(found, wanted, "order_response_level_db", "order_path_level_db")
    predict(tmp_path, JOB + part, "out.html")
    predict(tmp_path, JOB + part, "out.csv")
    assert (tmp_path / "out.csv").read_text(encoding="utf-8-sig").startswith('"order","rpm"')


@pytest.mark.parametrize("directions", [("Z-",) * 4, ("Z+", "Z-", "", ""), ("",) * 4])
def test_a_map_gives_nodes_their_names_senses_and_units(made, directions):
    folder, truth, wanted = made
    hits = [("NONE", 4, 3), ("NONE", 3, -3), ("NONE", 2, -3), ("NONE", 1, 3)]  # the job's are all along -Z
    values = truth.frf()[:, -2:, ::-1] * [-1, 1, 1, -1] * [[-1 / 9.80665], [1]]
    write_uff(folder / "car.uff", truth.frequency_hz, values, [("NONE", 11, 3), ("NONE", 12, -1)], hits)
    rows = [f"{foot},{k + 1},{directions[k]},," for k, foot in enumerate(FEET)]
    rows += ["seat,11,,-1,g", "check,12,X-,,"]
    (folder / "map.csv").write_text("\n".join(["name,node,direction,sign,unit", *rows]))
    found = predict(folder, 'outputs = ["seat", "check"]\n' + JOB + CAR + 'map = "map.csv"')
    assert_allclose(found["forward_frf"], truth.frf()[:, -2:], rtol=1e-4)
    assert_same(found, wanted, "response_level_db")


def test_mapped_joints_couple_as_named_ones_do(made):
    folder, truth, wanted = made
    nodes = [("NONE", node, direction) for _, node, direction in HITS]
    write_uff(folder / "car.uff", truth.frequency_hz, truth.receiver_frf(), nodes + TARGETS, nodes)
    rows = [f"{foot},{k + 1},{('Z-', 'Z+', '', 'Z-')[k]}" for k, foot in enumerate(FEET)]
    (folder / "map.csv").write_text("\n".join(["name,node,direction", *rows]))
    found = predict(folder, JOB + SOURCE + CAR + 'map = "map.csv"')
    assert_allclose(found["forward_frf"], wanted["forward_frf"], rtol=1e-3)


def test_hits_at_the_targets_serve_by_reciprocity_only_when_asked(made):
    folder, truth, wanted = made
    upwards = [(name, node, 3) for name, node, _ in HITS]
    write_uff(folder / "car.uff", truth.frequency_hz, -truth.frf()[:, -2:].mT, upwards, TARGETS)
    (folder / "study.toml").write_text(JOB + CAR)
    assert command("predict", folder / "study.toml").code == 1
    found = predict(folder, JOB + CAR + "reciprocal = true")
    assert_allclose(found["forward_frf"], truth.frf()[:, -2:], rtol=1e-4)
    assert_same(found, wanted, "response_level_db")


@pytest.mark.parametrize(("source", "power"), [("velocity", 1), ("acceleration", 0)])
def test_a_volume_source_without_units_is_named_in_the_study(made, source, power):
    folder, truth, _ = made
    hz, pressure = truth.frequency_hz, truth.frf()[:, -2:-1]
    measured = -pressure.mT * (2j * np.pi * hz[:, None, None]) ** power
    write_uff(folder / "car.uff", hz, measured, HITS, [("ear", 20, 0)], ("m/s2", "NONE"))
    arrays = {"outputs": FEET, "inputs": ["ear"], "quantity": "acceleration"}
    np.savez(folder / "car.npz", frequency_hz=hz, frf=-measured, **arrays)  # arrays are along +Z
    for part in (CAR, '[parts.car]\narrays = "car.npz"\n'):
        found = predict(folder, f'{JOB}{part}volume_source = "{source}"')
        assert_allclose(found["forward_frf"], pressure, rtol=1e-4)
        assert found["response_units"].tolist() == ["Pa"]


@pytest.mark.parametrize(
    ("label", "power", "mapped"), [("rad/s2", 0, ""), ("rad/s", 1, ""), ("rad", 2, ""), ("V", 1, "rad/s")]
)
def test_a_rotational_joint_has_the_accelerance_of_its_inertia(tmp_path, label, power, mapped):
    hz, place = np.arange(10.0, 20.0), [("shaft", 1, 6)]
    values = (1 / 4 / (2j * np.pi * hz) ** power)[:, None, None]  # 4 kg m²
    write_uff(tmp_path / "wheel.uff", hz, values, place, place, (label, "Nm"))
    (tmp_path / "map.csv").write_text(f"name,node,unit\nshaft,1,{mapped}\n")
    (tmp_path / "study.toml").write_text(JOB + '[parts.wheel]\nuff = "wheel.uff"\nmap = "map.csv"')
    (entry,) = read_study(tmp_path / "study.toml").parts
    loaded = FilePart(entry, ["shaft"], {}).load(["shaft"], [], [], chosen=False)
    part = loaded.part
    assert loaded.axes["shaft"].tolist() == [0, 0, 0, 0, 0, 1]
    order = {"displacement": 2, "velocity": 1, "acceleration": 0}[part.quantities[0]]
    assert_allclose(part.frf.value[:, 0, 0] * (2j * np.pi * hz) ** order, 1 / 4, rtol=1e-4)
