"""The inverse step and the forward step of TPA. Equation numbers are those of Meggitt et al. 2020."""

import math
from collections.abc import Iterable
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from livetpa.errors import InputError
from livetpa.processing.arrays import Complex
from livetpa.processing.frfs.frf import Frf, Terms, as_frf, column_terms
from livetpa.processing.inverse.methods import Inverse, InverseMethod, invert, warn_about
from livetpa.processing.uncertainty.sources import Lines, ScatterSource
from livetpa.processing.uncertainty.uncertain import Shifts, Uncertain, as_uncertain


def blocked_force(
    hits: Iterable[ArrayLike] | Frf,
    windows: ArrayLike | Uncertain,
    *,
    transform: ArrayLike | None = None,
    regularisation: InverseMethod | None = None,
    effective_windows: float | None = None,
) -> Uncertain:
    """The forces f = Y⁺ v, F×N, with their uncertainty (eq. 18 to 36).

    `hits` is one complex F×M×R array per point, where R may differ, or an `Frf`. FRFs of the assembly
    give blocked forces; those of the receiver alone give classical TPA's contact forces. `transform`
    (K×N) turns the points into virtual points' forces and moments.

    `windows` is F×M×W, phase-referenced, or an `Uncertain`. Windows count as independent unless
    `effective_windows` says how many they are worth.

    `regularisation` is a `Regularisation` or, to weigh the indicators, a `Weighted`.

    Lines on which Y has no inverse give NaN and an `InverseWarning`.

    >>> hits = [np.array([[[1.9, 2.1]]])]  # one line, one sensor, two hits
    >>> force = blocked_force(hits, np.array([[[6.0, 6.0]]]))
    >>> force.value.real.round(3), force.covariance(of="mean")[0, 0, 0].round(4)
    (array([[3.]]), np.float64(0.0225))
    """
    if isinstance(hits, Frf):
        frf = hits if transform is None else hits.transformed(right=transform)
    else:
        frf = Frf.from_hits(hits, transform=transform)
    if not isinstance(windows, Uncertain):
        windows = Uncertain.from_repeats(windows, effective=effective_windows)
    elif effective_windows is not None:
        raise InputError(
            "`effective_windows` goes with an array of windows; an `Uncertain` has its own count."
        )
    if windows.value.shape != frf.value.shape[:2]:
        raise InputError(
            f"The hits have (lines, sensors) = {frf.value.shape[:2]}, but the windows have "
            f"{windows.value.shape}. Give both the same lines and the same indicators."
        )
    inverse = invert(frf.value, regularisation)
    warn_about(frf.value.shape, inverse.failed)
    return solve(frf, inverse, windows, regularisation)


def solve(frf: Frf, inverse: Inverse, v: Uncertain, regularisation: InverseMethod | None) -> Uncertain:
    """P v, with the inverse already at hand."""
    force = _times(inverse.p, v.value)
    residual = v.value - _times(frf.value, force)

    def influence(source: ScatterSource, lines: Lines, d: Complex) -> Complex:
        terms = frf.terms(source, lines, d)
        changes = _moved(inverse.on_lines(lines), terms, v.value[lines], force[lines], residual[lines])
        if source in v.sources:
            changes.append(v.influence(source, lines, d) @ inverse.p[lines].mT)
        return sum(changes[1:], changes[0])

    def redraw(lines: Lines, shifts: Shifts) -> Complex:
        return _times(invert_draws(frf.redraw(lines, shifts), regularisation, lines), v.redraw(lines, shifts))

    again = partial(blocked_force, regularisation=regularisation)
    return Uncertain(force, frf.sources + v.sources, influence, redraw).made_by(again, frf, v)


def predict(forward: Frf | ArrayLike, force: Uncertain | ArrayLike) -> Uncertain:
    """The response p = H f, F×L, of forward FRFs F×L×N and forces F×N (eq. 37 to 44, 48 and 49).

    The H–Y cross term of eq. 41 is there whenever H and Y were taken from one `Frf`, as by its `split`.
    Plain arrays count as exact.
    """
    h, f = checked_pair(forward, force)

    def influence(source: ScatterSource, lines: Lines, d: Complex) -> Complex:
        return _passed_on(h, f, source, lines, d, f.influence(source, lines, d))

    return Uncertain(
        _times(h.value, f.value),
        f.sources + h.sources,
        influence,
        lambda lines, shifts: _times(h.redraw(lines, shifts), f.redraw(lines, shifts)),
    ).made_by(predict, h, f)


def with_responses(forward: Frf, force: Uncertain) -> Uncertain:
    """The forces and then what `predict` makes of them, F×(N+L). Each influence on the forces serves both."""
    response = predict(forward, force)

    def influence(source: ScatterSource, lines: Lines, d: Complex) -> Complex:
        moved = force.influence(source, lines, d)
        return np.concatenate([moved, _passed_on(forward, force, source, lines, d, moved)], axis=2)

    def redraw(lines: Lines, shifts: Shifts) -> Complex:
        drawn, predicted = force.redraw(lines, shifts), response.redraw(lines, shifts)
        return np.concatenate(
            [np.broadcast_to(drawn, (*predicted.shape[:2], drawn.shape[2])), predicted], axis=2
        )

    both = Uncertain(np.hstack([force.value, response.value]), response.sources, influence, redraw)
    return both.made_by(with_responses, forward, force)


def impedance(frf: Frf, *, regularisation: InverseMethod | None = None) -> Frf:
    """Z = Y⁺, F×N×M: step one of the 2019 route (its eq. 31 to 43). `predict` is step two."""
    inverse = invert(frf.value, regularisation)
    warn_about(frf.value.shape, inverse.failed)
    units = np.eye(frf.value.shape[1], dtype=np.complex128)

    def terms(source: ScatterSource, lines: Lines, d: Complex) -> Terms:
        here, moves = inverse.on_lines(lines), frf.terms(source, lines, d)
        columns = []
        for m, unit in enumerate(units):
            v, f = np.broadcast_to(unit, (len(d), len(unit))), here.p[:, :, m]
            columns.append(np.sum(_moved(here, moves, v, f, v - _times(here.y, f)), axis=0))
        return column_terms(np.stack(columns, axis=-1))

    return Frf(
        inverse.p,
        frf.sources,
        terms,
        lambda lines, shifts: invert_draws(frf.redraw(lines, shifts), regularisation, lines),
    ).made_by(partial(impedance, regularisation=regularisation), frf)


def checked_pair(forward: Frf | ArrayLike, force: Uncertain | ArrayLike) -> tuple[Frf, Uncertain]:
    h, f = as_frf(forward, "the forward FRFs"), as_uncertain(force, "the forces")
    if h.value.shape[::2] != f.value.shape:
        raise InputError(
            f"The forward FRFs have (lines, forces) = {h.value.shape[::2]}, the forces {f.value.shape}."
        )
    return h, f


def invert_draws(
    y: Complex, regularisation: InverseMethod | None = None, lines: Lines = slice(None)
) -> Complex:
    """The inverses of F×…×M×N matrices, which are on the method's `lines`."""
    flat, method = y.reshape(-1, *y.shape[-2:]), regularisation and regularisation.on_lines(lines)
    p = invert(flat, method, np.arange(len(y)).repeat(math.prod(y.shape[1:-2]))).p
    return p.reshape(*y.shape[:-2], *p.shape[1:])


def _passed_on(
    h: Frf, f: Uncertain, source: ScatterSource, lines: Lines, d: Complex, moved: Complex
) -> Complex:
    """H δf + δH f, F×R×L, where the source's deviations have `moved` the forces by δf."""
    total = moved @ h.value[lines].mT
    for column, row in h.terms(source, lines, d):
        total += column * (row * f.value[lines]).sum(axis=1)[:, None, None]
    return total


def _moved(inverse: Inverse, terms: Terms, v: Complex, f: Complex, r: Complex) -> list[Complex]:
    """δP v, F×R×N, for each term dY = d tᵀ: −P d (t·f) + G t̄ (dᴴ W r), and the inverse's extra part."""
    changes, r = [], inverse.weighed(r[:, None])[:, 0]
    for d, t in terms:
        change = d @ inverse.p.mT
        change *= -(t * f).sum(axis=1)[:, None, None]
        change += (d @ r.conj()[:, :, None]).conj() * _times(inverse.g, t.conj())[:, None]
        if inverse.has_extra:
            every = np.broadcast_to(np.eye(f.shape[1], dtype=np.complex128), inverse.g.shape)
            change += inverse.extra(d.mT, t, every, v[:, :, None]).mT
        changes.append(change)
    return changes


def _times(matrix: Complex, vector: Complex) -> Complex:
    return (matrix @ vector[..., None])[..., 0]
