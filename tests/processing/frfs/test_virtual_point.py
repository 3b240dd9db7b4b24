import numpy as np
import pytest

from livetpa.errors import InputError
from livetpa.processing import blocked_force, force_transform, impact_consistency, sensor_transform
from tests.support.dense import noise

RNG = np.random.default_rng(0)
CENTRE = np.array([0.4, -0.2, 0.1])
OFFSETS = RNG.uniform(-0.03, 0.03, (12, 3))
DIRECTIONS = RNG.standard_normal((12, 3))
UNIT = DIRECTIONS / np.linalg.norm(DIRECTIONS, axis=1, keepdims=True)
CENTRE_FRF = noise(RNG, 4, 9, 6) * [1, 1, 1, 30, 30, 30]
COLUMNS = CENTRE_FRF[:, :, :3] @ UNIT.T + CENTRE_FRF[:, :, 3:] @ np.cross(OFFSETS, UNIT).T
TRANSFORM = force_transform(CENTRE + OFFSETS, DIRECTIONS, centre_m=CENTRE)


def test_a_known_force_and_moment_are_recovered():
    load = noise(np.random.default_rng(1), 4, 6, 1)
    force = blocked_force(COLUMNS.transpose(2, 0, 1)[..., None], CENTRE_FRF @ load, transform=TRANSFORM)
    np.testing.assert_allclose(force.value, load[:, :, 0])


def test_a_couple_has_the_right_handed_sign():
    transform = force_transform([[0, 0.02, 0], [0, -0.02, 0]], [[0, 0, -1]] * 2, dofs=["z", "rx"])
    np.testing.assert_allclose(transform, [[-0.5, -25], [-0.5, 25]])


def test_sensors_give_the_rigid_motion_of_the_centre():
    translation, rotation = np.array([1.0, 2, 3]), np.array([40.0, -50, 60])
    readings = ((translation + np.cross(rotation, OFFSETS)) * UNIT).sum(axis=1)
    motion = sensor_transform(CENTRE + OFFSETS, DIRECTIONS, centre_m=CENTRE) @ readings
    np.testing.assert_allclose(motion, [*translation, *rotation])


def test_impacts_that_do_not_span_are_refused_by_name():
    square = [[0.02, 0.02, 0], [-0.02, 0.02, 0], [0.02, -0.02, 0], [-0.02, -0.02, 0]]
    with pytest.raises(InputError, match=r"determine x, y, rz\."):
        force_transform(square, [[0, 0, 1]] * 4)
    in_line = [[-0.02, 0, 0], [0, 1e-6, 0], [0.02, 0, 0]]
    with pytest.raises(InputError, match=r"determine rx\."):
        force_transform(in_line, [[0, 0, 1]] * 3, dofs=["z", "rx", "ry"])
    with pytest.raises(InputError, match="no direction may be zero"):
        force_transform(in_line, np.zeros((3, 3)), dofs=["z"])


def test_consistency_finds_a_reversed_impact_and_admits_when_it_cannot_check():
    np.testing.assert_allclose(impact_consistency(COLUMNS, TRANSFORM), 1)
    figure = impact_consistency(COLUMNS * np.where(np.arange(12) == 4, -1, 1), TRANSFORM).mean(axis=0)
    assert figure.argmin() == 4 and figure[4] == pytest.approx(0, abs=1e-12)
    just_enough = force_transform(OFFSETS[:6], DIRECTIONS[:6])
    assert np.isnan(impact_consistency(COLUMNS[:, :, :6], just_enough)).all()
