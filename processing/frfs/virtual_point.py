"""Forces and moments at a foot's centre, from impacts and sensors on the rigid patch around it.

Lengths are in metres and directions in the global axes. An impact at offset x along the unit vector e
loads the centre with [e, x × e], and a sensor there reads the same combination of the centre's motion.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from livetpa.errors import InputError
from livetpa.processing.arrays import Real, as_complex

DOFS = ("x", "y", "z", "rx", "ry", "rz")

# With lever arms scaled to the patch, a singular value below this is a rounded coordinate, not a lever.
_MIN_SPAN = 1e-3


def load_matrix(
    positions_m: ArrayLike,
    directions: ArrayLike,
    *,
    centre_m: ArrayLike = (0, 0, 0),
    dofs: Sequence[str] = DOFS,
) -> Real:
    """K×D: the load on each of `dofs` from a unit force at each of K positions (K×3, as `directions`)."""
    offsets, along = _geometry(positions_m, directions, centre_m)
    if not dofs or len(set(dofs)) < len(dofs) or not set(dofs) <= set(DOFS):
        raise InputError(f"`dofs` must be some of {', '.join(DOFS)}, each once; got {list(dofs)}.")
    return np.hstack([along, np.cross(offsets, along)])[:, [DOFS.index(dof) for dof in dofs]]


def load_slopes(arm_m: Real, direction: Real) -> tuple[Real, Real]:
    """How the load of a hit changes per metre of offset, and per radian of tilt: 2×6 each, for two ways across."""
    along = direction / np.linalg.norm(direction)
    across = np.linalg.svd(along[None])[2][1:]
    offsets = np.hstack([np.zeros((2, 3)), np.cross(across, along)])
    return offsets, np.hstack([across, np.cross(arm_m, across)])


def force_transform(
    positions_m: ArrayLike,
    directions: ArrayLike,
    *,
    centre_m: ArrayLike = (0, 0, 0),
    dofs: Sequence[str] = DOFS,
) -> Real:
    """K×D: one foot's FRF columns times this are the FRFs of its virtual point.

    Raises `InputError`, naming them, if the positions and directions can't tell some of `dofs` apart.
    """
    loads = load_matrix(positions_m, directions, centre_m=centre_m, dofs=dofs)
    offsets, _ = _geometry(positions_m, directions, centre_m)
    size = np.linalg.norm(offsets, axis=1).max() or 1.0
    scale = np.array([size if dof.startswith("r") else 1.0 for dof in dofs])
    _, spans, basis = np.linalg.svd(loads / scale)
    unseen = basis[np.count_nonzero(spans > _MIN_SPAN) :]
    if len(unseen):
        lost = [dof for dof, part in zip(dofs, np.linalg.norm(unseen, axis=0), strict=True) if part > 0.01]
        raise InputError(
            f"These {len(loads)} positions and directions can't determine {', '.join(lost)}. "
            "Add some in other directions or on other lines of action, or leave those out of `dofs`."
        )
    return np.asarray(np.linalg.pinv(loads / scale).T / scale, dtype=np.float64)


def sensor_transform(
    positions_m: ArrayLike,
    directions: ArrayLike,
    *,
    centre_m: ArrayLike = (0, 0, 0),
    dofs: Sequence[str] = DOFS,
) -> Real:
    """D×S: this times the readings of one foot's S sensors is the motion of its virtual point."""
    return force_transform(positions_m, directions, centre_m=centre_m, dofs=dofs).T


def impact_consistency(columns: ArrayLike, transform: ArrayLike) -> Real:
    """F×K: how well each point's mean FRF column (F×M×K) agrees with what its foot's other points imply.

    The figure is |a + b|² / (2|a|² + 2|b|²) over the sensors: 1 when the two agree, 0.5 when they are
    unrelated and 0 when the direction is reversed. It is NaN for a point that the others can't check.
    """
    measured = as_complex(columns, "`columns`", "F×M×K")
    t = as_transform(transform, measured.shape[2])
    basis = np.linalg.qr(t)[0]
    misfit = np.eye(len(t)) - basis @ basis.T
    spare = np.diagonal(misfit)
    checked = spare > _MIN_SPAN
    implied = measured - measured @ (misfit / np.where(checked, spare, 1))
    agreed = (np.abs(measured + implied) ** 2).sum(axis=1)
    power = 2 * (np.abs(measured) ** 2 + np.abs(implied) ** 2).sum(axis=1)
    return np.asarray(np.divide(agreed, power, out=np.full_like(power, np.nan), where=checked & (power > 0)))


def as_transform(transform: ArrayLike | None, points: int) -> Real:
    """`transform` as a checked K×N array; the identity for None."""
    if transform is None:
        return np.eye(points)
    t = as_complex(transform, "`transform`", "K×N")
    if len(t) != points or t.imag.any() or not np.isfinite(t).all():
        raise InputError(
            f"`transform` must be real and finite, with a row for each of the {points} points; "
            f"got shape {t.shape}."
        )
    return t.real.copy()


def _geometry(positions_m: ArrayLike, directions: ArrayLike, centre_m: ArrayLike) -> tuple[Real, Real]:
    """Offsets from the centre, and unit directions."""
    positions, along, centre = (np.asarray(a, dtype=np.float64) for a in (positions_m, directions, centre_m))
    if (
        positions.shape[1:] != (3,)
        or not positions.size
        or along.shape != positions.shape
        or centre.shape != (3,)
    ):
        raise InputError(
            "Positions and directions must both be K×3, and the centre 3 numbers; "
            f"got {positions.shape}, {along.shape} and {centre.shape}."
        )
    lengths = np.linalg.norm(along, axis=1, keepdims=True)
    if not (np.isfinite(positions - centre).all() and np.isfinite(lengths).all() and lengths.all()):
        raise InputError("Positions and directions must be finite, and no direction may be zero.")
    return positions - centre, along / lengths
