"""What the small variables of an NPZ or MAT file say about its samples: rates, names and units.

A setting speaks for the samples in the innermost structure that holds both it and any samples. So
`Signal_0.x_values.increment` speaks for `Signal_0.y_values.values`, and `setup.fs` for the whole file.
"""

import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any

from numpy.typing import NDArray

from livetpa.storage.readers.numbers import is_number, parse_number, reads_two_ways
from livetpa.storage.readers.signals.form import Rate, Remarks
from livetpa.storage.readers.signals.labels import key, looks_like_unit, plain_unit, seconds_in

Address = tuple[str, ...]  # a variable's name, after those of the structures and cells around it

# These are matched against a setting's address within its structure, as "x values.increment".
_LAST = r"(.*\.)?"
_RATE = re.compile(_LAST + r"(f ?s|sr|(sampl(e|ing) ?)?rate|sampl(e|ing) ?freq(uency)?|abtastrate)( ?k?hz)?")
_STEP = re.compile(_LAST + r"(dt( ?[mu]?s)?|x values\.increment|wf increment)")
_LIKELY_RATE = re.compile(r".*(sampl(e|ing) ?(rate|freq\w*)|\bfs|\bfsamp\w*|\bsrate)")
_LIKELY_STEP = re.compile(
    _LAST + r"(ts|dx|delta ?[tx]|(t|x|time|sampl(e|ing))? ?(interval|increment|period|step))"
)
_TIME_UNIT = re.compile(_LAST + r"(t|time) ?units?")
_HERTZ = dict.fromkeys(("hz", "1/s", "s/s", "sa/s", "samples/s", "sps"), 1.0)
_HERTZ |= {f"k{unit}": 1e3 for unit in ("hz", "s/s", "sa/s", "samples/s", "sps")}
_START = re.compile(_LAST + r"x values\.start value")
_X_UNIT = re.compile(_LAST + r"(x values\.quantity\.label|x ?(axis ?)?units?)")
_OF = r"(channel|chan|ch|signal|col(umn)?|var(iable)?)? ?"
_UNITS = re.compile(
    _LAST + rf"(({_OF}|y ?)units?( ?(str(ing)?|name|label)s?)?|einheit(en)?|y values\.quantity\.label)"
)
_NAMES = re.compile(_LAST + rf"({_OF}(names?|labels?|titles?|headers)|channels|columns)")
_SCALE = re.compile(_LAST + r"(y ?)?(scale|scaling|gain|cal|calibration)( ?factor)?s?")
_NO_NAMES = re.compile(r".*(quantity|x values|file header).*")
# Simcenter Testlab saves SI values, under the label of the unit that this factor turns them into.
_FACTOR = re.compile(_LAST + r"y values\.quantity\.unit transformation\.factor")
_HEADER_OR_DATA = re.compile(r"(.+)_(Header|Data)")  # as B&K PULSE and HBM catman save a channel


class Settings:
    def __init__(
        self,
        shapes: Mapping[Address, tuple[int, int]],
        times: Collection[Address],
        values: Mapping[Address, NDArray[Any]],
    ) -> None:
        """`shapes` has the width and length of each array of samples, and `times` those that are times."""
        self._headed = {address[0] for address in values if address[0].endswith("_Header")}
        self._shapes, self._times = shapes, times
        self._members: dict[Address, list[Address]] = {}
        self._called: dict[str, list[Address]] = {}
        for address in shapes:
            self._called.setdefault(address[-1], []).append(address)
            scope = self.scope(address)
            for depth in range(len(scope) + 1):
                members = self._members.setdefault(scope[:depth], [])
                members += [address] if address not in times or depth == len(scope) else []
        self._by_owner: dict[Address, dict[str, list[Any]]] = {}
        for address, value in values.items():
            owner, rest = self._owner(self.scope(address))
            # The same field of each element of a structure array makes one list.
            name = ".".join(key(part) for part in rest if not part.isdigit())
            items = value.ravel()[:4096].tolist()
            self._by_owner.setdefault(owner, {}).setdefault(name, []).extend(items)
        self._unplaced: dict[str, None] = {}

    def scope(self, address: Address) -> Address:
        """The address, with `X_Header` and `X_Data` as the two fields of a structure `X`."""
        match = _HEADER_OR_DATA.fullmatch(address[0])
        if match and f"{match[1]}_Header" in self._headed and (f"{match[1]}_Data",) in self._shapes:
            return (*match.groups(), *address[1:])
        return address

    def rates(self, address: Address) -> tuple[Rate, ...]:
        """One that has a unit of its own, and an unknown one, is left out."""
        seconds = seconds_in(self._text(address, _X_UNIT) or self._text(address, _TIME_UNIT)) or 1.0
        near, anywhere = [self.scope(address)], [o for o in self._by_owner if o not in self._shapes]
        for scopes, rate, step in (
            (near, _RATE, _STEP),
            (near, _LIKELY_RATE, _LIKELY_STEP),
            (anywhere, _RATE, _STEP),
        ):
            hint = rate is _LIKELY_RATE
            found = []
            for name, hz in self._numbers(address, rate, scopes):
                unit = self._unit_of(name, scopes) or ("khz" if name.endswith("khz") else "hz")
                found.append((name, hz * _HERTZ.get(key(unit), 0)))
            for name, dt in self._numbers(address, step, scopes):
                unit = self._unit_of(name, scopes)
                dt *= (seconds_in(unit) or 0) if unit else seconds_in(name.rpartition("dt")[2]) or seconds
                found += [(name, 1 / dt)] if 1e-12 < dt < (0.1 if hint else 1e12) else []
            if rates := [
                Rate.about(hz, 1e-7, n, is_hint=hint) for n, hz in dict.fromkeys(found) if 1e-12 < hz < 1e12
            ]:
                return tuple(rates)
        return ()

    def axis(self, address: Address) -> tuple[float, str]:
        """The time of the first sample, and what the array is if it is no time record."""
        unit = self._text(address, _X_UNIT)
        start = next((number for _, number in self._numbers(address, _START) if abs(number) < 1e12), 0.0)
        over_time = seconds_in(unit) or not looks_like_unit(unit)
        return start * (seconds_in(unit) or 1.0), "" if over_time else f"a spectrum, over {unit!r}"

    def names(self, address: Address, timed: bool) -> list[list[str]]:
        """Each list of names for the array's rows. `timed` says that the first row holds times."""
        lists = [
            self._share(address, owner, items, timed)
            for owner, name, items in self._found(self.scope(address), _NAMES)
            if not _NO_NAMES.fullmatch(name) and isinstance(items[0], str)
        ]
        lists = [names for names in lists if names] or self._elsewhere(address, _NAMES)
        return [[str(name).strip() for name in names] for names in lists]

    def units(self, address: Address, timed: bool) -> list[str]:
        width = self._shapes[address][0]
        for owner, name, items in self._found(self.scope(address), _UNITS):
            if isinstance(items[0], str) and not name.startswith("x values"):
                if (
                    len(items) == 1
                    and self._members[owner] == [address]
                    and (owner or looks_like_unit(items[0]))
                ):
                    items = items * (width - timed)
                if units := self._share(address, owner, items, timed):
                    return [str(unit) for unit in units]
                if address in self._members[owner] and any(map(looks_like_unit, map(str, items))):
                    self._unplaced[name] = None
        return (self._elsewhere(address, _UNITS) or [[""] * width])[0]

    def factors(self, address: Address) -> list[float]:
        """What turns each row into the unit that it is labelled with."""
        factors = [number for _, number in self._numbers(address, _FACTOR) if 1e-30 < abs(number) < 1e30]
        width = self._shapes[address][0]
        return factors if len(factors) == width else (factors[:1] or [1.0]) * width

    def doubt(self, address: Address, timed: bool) -> str:
        """Why the array's numbers may not be in the units that it is given, if there is a reason."""
        for name in self._scales(address):
            return (
                f"the file has the variable {name!r}, which is not 1, and doesn't say whether it was applied. "
                "If the samples need it, scale them and save them without it."
            )
        for owner, name, items in self._found(self.scope(address), _UNITS):
            if not isinstance(items[0], str) or not self._share(address, owner, items, timed):
                continue
            arrays = [] if len(items) <= self._shapes[address][0] else self._covered(address, owner, items)
            # Cells and the elements of a structure array have an order, and variables have none.
            named = {tuple(p for p in a if not p.isdigit()) for a in arrays if a not in self._times}
            units = {str(item).strip() for item in items if not seconds_in(str(item))}
            if len(named) > 1 and len(units) > 1 and not self._as_listed(owner, arrays):
                return (
                    f"the list {name!r} doesn't say which unit is whose, and variables may be saved in any "
                    "order. Save the variables' names too, as a list `names` in the same order."
                )
            break
        return ""

    def _scales(self, address: Address) -> Iterator[str]:
        """The factors other than 1 that speak for an array. A long list of them looks like samples."""
        for _, name, items in self._found(self.scope(address), _SCALE):
            texts = (str(item).strip().replace(",", ".") for item in items)
            if any(re.match(r"[-+.]*\d", text) and not re.fullmatch(r"1(\.0*)?", text) for text in texts):
                yield name
        width, length = self._shapes[address]
        for other, shape in self._shapes.items():
            if shape == (1, width) and width != length and _SCALE.fullmatch(key(other[-1])):
                yield other[-1]

    def remarks(self) -> Remarks:
        """The texts that gave no name or unit, once every array has been asked for its own."""
        texts: dict[str, dict[str, None]] = {}
        for settings in self._by_owner.values():
            for name, items in settings.items():
                if name in self._unplaced or not (_UNITS.fullmatch(name) or _NAMES.fullmatch(name)):
                    texts.setdefault(name, {}).update((i.strip(), None) for i in items if isinstance(i, str))
        return tuple((name, tuple(found)) for name, found in texts.items() if found)

    def notes(self) -> list[str]:
        scales = {
            name: None
            for settings in self._by_owner.values()
            for name in filter(_SCALE.fullmatch, settings)
            if any(item != 1 and not isinstance(item, str) for item in settings[name])
        }
        return [
            f"warning: the variable {name!r} is not applied. If the samples need it, scale them first."
            for name in scales
        ] + [
            f"warning: the variable {name!r} doesn't give one unit for each signal, so it is not used."
            for name in self._unplaced
        ]

    def _owner(self, address: Address) -> tuple[Address, Address]:
        """The samples or structure that a setting speaks for, and the rest of its address."""
        last = max((n for n, part in enumerate(address) if not part.isdigit()), default=0)
        parents, name = address[:last], address[last]
        for variable, rest in (name.rpartition("_")[::2], name.partition("_")[::-2]):  # acc_unit, fs_acc
            if variable and rest and (*parents, variable) in self._shapes:
                return self.scope((*parents, variable)), (rest,)
        depth = max(depth for depth in range(len(address)) if address[:depth] in self._members)
        owner, inner = address[:depth], address[depth:]
        for place, part in enumerate(inner):  # units.acc, info.acc.unit
            called = [other for other in self._called.get(part, ()) if other[:depth] == owner]
            others = (*inner[:place], *inner[place + 1 :])
            setting = ".".join(map(key, others))
            if len(called) == 1 and (_UNITS.fullmatch(setting) or _SCALE.fullmatch(setting)):
                return self.scope(called[0]), others
        return owner, inner

    def _elsewhere(self, address: Address, pattern: re.Pattern[str]) -> list[list[str]]:
        """Lists that fit a matrix, in a structure of settings that also holds some array, such as a window."""
        width = self._shapes[address][0]
        return [
            items
            for owner, settings in (self._by_owner.items() if width > 1 else ())
            for name, items in settings.items()
            if len(items) == width
            and pattern.fullmatch(name)
            and all(isinstance(item, str) for item in items)
            if not any(self._share(member, owner, items, False) for member in self._members[owner])
        ]

    def _found(self, scope: Address, pattern: re.Pattern[str]) -> Iterator[tuple[Address, str, list[Any]]]:
        """The settings of such a name that speak within a scope, the nearest first."""
        for depth in range(len(scope), -1, -1):
            settings = self._by_owner.get(scope[:depth], {})
            for name in sorted(filter(pattern.fullmatch, settings), key=lambda name: name.count(".")):
                if settings[name]:
                    yield scope[:depth], name, settings[name]
        # Testlab's unit lies beside the samples, inside y_values.
        if len(scope) > 1 and key(scope[-2]) == "y values":
            for name, items in self._by_owner.get(scope[:-1], {}).items():
                if items and pattern.fullmatch(f"y values.{name}") and not pattern.fullmatch(name):
                    yield scope[:-1], f"y values.{name}", items

    def _text(self, address: Address, pattern: re.Pattern[str]) -> str:
        return next((str(items[0]) for _, _, items in self._found(self.scope(address), pattern)), "")

    def _unit_of(self, name: str, scopes: Sequence[Address]) -> str:
        """Of a setting: `fs_unit`, `fsUnits`, `unit_fs` or `units.fs` for `fs`."""
        parents, dot, last = map(re.escape, name.rpartition("."))
        pattern = re.compile(rf"{parents}{dot}({last} ?units?|units?[ .]?{last})")
        texts = (str(items[0]) for scope in scopes for _, _, items in self._found(scope, pattern))
        return plain_unit(next(texts, ""))

    def _numbers(
        self, address: Address, pattern: re.Pattern[str], scopes: Sequence[Address] | None = None
    ) -> Iterator[tuple[str, float]]:
        scopes = [self.scope(address)] if scopes is None else scopes
        for owner, name, items in (found for scope in scopes for found in self._found(scope, pattern)):
            for item in self._share(address, owner, items, False) or items:
                text = str(item).lower().removesuffix("hz")
                if isinstance(item, int | float):
                    yield name, float(item)
                elif is_number(text) and "e" not in text[:-4] and not reads_two_ways(text):
                    yield name, parse_number(text, where=name)

    def _share(self, address: Address, owner: Address, items: list[Any], timed: bool) -> list[Any]:
        """An array's part of a list, which may cover it alone, or all the arrays of its structure."""
        width, members = self._shapes[address][0], self._members[owner]
        if address not in members:
            return []
        if width > 1 and len(items) in (width, width - timed) and (len(items) > 1 or members == [address]):
            return [""] * (width - len(items)) + items
        if not (arrays := self._covered(address, owner, items)):
            return []
        ordered = self._as_listed(owner, arrays) or arrays
        start = sum(self._shapes[other][0] for other in ordered[: ordered.index(address)])
        return items[start : start + width]

    def _covered(self, address: Address, owner: Address, items: list[Any]) -> list[Address]:
        """The arrays, with this one among them, whose rows are as many as a list's items."""
        length, members = self._shapes[address][1], self._members[owner]
        alike = [other for other in members if self._shapes[other][1] == length]
        with_times = (
            [other for other, shape in self._shapes.items() if shape[1] == length] if not owner else []
        )
        for arrays in (alike, members, with_times):
            if sum(self._shapes[other][0] for other in arrays) == len(items) and address in arrays:
                return arrays
        return []

    def _as_listed(self, owner: Address, arrays: list[Address]) -> list[Address]:
        """The arrays in the order of a list of their own names, if any. MATLAB saves them in its own order."""
        for _, _, items in self._found(owner, _NAMES):
            if len(items) == len(arrays):
                places = {key(str(item)): place for place, item in enumerate(items)}
                if places.keys() == {key(array[-1]) for array in arrays}:
                    return sorted(arrays, key=lambda array: places[key(array[-1])])
        return []
