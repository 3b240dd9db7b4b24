"""A predicted rotation is in radians, and what acts about an axis is a moment."""

import numpy as np
import pytest
import pyuff
from numpy.testing import assert_allclose

import livetpa
from livetpa.daq.rig.truth import Truth
from livetpa.exchange.exporting.sounds import write_sounds
from livetpa.study.component import assemble_study
from livetpa.study.file import read_study
from tests.app.study.test_customer import CAR, FRAME, JOB, SOURCE, write_uff
from tests.app.study.test_predict import predict, save_parts
from tests.support.commands import command
from tests.support.rig import demo_job, fill_job

AXES = {"z": 3, "rx": 4, "ry": 5}


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    folder = tmp_path_factory.mktemp("rotations")
    rig = demo_job(folder / "bench", "virtual", block=1024, seed=1)
    with livetpa.open(folder / "bench", "a") as job:
        fill_job(job, rig, hits=3, windows=16)
        names = [force.name for force in job.plan.forces]
    truth = Truth(rig)
    save_parts(folder, truth, names, 1)
    return folder, names, truth.frequency_hz


def write_car(made, label):
    """A shaft that turns by 2 of the label's unit for each newton or newton metre."""
    folder, names, hz = made
    references = [(f"p{k}", k, AXES[name.partition(":")[2]]) for k, name in enumerate(names, 1)]
    values = np.full((len(hz), 1, len(names)), 2 + 0j)
    write_uff(folder / "car.uff", hz, values, [("shaft", 99, 6)], references, (label, "NONE"))
    rename = ", ".join(f'p{k} = "{name}"' for k, name in enumerate(names, 1))
    return f"{JOB}{CAR}rename = {{ {rename} }}\n"


@pytest.mark.parametrize(
    ("label", "unit", "value"),
    [("rad/s2", "rad/s2", 2), ("mrad/s", "rad/s", 2e-3), ("rad", "rad", 2), ("m/s2", "rad/s2", 2)],
)
def test_a_rotation_from_a_universal_file_is_in_radians(made, capsys, label, unit, value):
    found = predict(made[0], write_car(made, label))
    assert found["response_units"].tolist() == [unit]
    assert_allclose(found["forward_frf"], value, rtol=1e-4)
    assert f"shaft, dB re {found['db_reference'][0]:g} {unit}\n" in capsys.readouterr().out


@pytest.mark.parametrize("label", ["g", "mm/s2"])
def test_a_rotation_is_not_scaled_as_a_length(made, label):
    (made[0] / "study.toml").write_text(write_car(made, label), encoding="utf-8")
    said = command("predict", made[0] / "study.toml")
    assert said.code and f"shaft is a rotation, but is in {label!r}" in said.words


@pytest.mark.parametrize("parts", [SOURCE + FRAME, '[parts.same]\njob = "bench"\n' + FRAME])
def test_a_virtual_point_turns_in_radians(made, parts):
    folder, names, _ = made
    study = f"outputs = {names[:2]}\n{JOB}{parts}"
    assert predict(folder, study)["response_units"].tolist() == ["m/s2", "rad/s2"]
    predict(folder, study, "out.csv")
    assert f"{names[1]} (re 1e-06 rad/s2)" in (folder / "out.csv").read_text(encoding="utf-8-sig")


def test_both_ends_of_a_mount_turn_and_carry_a_moment(made):
    folder, names, _ = made
    ends = [f"end {k}" for k in range(len(names))]
    with np.load(folder / "frame.npz") as frame:
        np.savez(folder / "ends.npz", **{**frame, "outputs": [*ends, "seat", "check"], "inputs": ends})
    pairs = [list(pair) for pair in zip(names, ends, strict=True)]
    mount = f'[parts.frame]\narrays = "ends.npz"\n[mounts.rubber]\nbetween = {pairs}\nstiffness = 2e5\n'
    found = predict(folder, f"outputs = {ends[:2]}\n{JOB}{SOURCE}{mount}")
    assert found["response_units"].tolist() == ["m/s2", "rad/s2"]
    assert found["contact_units"].tolist() == ["N", "N m", "N m"] * (len(names) // 3)


def test_a_rotations_sound_has_a_full_scale_of_its_own(made, tmp_path):
    folder, names, _ = made
    (folder / "study.toml").write_text(f"outputs = {names[:2]}\n{JOB}{SOURCE}{FRAME}", encoding="utf-8")
    built = assemble_study(read_study(folder / "study.toml"))
    sounds = write_sounds(
        built.forces.results, ["running"], tmp_path, assembly=built.in_job_sense, units=built.output_units
    )
    assert list(sounds.full_scale) == ["m/s2", "rad/s2"]


def test_a_jobs_universal_file_has_its_moments_in_newton_metres(made):
    folder = made[0]
    assert command("export", folder / "bench", folder / "bench.uff").code == 0
    sets = [each for each in pyuff.UFF(str(folder / "bench.uff")).read_sets() if each["type"] == 58]

    def axes(kind, side, axis):
        keys = (f"{axis}_axis_units_lab", f"{axis}_len_unit_exp", f"{axis}_force_unit_exp")
        own = (each for each in sets if each["func_type"] == kind and each[f"{side}_dir"] > 3)
        return {tuple(each[key] for key in keys) for each in own}

    assert axes(4, "ref", "orddenom") == axes(12, "rsp", "ordinate") == {("Nm", 1, 1)}
    assert axes(2, "rsp", "ordinate") == {("(Nm)^2", 2, 2)}
    assert not axes(4, "rsp", "ordinate")  # no sensor measures a rotation
