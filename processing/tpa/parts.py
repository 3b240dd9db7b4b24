"""Parts and mounts for component TPA: FRFs with named degrees of freedom, on known lines."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from livetpa.errors import InputError
from livetpa.processing.arrays import Complex, Real, as_complex
from livetpa.processing.frfs import spacing
from livetpa.processing.frfs.frf import Frf, as_frf
from livetpa.processing.uncertainty.sources import Index

Quantity: TypeAlias = Literal["displacement", "velocity", "acceleration", "pressure"]

# The power of iω that turns a displacement into each kind of motion.
ORDER: dict[str, int] = {"displacement": 0, "velocity": 1, "acceleration": 2}

# Two lines are one if they agree as well as single precision can hold them.
_SAME_LINE = 2e-7


@dataclass(frozen=True, eq=False, init=False)
class Part:
    """A structure's FRFs, F×outputs×inputs, in SI units and in the axes that all parts share.

    `frf` is an `Frf`, or an array that counts as exact. `outputs` and `inputs` name its rows and columns;
    `inputs` defaults to `outputs`. `quantity` is what the responses are: one for all, or one per output.
    """

    frf: Frf
    frequency_hz: Real
    outputs: tuple[str, ...]
    inputs: tuple[str, ...]
    quantities: tuple[str, ...]
    name: str

    def __init__(
        self,
        frf: Frf | ArrayLike,
        frequency_hz: ArrayLike,
        outputs: Sequence[str],
        inputs: Sequence[str] | None = None,
        *,
        quantity: Quantity | Sequence[str],
        name: str = "part",
    ) -> None:
        matrix, lines = as_frf(frf, name), as_lines(frequency_hz, name)
        rows, columns = (_as_names(names, name) for names in (outputs, outputs if inputs is None else inputs))
        if matrix.value.shape != (len(lines), len(rows), len(columns)):
            raise InputError(
                f"{name}: the FRFs have shape {matrix.value.shape}, but there are {len(lines)} lines, "
                f"{len(rows)} outputs and {len(columns)} inputs."
            )
        kinds = (quantity,) * len(rows) if isinstance(quantity, str) else tuple(map(str, quantity))
        if len(kinds) != len(rows) or not set(kinds) <= {*ORDER, "pressure"}:
            raise InputError(
                f"{name}: `quantity` must be displacement, velocity, acceleration or pressure, "
                f"once or for each of the {len(rows)} outputs; got {quantity!r}."
            )
        vars(self).update(
            frf=matrix, frequency_hz=lines, outputs=rows, inputs=columns, quantities=kinds, name=name
        )

    @classmethod
    def from_model(
        cls,
        model: Callable[[Real], ArrayLike],
        frequency_hz: ArrayLike,
        outputs: Sequence[str],
        inputs: Sequence[str] | None = None,
        *,
        quantity: Quantity | Sequence[str],
        name: str = "model",
    ) -> "Part":
        """An exact part from a function that gives F×outputs×inputs FRFs for F frequencies in Hz."""
        lines = as_lines(frequency_hz, name)
        return cls(model(lines), lines, outputs, inputs, quantity=quantity, name=name)

    def take(self, outputs: Sequence[str] | None = None, inputs: Sequence[str] | None = None) -> "Part":
        """Some of the outputs and inputs, in the order given."""
        outputs, inputs = (
            self.outputs if outputs is None else outputs,
            self.inputs if inputs is None else inputs,
        )
        rows = places(outputs, self.outputs, f"{self.name} has no output")
        columns = places(inputs, self.inputs, f"{self.name} has no input")
        kinds = [self.quantities[row] for row in rows]
        return Part(
            self.frf.take(rows, columns), self.frequency_hz, outputs, inputs, quantity=kinds, name=self.name
        )

    def renamed(self, names: Mapping[str, str]) -> "Part":
        """The same with new names, given as old to new, for some outputs and inputs."""
        places(list(names), self.outputs + self.inputs, f"{self.name} has no output or input")
        outputs, inputs = ([names.get(old, old) for old in side] for side in (self.outputs, self.inputs))
        return Part(self.frf, self.frequency_hz, outputs, inputs, quantity=self.quantities, name=self.name)

    def on_lines(self, frequency_hz: ArrayLike) -> "Part":
        """The same on some of its lines. Nothing is interpolated: a line that it lacks is refused."""
        index = find_lines(as_lines(frequency_hz, self.name), self.frequency_hz, self.name)
        frf, lines = self.frf.on_lines(index), self.frequency_hz[index]
        return Part(frf, lines, self.outputs, self.inputs, quantity=self.quantities, name=self.name)

    def converted(self, quantity: str | Sequence[str]) -> "Part":
        """The same with motions as displacement, velocity or acceleration: one for all, or one per output."""
        if isinstance(quantity, str):
            quantity = [quantity if kind in ORDER else kind for kind in self.quantities]
        powers = []
        for old, new in zip(self.quantities, quantity, strict=True):
            if old != new and not {old, new} <= set(ORDER):
                raise InputError(f"{self.name}: {old} can't be converted to {new}.")
            powers.append(ORDER.get(new, 0) - ORDER.get(old, 0))
        if not any(powers):
            return self
        gains = derivative(self.frequency_hz, self.name)[:, None] ** np.array(powers)
        frf = self.frf.transformed(left=gains[:, :, None] * np.eye(len(powers)))
        return Part(frf, self.frequency_hz, self.outputs, self.inputs, quantity=quantity, name=self.name)


@dataclass(frozen=True, eq=False)
class Mount:
    """A massless spring between D pairs of degrees of freedom, as a complex dynamic stiffness.

    `stiffness` is in N/m or N·m/rad, such as k(1 + iη). Without `frequency_hz` it is one number, D
    numbers or D×D. With it, it is F, F×D or F×D×D, or an `Frf` that carries an uncertainty.
    """

    between: Sequence[tuple[str, str]]
    stiffness: ArrayLike | Frf
    frequency_hz: ArrayLike | None = None
    name: str = "mount"

    def matrix(self, frequency_hz: Real) -> Frf:
        """The F×D×D stiffness on these lines."""
        size = len(self.between)
        if not size or any(
            isinstance(pair, str) or len(pair) != 2 or pair[0] == pair[1] for pair in self.between
        ):
            raise InputError(
                f"{self.name}: `between` must list pairs of two different names; got {self.between}."
            )
        if self.frequency_hz is None:
            if isinstance(self.stiffness, Frf):
                raise InputError(f"{self.name}: a stiffness per line needs its `frequency_hz`.")
            constant = np.asarray(self.stiffness)
            every = np.broadcast_to(constant, (len(frequency_hz), *constant.shape))
            return replace(self, stiffness=every, frequency_hz=frequency_hz).matrix(frequency_hz)
        own = as_lines(self.frequency_hz, self.name)
        matrix = self.stiffness
        if not isinstance(matrix, Frf):
            k = np.asarray(matrix)
            if k.shape in ((len(own),), (len(own), size)):
                k = k.reshape(len(own), -1, 1) * np.eye(size)
            matrix = Frf.from_covariance(
                as_complex(k, f"{self.name}: the stiffness", "F×D×D"), name=self.name
            )
        if matrix.value.shape != (len(own), size, size):
            raise InputError(
                f"{self.name}: the stiffness has shape {matrix.value.shape}, "
                f"but there are {len(own)} lines and {size} pairs."
            )
        return matrix.on_lines(find_lines(frequency_hz, own, self.name))


def volume_source_gain(frequency_hz: Real, motion: str, source: str) -> Complex:
    """What turns a `motion` per volume "velocity" or "acceleration" into a pressure per force: p/F = −v/Q."""
    return np.asarray(-(derivative(frequency_hz, "a volume source") ** (ORDER[source] - ORDER[motion])))


def from_volume_source(measured: Part, source: str) -> Part:
    """From the motions that volume sources cause, the pressures at those sources that forces would cause."""
    if "pressure" in measured.quantities:
        raise InputError(f"{measured.name}: with a volume source, every response must be a motion.")
    gains = np.transpose(
        [volume_source_gain(measured.frequency_hz, kind, source) for kind in measured.quantities]
    )
    frf = measured.frf.transformed(left=gains[:, :, None] * np.eye(gains.shape[1])).transposed()
    return Part(
        frf, measured.frequency_hz, measured.inputs, measured.outputs, quantity="pressure", name=measured.name
    )


def interpolated(part: Part, frequency_hz: Real) -> Part:
    """On other, evenly spaced lines in its range. Each takes the relative scatter of the nearest measured one."""
    value = spacing.on_lines(part.frequency_hz, part.frf.value, frequency_hz)
    nearest = np.rint(np.interp(frequency_hz, part.frequency_hz, np.arange(len(part.frequency_hz))))
    frf = _moved(part.frf.on_lines(nearest.astype(np.intp)), value)
    return Part(frf, frequency_hz, part.outputs, part.inputs, quantity=part.quantities, name=part.name)


def _moved(near: Frf, value: Complex) -> Frf:
    """`value`, with the scatter of FRFs that are much like it, turned and scaled by one factor on each line."""
    flat = near.value.reshape(len(value), -1)
    size = np.vecdot(flat, flat).real
    gain = np.vecdot(flat, value.reshape(flat.shape)) / np.where(size > 0, size, np.inf)
    scaled = near.transformed(left=gain[:, None, None] * np.eye(value.shape[1]))
    shift = value - scaled.value
    return Frf(
        value,
        scaled.sources,
        scaled.terms,
        lambda lines, shifts: scaled.redraw(lines, shifts) + shift[lines][:, None],
    ).made_by(_moved, near, value)


def as_lines(frequency_hz: ArrayLike, name: str) -> Real:
    lines = np.asarray(frequency_hz)
    usable = lines.dtype.kind in "fiu" and lines.ndim == 1 and lines.size and np.isfinite(lines).all()
    if not usable or lines[0] < 0 or (lines[1:] <= lines[:-1]).any():
        raise InputError(f"{name}: `frequency_hz` must be a list of rising frequencies, none negative.")
    return np.asarray(lines, dtype=np.float64)


def find_lines(wanted: Real, held: Real, name: str) -> Index:
    """Where each wanted line is among those held."""
    index = np.searchsorted(held, wanted * (1 - _SAME_LINE)).clip(max=len(held) - 1)
    absent = np.abs(held[index] - wanted) > _SAME_LINE * wanted
    if absent.any():
        lacking = wanted[absent][0]
        raise InputError(
            f"{name} has no line at {lacking:.10g} Hz (the nearest is "
            f"{held[np.abs(held - lacking).argmin()]:.10g} Hz), and interpolation is not exact. "
            "Use the same line spacing, or one that divides the other."
        )
    return index


def lines_within(lines: Real, others: Sequence[Real]) -> Real:
    """The `lines` inside the range that all the `others` cover."""
    low, high = max(other[0] for other in others), min(other[-1] for other in others)
    inside = lines[(lines >= low * (1 - _SAME_LINE)) & (lines <= high * (1 + _SAME_LINE))]
    if not inside.size:
        ranges = ", ".join(dict.fromkeys(f"{other[0]:g} to {other[-1]:g} Hz" for other in (lines, *others)))
        raise InputError(f"No line lies in all of these frequency ranges: {ranges}.")
    return np.asarray(inside)


def derivative(frequency_hz: Real, name: str) -> Complex:
    """iω, for converting between kinds of motion."""
    if frequency_hz[0] == 0:
        raise InputError(
            f"{name}: one kind of motion can't be converted to another at 0 Hz. Leave that line out."
        )
    return np.asarray(2j * np.pi * frequency_hz, dtype=np.complex128)


def places(wanted: Sequence[str], held: Sequence[str], lack: str) -> list[int]:
    for name in wanted:
        if name not in held:
            names = list(dict.fromkeys(held))
            raise InputError(
                f"{lack} {name!r}. There are: {', '.join(names[:24])}{', …' * (len(names) > 24)}."
            )
    return [held.index(name) for name in wanted]


def _as_names(names: Sequence[str], part: str) -> tuple[str, ...]:
    if isinstance(names, str) or not len(names):
        raise InputError(f"{part}: the outputs and the inputs must each be a list of names; got {names!r}.")
    twice = [name for name, count in Counter(map(str, names)).items() if count > 1]
    if twice:
        raise InputError(
            f"{part}: the name {twice[0]!r} is used twice. Each output, and each input, needs its own."
        )
    return tuple(map(str, names))
