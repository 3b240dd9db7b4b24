"""The simulated rig against physics, and its samples against what it holds to be true."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import signal

from livetpa.daq.records.hits import HitSetup
from livetpa.daq.records.judge import judge
from livetpa.daq.records.spectra import band_lines, blow_spectra, frf_column
from livetpa.daq.records.trigger import find_hits
from livetpa.daq.rig import RigOptions, plates
from livetpa.daq.rig.modal import receptance
from livetpa.daq.rig.spec import Site
from livetpa.daq.rig.truth import Truth
from livetpa.errors import InputError
from livetpa.plan.geometry import interface_motion, transform
from livetpa.plan.load import load_plan
from livetpa.simulation import build_rig
from tests.support.rig import demo_job

EXACT = {"scatter_mm": 0, "snr_db": 120, "bounce": 0}


def error(found, expected):
    return np.linalg.norm(found - expected) / np.linalg.norm(expected)


def cut(rig, samples):
    spec = rig.spec
    setup = HitSetup(spec.block, spec.sample_rate_hz, spec.band_hz, spec.hammer, tuple(spec.sensor_rows))
    (capture,) = find_hits(samples, setup)
    si = capture.samples / np.array([[channel.raw_per_si] for channel in spec.channels])
    return si, judge(capture, setup), band_lines(spec.block, spec.sample_rate_hz, spec.band_hz)


def measured_column(rig, point):
    si, verdict, lines = cut(rig, rig.hit(point))
    assert (verdict.reason, verdict.warnings) == ("", ())
    return frf_column(si, rig.spec.hammer, lines=lines)[:, rig.spec.sensor_rows]


def in_bands(truth, power):
    within = np.abs(np.log10(truth.frequency_hz / truth.band_centre_hz[:, None])) < 0.05
    return within @ power / 1.5


def test_a_square_plate_has_the_textbook_frequency_and_deflection():
    plate = plates.Plate(1.0, 1.0, 0.005, 3.2e9, 1163, 0.3, 0.1)
    rigidity = 3.2e9 * 0.005**3 / (12 * 0.91)
    modes, centre = plate.modes(), [Site("centre", (0.5, 0.5, 0))]
    assert modes.omega.min() == pytest.approx(19.739 * np.sqrt(rigidity / (1163 * 0.005)), rel=1e-4)
    static = receptance(modes, plates.DAMPING, np.zeros(1), centre, centre)
    assert static.item() == pytest.approx(0.0116 / rigidity, rel=0.005)


def test_a_rigid_foot_tilts_with_its_plate():
    modes = plates.SOURCE.modes()
    on_foot = Site("foot", (0.1, 0.07, 0), foot_dofs=(2, 3, 4), arm=(1e-5, -2e-5, 0))
    centre, beside = (modes.shapes(0.1 + dx, 0.07 + dy) for dx, dy in ((0, 0), (1e-5, -2e-5)))
    assert error(modes.shape(on_foot) - centre, beside - centre) < 0.01


@pytest.mark.parametrize("variant", ["plates", "virtual", "six_dof", "classical"])
def test_hits_give_frfs_that_are_reciprocal_passive_and_true(tmp_path, variant):
    rig, plan = demo_job(tmp_path, variant, **EXACT), load_plan(tmp_path)
    columns = np.stack([measured_column(rig, point.name) for point in plan.points_of("interface")], axis=2)
    frf = columns @ transform(plan)
    assert error(frf, Truth(rig).frf()) < 4e-3
    mobility = interface_motion(plan) @ frf / (2j * np.pi * rig.frequency_hz[:, None, None])
    assert error(mobility, mobility.mT) < 6e-3
    assert (np.einsum("fnn->fn", mobility).real > 0).all()


@pytest.mark.parametrize("variant", ["plates", "virtual", "six_dof"])
def test_the_assembly_is_its_parts_coupled_by_impedances(tmp_path, variant):
    truth = Truth(demo_job(tmp_path, variant))
    source, receiver = truth.source_frf(), truth.receiver_frf()
    forces = source.shape[1]
    coupled = receiver[:, forces:] @ np.linalg.solve(source + receiver[:, :forces], source)
    assert error(coupled, truth.frf()[:, -2:]) < 1e-7


@pytest.mark.parametrize(
    ("variant", "receiver"), [("plates", 1), ("plates", 2), ("virtual", 1), ("six_dof", 2), ("classical", 1)]
)
def test_the_forces_from_the_parts_explain_a_blow_on_the_assembly(tmp_path, variant, receiver):
    demo_job(tmp_path, variant)
    with (tmp_path / "plan.toml").open("a", encoding="utf-8") as plan:
        plan.write('[conditions.blow]\nkind = "impact"\n')
    rig = build_rig(load_plan(tmp_path), RigOptions(receiver=receiver, **EXACT))
    si, _, lines = cut(rig, rig.record("blow", 0))
    spectra, truth = blow_spectra(si, 0, lines=lines), Truth(rig)
    forces = truth.force_transfer()[:, :, :1] * spectra[:, :1, None]
    assert error((truth.frf() @ forces)[:, :, 0], spectra[:, rig.spec.sensor_rows]) < 4e-3


@pytest.mark.parametrize("structure", ["plates", "generic"])
def test_the_blocked_force_does_not_depend_on_the_receiver(tmp_path, structure):
    first, second = (Truth(demo_job(tmp_path, structure=structure, receiver=number)) for number in (1, 2))
    np.testing.assert_allclose(first.force_mean_square("running"), second.force_mean_square("running"))
    assert error(first.frf(), second.frf()) > 0.1


@pytest.mark.parametrize("source", ["mixed", "tonal", "random", "two", "drifting"])
def test_long_recordings_have_the_true_levels(tmp_path, source):
    rig = demo_job(tmp_path, source=source, snr_db=80)
    truth = Truth(rig)
    volts = rig.record("running", 240)[1:]
    spectra = signal.ShortTimeFFT(signal.windows.hann(4096, sym=False), 2048, 5120, scale_to="magnitude")
    windows = spectra.stft(volts, p0=1, p1=599)[:, 64:801].transpose(1, 0, 2) * np.sqrt(2) * 9.80665 / 0.0102
    forces = np.linalg.pinv(truth.frf()[:, :8]) @ windows[:, :8]
    for found, true in (
        (forces, truth.force_mean_square("running")),
        (windows[:, 8:], truth.response_mean_square("running")),
    ):
        difference_db = 10 * np.log10(in_bands(truth, (np.abs(found) ** 2).mean(axis=2)) / true)
        assert np.abs(difference_db).max() < 0.5


def test_windows_are_those_of_one_stream_however_they_are_asked_for(tmp_path):
    whole, rig = demo_job(tmp_path).windows("running", 5), demo_job(tmp_path)
    assert error(np.concatenate([rig.windows("running", n) for n in (2, 3)], axis=2), whole) < 1e-6


def test_the_background_lies_the_stated_amount_below_the_machine(tmp_path):
    rig = demo_job(tmp_path, source="random", snr_db=15)
    truth = Truth(rig)
    noise = in_bands(truth, (np.abs(rig.windows("background", 100)) ** 2).mean(axis=2))
    snr_db = 10 * np.log10(in_bands(truth, truth.response_power("running")) / noise)
    assert np.median(snr_db) == pytest.approx(15, abs=1)


def test_columns_scatter_as_recorded_hits_do_and_as_each_foot_is_told(tmp_path):
    rig = demo_job(tmp_path, bounce=0, foot_scatter_mm={"front-left": 3.9})
    steady = demo_job(tmp_path, seed=1)
    true = Truth(rig).point_frf("FL-z")

    def scatter(draw, count):
        return np.sqrt(np.mean([error(draw(), true) ** 2 for _ in range(count)]))

    wide = scatter(lambda: rig.column("FL-z"), 150)
    assert scatter(lambda: measured_column(rig, "FL-z"), 80) == pytest.approx(wide, rel=0.25)
    assert scatter(lambda: steady.column("FL-z"), 150) == pytest.approx(wide / 3, rel=0.25)


def test_bounces_come_at_the_stated_rate_and_are_refused(tmp_path):
    rig = demo_job(tmp_path, bounce=0.3)
    codes = [cut(rig, rig.hit("RL-z"))[1].codes for _ in range(60)]
    assert set(codes) == {(), ("double_hit",)}
    assert 8 <= codes.count(("double_hit",)) <= 28


def test_reciprocal_and_repeated_hits_give_the_forward_frfs(tmp_path):
    rig = demo_job(tmp_path, "reciprocal", **EXACT)
    assert error(measured_column(rig, "at-seat")[:, :4], Truth(rig).frf()[:, 8]) < 4e-3
    rig = demo_job(tmp_path, "separate", **EXACT)
    assert error(measured_column(rig, "FR-z-again"), Truth(rig).frf()[:, :, 1]) < 4e-3


def test_wiring_faults_change_their_channels_alone(tmp_path):
    sound = demo_job(tmp_path, **EXACT).column("FL-z")
    faulty = demo_job(tmp_path, reversed=("a-FL",), dead=("a-RL",), **EXACT)
    assert error(measured_column(faulty, "FL-z"), sound * [-1, 1, 0, 1, 1, 1, 1, 1, 1, 1]) < 4e-3


@pytest.mark.parametrize("structure", ["plates", "generic"])
def test_a_left_out_foot_carries_what_the_others_cannot_explain(tmp_path, structure):
    rig = demo_job(tmp_path, structure=structure, left_out_foot=True, **EXACT)
    frf, response = Truth(rig).frf(), rig.windows("running", 8)
    assert error((frf @ np.linalg.pinv(frf[:, :8]) @ response[:, :8])[:, 8:], response[:, 8:]) > 0.3


def test_a_run_up_speeds_up_with_its_tacho(tmp_path):
    demo_job(tmp_path)
    with (tmp_path / "plan.toml").open("a", encoding="utf-8") as plan:
        plan.write('[conditions.up]\nkind = "runup"\n')
    with (tmp_path / "channels.csv").open("a", encoding="utf-8") as table:
        table.write("shaft,9/0,,V,tacho\n")
    tacho = build_rig(load_plan(tmp_path)).record("up", 28)[-1] > 0.5
    turns = (tacho[1:] & ~tacho[:-1])[: 27 * 5120].reshape(3, -1).sum(axis=1)
    assert turns[0] < 0.85 * turns[1] < 0.85**2 * turns[2]


def test_options_that_cannot_be_met_are_refused(tmp_path):
    with pytest.raises(InputError, match="doesn't fit the simulated plates"):
        demo_job(tmp_path, "six_dof", structure="plates")
    with pytest.raises(InputError, match="receiver"):
        replace(RigOptions(), receiver=3)
