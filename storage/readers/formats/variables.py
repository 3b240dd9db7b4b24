"""Signals in named arrays, as NPZ and MAT files hold them."""

import math
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, ExitStack
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from livetpa.errors import InputError
from livetpa.storage.readers.formats.variable_settings import Address, Settings
from livetpa.storage.readers.signals.form import MAX_COLUMNS, Contents, Excerpt, Samples, Signal, chunked
from livetpa.storage.readers.signals.labels import key, names_time, plain_unit, signal_from
from livetpa.storage.readers.signals.timing import is_ramp

Slice = Callable[[int, int], Samples]  # from the start and the count, width × count
SHORTEST = 16  # a shorter array is a setting
OBJECTS_NOTE = (
    'warning: the file holds MATLAB objects, such as tables or "strings", which are passed over. '
    "Save names and units as 'char' text."
)
_MOST_SIGNALS = 8 * MAX_COLUMNS
# A field of such a name holds a structure's samples, and it is the structure that has the name.
_NAMELESS = re.compile(r"(y ?)?(values?|data)|y|samples|signals?|\d+")
_DEWESOFT = re.compile(r"(Data\d+)_(.+)")  # a triggered event, and a channel


@dataclass(frozen=True)
class Variable:
    """An array of real numbers. Its longer axis is time."""

    shape: tuple[int, ...]
    head: Samples
    open: Callable[[], AbstractContextManager[Slice]]

    @property
    def length(self) -> int:
        return max(self.shape)

    @property
    def width(self) -> int:
        return math.prod(self.shape) // self.length


def is_samples(shape: tuple[int, ...], dtype: np.dtype[Any]) -> bool:
    return (
        dtype.kind in "fiu"
        and sum(n != 1 for n in shape) in (1, 2)
        and min(shape) > 0
        and max(shape) >= SHORTEST
        and math.prod(shape) // max(shape) <= MAX_COLUMNS
    )


def contents_of(
    path: Path,
    variables: Mapping[Address, Variable],
    values: Mapping[Address, NDArray[Any]],
    notes: tuple[str, ...] = (),
) -> Contents:
    """A signal for each vector and for each row of a matrix, as the other `values` describe them."""
    if not variables:
        raise InputError(
            f"{path} holds no time record. Save real numbers with one or two axes, up to {MAX_COLUMNS} channels "
            "and time: as arrays or in structures, but not as tables or other objects."
        )
    if sum(variable.width for variable in variables.values()) > _MOST_SIGNALS:
        raise InputError(f"{path} holds more than {_MOST_SIGNALS} signals. Save the ones you need apart.")
    times = {
        address
        for address, variable in variables.items()
        if variable.width == 1 and names_time(signal_from(address[-1])) and is_ramp(variable.head[0])
    }
    settings = Settings({a: (v.width, v.length) for a, v in variables.items()}, times, values)
    signals: list[Signal] = []
    places: list[tuple[Address, int, float]] = []
    for address, variable in variables.items():
        factors = settings.factors(address)
        for index, signal in enumerate(_signals(address, variable, settings)):
            signals.append(
                replace(signal, row=len(places), head=None if signal.unfit else variable.head[index])
            )
            places.append((address, index, factors[index]))

    def read(rows: Sequence[int]) -> Iterator[Excerpt]:
        wanted = [places[row] for row in rows]
        used = {address: variables[address] for address, _, _ in wanted}
        with ExitStack() as stack:
            slices = {address: stack.enter_context(variable.open()) for address, variable in used.items()}

            def stacked(start: int, count: int) -> Samples:
                parts = {address: cut(start, count) for address, cut in slices.items()}
                return np.stack(
                    [parts[a][n] if f == 1 else parts[a][n] * np.float64(f) for a, n, f in wanted]
                )

            length = min(variable.length for variable in used.values())
            yield from chunked(length, sum(variable.width for variable in used.values()), stacked)

    remarks = settings.remarks()
    return Contents([replace(s, remarks=remarks) for s in signals], read, (*notes, *settings.notes()))


def _signals(address: Address, variable: Variable, settings: Settings) -> Iterator[Signal]:
    timed = variable.width > 1 and is_ramp(variable.head[0])
    alone = variable.width == 1 + timed
    own = _own_names(settings.scope(address)) if alone else [""]
    nameless = not alone or _NAMELESS.fullmatch(key(settings.scope(address)[-1])) is not None
    rates, (start_s, unfit) = settings.rates(address), settings.axis(address)
    lists, units = settings.names(address, timed), settings.units(address, timed)
    doubt = settings.doubt(address, timed)
    event = _DEWESOFT.fullmatch(address[-1])
    for index in range(variable.width):
        stated = [names[index] for names in lists if names[index]]
        is_time = timed and index == 0
        names = stated if is_time else [*stated, *own] if nameless else [*own, *stated]
        signal = signal_from(names[0] if names else "", plain_unit(units[index]))
        yield replace(
            signal,
            aliases=(*signal.aliases, *filter(None, names[1:])),
            origin=".".join(address),
            group=address
            if variable.width > 1
            else (*settings.scope(address)[:-1], *(event.groups()[:1] if event else ())),
            length=variable.length,
            rates=rates,
            start_s=start_s,
            doubt=doubt,
            unfit=unfit,
        )


def _own_names(address: Address) -> list[str]:
    """The names that a variable's place gives it: `acc` for `acc.values`, or for Dewesoft's `Data1_acc`."""
    named = max((n for n, part in enumerate(address) if not _NAMELESS.fullmatch(key(part))), default=0)
    name = ".".join((address[named], *(part for part in address[named + 1 :] if part.isdigit())))
    short = _DEWESOFT.fullmatch(name)
    return list(dict.fromkeys([name, *([short[2]] if short else []), address[-1]]))
