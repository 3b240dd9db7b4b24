"""The propagation core: complex values per line that remember how each source of scatter moves them.

A method supplies its value, its differential and its plain calculation. Covariances, budgets and Monte
Carlo all follow from those here. Work is done on demand, a few lines at a time.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from numbers import Number
from typing import Any, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from livetpa.errors import InputError
from livetpa.processing.arrays import Complex, Real, as_complex, line_chunks
from livetpa.processing.uncertainty.arithmetic import DIFFERENTIALS, lined_up
from livetpa.processing.uncertainty.sources import Index, Lines, Of, Repeats, ScatterSource, Stated

# (source, lines, its F×R×D deviations) -> the F×R×… first-order changes of the value
Influence: TypeAlias = Callable[[ScatterSource, Lines, Complex], Complex]
# source -> F×S×D departures from its mean, in S draws
Shifts: TypeAlias = Callable[[ScatterSource], Complex]
# (lines, shifts) -> the F×S×… values worked out afresh; S is 1 where nothing scatters
Redraw: TypeAlias = Callable[[Lines, Shifts], Complex]

_NUMBERS_AT_A_TIME = 2**18


def _operator(operation: np.ufunc, *, reflected: bool = False) -> Callable[..., "Uncertain"]:
    def method(self: "Uncertain", *other: object) -> Any:
        return self.__array_ufunc__(operation, "__call__", *((*other, self) if reflected else (self, *other)))

    return method


class Uncertain:
    """A complex `value`, F×…, with its uncertainty.

    Results keep their correlation with whatever they were worked out from, through arithmetic and through
    pickling. The arrays given are not copied, so leave them unchanged while the results are in use.

    `of="mean"` asks for the uncertainty of the value itself, which shrinks as repeats are added.
    `of="single"` asks for the papers' scatter of one hit per point and one window.
    """

    def __init__(
        self, value: Complex, sources: Iterable[ScatterSource], influence: Influence, redraw: Redraw
    ) -> None:
        self.value = value
        self.sources = tuple(dict.fromkeys(sources))
        self._influence = influence
        self._redraw = redraw
        self._recipe: tuple[Callable[..., Uncertain], tuple[object, ...]] | None = None

    __add__, __radd__ = _operator(np.add), _operator(np.add, reflected=True)
    __sub__, __rsub__ = _operator(np.subtract), _operator(np.subtract, reflected=True)
    __mul__, __rmul__ = _operator(np.multiply), _operator(np.multiply, reflected=True)
    __truediv__, __rtruediv__ = _operator(np.divide), _operator(np.divide, reflected=True)
    __pow__, __rpow__ = _operator(np.power), _operator(np.power, reflected=True)
    __matmul__, __rmatmul__ = _operator(np.matmul), _operator(np.matmul, reflected=True)
    __pos__, __neg__, __abs__ = _operator(np.positive), _operator(np.negative), _operator(np.absolute)
    conj = conjugate = _operator(np.conjugate)

    def __array_ufunc__(self, operation: np.ufunc, method: str, *operands: Any, **options: object) -> Any:
        known = all(isinstance(x, Uncertain | Number | np.ndarray | list | tuple) for x in operands)
        if not known or operation not in DIFFERENTIALS or method != "__call__" or options:
            return NotImplemented
        return _combined(
            operation, *(x if isinstance(x, Uncertain) else np.array(x, complex) for x in operands)
        )

    def __reduce__(self) -> tuple[Any, ...]:
        if self._recipe is None:
            raise TypeError(f"{self!r} can't be pickled: the function that made it didn't call `made_by`.")
        return self._recipe

    def __repr__(self) -> str:
        shape = "×".join(map(str, self.value.shape))
        return f"<{type(self).__name__} {shape}, {len(self.sources)} sources of scatter>"

    @classmethod
    def from_repeats(
        cls, repeats: ArrayLike, *, effective: float | None = None, name: str = "windows"
    ) -> "Uncertain":
        """The mean of F×M×W repeats. If they overlap, give the `effective` number of independent ones."""
        samples = as_complex(repeats, f"`{name}`", "F×M×W")
        count = samples.shape[2]
        if effective is not None and not 0 < effective <= count:
            raise InputError(
                f"The effective number of {name} must be above 0 and at most {count}; got {effective}."
            )
        data = Repeats.of(samples)
        return _measured(data.mean, ScatterSource(data, name, active=True, count=effective or count))

    @classmethod
    def from_covariance(
        cls,
        value: ArrayLike,
        covariance: ArrayLike | None = None,
        *,
        repeats: float = 1,
        name: str = "windows",
    ) -> "Uncertain":
        """An F×M value with an F×2M×2M covariance, ordered Re₁ Im₁ Re₂ Im₂ …; without one it is exact.

        The covariance is that of one of `repeats` independent repeats, whose mean is the value.
        """
        mean = as_complex(value, f"The value of {name}", "F×M")
        if covariance is None:
            return _measured(mean)
        return _measured(mean, stated_source(mean, covariance, repeats, name, active=True))

    def covariance(self, of: Of = "mean") -> Real:
        """F×2Q×2Q for the Q entries of a line, ordered Re₁ Im₁ Re₂ Im₂ …, a matrix column by column.

        NaN where it can't be known, as with a single hit at some point.
        """
        size = 2 * self.value[0].size
        out = np.zeros((len(self.value), size, size))
        for lines in self.chunks():
            changes = [change for _, change in self.influences(lines, of)]
            if changes:
                real = _flat(changes)
                np.matmul(real.mT, real, out=out[lines])
        return self._unknown_with_value(out)

    def element_covariance(self, of: Of = "mean") -> Real:
        """F×…×2×2: each entry's own covariance of its real and imaginary parts (2020 eq. 16)."""
        out = np.zeros((*self.value.shape, 2, 2))
        for lines in self.chunks():
            for _, change in self.influences(lines, of):
                parts = np.moveaxis(np.stack([change.real, change.imag], axis=-1), 1, -2)
                out[lines] += parts.mT @ parts
        out[np.isnan(self.value)] = np.nan
        return out

    def variances(self, of: Of = "mean", along: Complex | None = None) -> Real:
        """S×F×…: what each of the `sources` adds to each entry's Var(Re) + Var(Im).

        With `along` (F×…, of unit length), to the variance in that direction of the complex plane.
        """
        out = np.zeros((len(self.sources), *self.value.shape))
        for lines in self.chunks():
            for row, (_, change) in zip(out, self.influences(lines, of), strict=True):
                part = np.abs(change) if along is None else (change * along[lines][:, None].conj()).real
                row[lines] = (part**2).sum(axis=1)
        return out

    def dispersion(self, of: Of = "mean") -> Real:
        """F×…: each entry's Var(Re) + Var(Im)."""
        return np.asarray(np.trace(self.element_covariance(of), axis1=-2, axis2=-1))

    def __getitem__(self, index: Any) -> "Uncertain":
        """Entries of every line: `paths[0]` has the value `paths.value[:, 0]`."""
        places = np.arange(self.value[0].size).reshape(self.value.shape[1:])[index]
        return self._picked(np.atleast_1d(places))

    def _picked(self, places: Index) -> "Uncertain":
        def pick(a: Complex) -> Complex:
            return np.asarray(a.reshape(*a.shape[:2], -1)[:, :, places])

        return Uncertain(
            pick(self.value[:, None])[:, 0],
            self.sources,
            lambda source, lines, d: pick(self._influence(source, lines, d)),
            lambda lines, shifts: pick(self._redraw(lines, shifts)),
        ).made_by(self._picked, places)

    def on_lines(self, index: ArrayLike) -> "Uncertain":
        """The same on some of the lines, given by their indices or by a mask."""
        kept, views = self._views(index)
        if views is None:
            return self
        back = {view: source for source, view in views.items()}
        return Uncertain(
            self.value[kept],
            back,
            lambda source, lines, d: self._influence(back[source], kept[lines], d),
            lambda lines, shifts: self._redraw(kept[lines], lambda source: shifts(views[source])),
        ).made_by(self.on_lines, kept)

    # The rest is for the methods in this package.

    def made_by(self, function: Callable[..., "Uncertain"], *arguments: object) -> Self:
        """Note the call that gives this value from the same sources. A pickle holds it, and repeats it."""
        self._recipe = function, arguments
        return self

    @classmethod
    def derived(
        cls, value: Complex, sources: Iterable[ScatterSource], influence: Influence, redraw: Redraw
    ) -> "Uncertain":
        """A result of arithmetic, of this class if its shape allows."""
        return Uncertain(value, sources, influence, redraw)

    def chunks(self, draws: int = 0) -> Iterator[slice]:
        """Runs of lines on which all the influences, or that many draws, fit the processor's cache."""
        shapes = [source.data.shape for source in self.sources]
        numbers = sum(max(repeats, draws) * max(size, self.value[0].size) for repeats, size in shapes)
        return line_chunks(len(self.value), math.ceil(_NUMBERS_AT_A_TIME / max(numbers, 1)))

    def influences(self, lines: Lines, of: Of) -> Iterator[tuple[ScatterSource, Complex]]:
        """Each source's F×R×… influences, scaled so that their outer products add up to the covariance."""
        for source in self.sources:
            yield source, self._influence(source, lines, source.deviations(lines)) * source.share(of) ** 0.5

    def influence(self, source: ScatterSource, lines: Lines, d: Complex) -> Complex:
        """F×R×…: the first-order change for each of a source's deviations; zero if it doesn't enter."""
        if source in self.sources:
            return self._influence(source, lines, d)
        return np.zeros((*d.shape[:2], *self.value.shape[1:]), dtype=np.complex128)

    def redraw(self, lines: Lines, shifts: Shifts) -> Complex:
        return self._redraw(lines, shifts)

    def _views(self, index: ArrayLike) -> tuple[Index, dict[ScatterSource, ScatterSource] | None]:
        every = np.arange(len(self.value))
        kept = np.atleast_1d(every[np.asarray(index)])
        if np.array_equal(kept, every):
            return kept, None
        return kept, {source: source.on_lines(kept) for source in self.sources}

    def _unknown_with_value(self, covariance: Real) -> Real:
        lost = np.isnan(self.value.reshape(len(self.value), -1, order="F")).repeat(2, axis=1)
        if lost.any():
            covariance[lost[:, :, None] | lost[:, None, :]] = np.nan
        return covariance


def as_uncertain(value: "Uncertain | ArrayLike", name: str) -> Uncertain:
    """An F×M `Uncertain` as it is, or an F×M array as an exact one."""
    if not isinstance(value, Uncertain):
        return Uncertain.from_covariance(value, name=name)
    if value.value.ndim != 2:
        raise InputError(f"{name} must be a vector on each line; got shape {value.value.shape}.")
    return value


def stated_source(
    value: Complex, covariance: ArrayLike, repeats: float, name: str, *, active: bool
) -> ScatterSource:
    stated = np.asarray(covariance)
    shape = (len(value), 2 * value[0].size, 2 * value[0].size)
    if stated.shape != shape or stated.dtype.kind not in "fiu":
        raise InputError(
            f"The covariance of {name} must be real, of shape {shape}, ordered Re₁ Im₁ Re₂ Im₂ …; "
            f"got {stated.dtype} of shape {stated.shape}."
        )
    if not 0 < repeats < np.inf:
        raise InputError(f"`repeats` must be above 0; got {repeats}.")
    return ScatterSource(Stated(np.asarray(stated, dtype=np.float64), name), name, active, repeats)


def _measured(mean: Complex, *sources: ScatterSource) -> Uncertain:
    """With one source, or exact with none."""
    return Uncertain(
        mean,
        sources,
        lambda _, __, d: d,
        lambda lines, shifts: sum(map(shifts, sources), mean[lines][:, None]),
    ).made_by(_measured, mean, *sources)


def _combined(operation: np.ufunc, *operands: Uncertain | Complex) -> Uncertain:
    arrays = [x.value if isinstance(x, Uncertain) else x for x in operands]
    uncertain = {k: x for k, x in enumerate(operands) if isinstance(x, Uncertain)}
    shapes, (count, *shape) = lined_up(
        operation, [a.shape for a in arrays], [k in uncertain for k in range(len(arrays))]
    )
    values = [
        np.broadcast_to(a.reshape(-1, 1, *s), (count, 1, *s)) for a, s in zip(arrays, shapes, strict=True)
    ]

    def lined(k: int, a: Complex) -> Complex:
        return a.reshape(*a.shape[:2], *shapes[k])

    def result(*given: Complex) -> Complex:
        out = np.asarray(operation(*given), dtype=np.complex128)
        return out.reshape(*out.shape[:2], *shape)

    def influence(source: ScatterSource, lines: Lines, d: Complex) -> Complex:
        total = np.zeros((*d.shape[:2], *shape), dtype=np.complex128)
        for k, x in uncertain.items():
            if source in x.sources:
                change = DIFFERENTIALS[operation][k](
                    lined(k, x.influence(source, lines, d)), *(v[lines] for v in values)
                )
                total += change.reshape(total.shape) if operation is np.matmul else change
        return total

    def redraw(lines: Lines, shifts: Shifts) -> Complex:
        drawn = {k: lined(k, x.redraw(lines, shifts)) for k, x in uncertain.items()}
        return result(*(drawn.get(k, v[lines]) for k, v in enumerate(values)))

    kind = next((type(x) for x in uncertain.values() if type(x) is not Uncertain), Uncertain)
    sources = [source for x in uncertain.values() for source in x.sources]
    return kind.derived(result(*values)[:, 0], sources, influence, redraw).made_by(
        _combined, operation, *operands
    )


def _flat(changes: list[Complex]) -> Real:
    """Influences F×R×… side by side as real F×ΣR×2Q, in the covariance's order."""
    vectors = [change.reshape(*change.shape[:2], -1, order="F") for change in changes]
    out = np.empty((len(vectors[0]), sum(v.shape[1] for v in vectors), vectors[0].shape[2]), np.complex128)
    return np.concatenate(vectors, axis=1, out=out).view(np.float64)
