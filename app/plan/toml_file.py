"""Typed values from a TOML file, with errors that name the key and the cure."""

import math
import re
import tomllib
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path
from typing import TypeVar

from livetpa.errors import InputError
from livetpa.storage.readers.text import decode, tidy
from livetpa.text import suggest

Word = TypeVar("Word", bound=str)

_MAX_BYTES = 250_000
_MAX_KEY_PARTS = 16
# tomllib's time and memory grow with the square of a dotted key's length.
_LONG_KEY = re.compile(
    r"""(?:^|[\[{,])[ \t]*+(?:(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+\.[ \t]*+)"""
    f"{{{_MAX_KEY_PARTS}}}",
    re.MULTILINE,
)
_SYNTAX_CURES = (
    (r"[“”„‘’]", 'Use plain quotes ("), not curly ones.'),
    (r"=\s*-?\d+,\d", "Write decimals with a point, as in 0.5."),
    (r'"[^"]*\\', "Write a path with / or between single quotes."),
    (r"^\s*\[", 'Each table may appear once, and a name with spaces needs quotes: [conditions."full load"].'),
    (r"=\s*[^\W\d]", 'Text needs quotes, as in kind = "steady".'),
    (r"", "Each key is given once, as key = value, and a number has no unit after it."),
)


def read_toml(path: Path) -> "Section":
    text = decode(path, limit=_MAX_BYTES).replace("\u00a0", " ")
    if long := _LONG_KEY.search(text):
        number = text.count("\n", 0, long.end()) + 1
        raise InputError(
            f"{path}, line {number}: a key has more than {_MAX_KEY_PARTS} dotted parts. Is it the right file?"
        )
    try:
        return Section(path, "", tomllib.loads(text))
    except RecursionError:
        raise InputError(f"{path}: brackets are nested too deeply. Is it the right file?") from None
    except ValueError as error:
        lines = text.rstrip().split("\n")
        found = re.search(r"at line (\d+)", str(error))
        number = min(int(found[1]), len(lines)) if found else len(lines)
        cure = next(cure for pattern, cure in _SYNTAX_CURES if re.search(pattern, lines[number - 1][:500]))
        raise InputError(f"{path}, line {number}: {str(error).partition(' (at ')[0][:200]}. {cure}") from None


class Section:
    """One TOML table. Keys and chosen words ignore case; the names of sub-tables keep theirs."""

    def __init__(self, path: Path, name: str, values: Mapping[str, object]) -> None:
        self.path, self.name, self.values = path, name, values
        self._by_key = {key.casefold(): value for key, value in values.items()}
        if len(self._by_key) < len(values):
            raise self.fail("", "two names differ only in their letter case. Remove or rename one.")

    def fail(self, key: str, problem: str) -> InputError:
        place = " ".join(part for part in (self.name and f"[{self.name}]", key) if part)
        return InputError(f"{self.path}, {place}: {problem}" if place else f"{self.path}: {problem}")

    def only(self, keys: Collection[str]) -> "Section":
        """Refuse any other key: a misspelt one would quietly leave its default in force."""
        for key in self._by_key:
            if key not in keys:
                raise self.fail(key, f"this key is not known here. {suggest(key, keys)}")
        return self

    def __contains__(self, key: str) -> bool:
        return key in self._by_key

    def section(self, key: str) -> "Section":
        return self._child(key, self._by_key.get(key, {}))

    def sections(self) -> Iterator[tuple[str, "Section"]]:
        for key, value in self.values.items():
            if not tidy(key):
                raise self.fail("", "a name is empty. Give it one.")
            yield tidy(key), self._child(key, value)

    def _child(self, key: str, value: object) -> "Section":
        name = f"{self.name}.{key}" if self.name else key
        if not isinstance(value, dict):
            cure = f"[{self.name}.NAME]" if self.name and not isinstance(value, list) else f"[{name}]"
            raise self.fail(key, f"a table is expected. Head it with a line like {cure}.")
        return Section(self.path, name, value)

    def text(self, key: str) -> str | None:
        value = self._by_key.get(key)
        if value is not None and not isinstance(value, str):
            raise self.fail(key, f"{value!r:.60} is not text. Put it in quotes.")
        return (value or "").strip() or None

    def texts(self, key: str) -> tuple[str, ...]:
        """One text, or a list of them."""
        value = self._by_key.get(key, [])
        values = value if isinstance(value, list) else [value]
        if not all(isinstance(item, str) for item in values):
            raise self.fail(key, f'{value!r:.60} is not text. Give one in quotes, or a list like ["a", "b"].')
        return tuple(filter(None, (str(item).strip() for item in values)))

    def word(self, key: str, choices: tuple[Word, ...], default: Word) -> Word:
        return self._choice(key, self.text(key) or default, choices)

    def words(self, key: str, choices: tuple[Word, ...]) -> tuple[Word, ...]:
        """Some of `choices`, each once; all of them if the key is absent."""
        value = self._by_key.get(key, list(choices))
        if isinstance(value, list) and value:
            chosen = tuple(self._choice(key, str(item), choices) for item in value)
            if len(set(chosen)) == len(chosen):
                return chosen
        raise self.fail(key, f"give a list with no repeats, such as {list(choices)}.")

    def _choice(self, key: str, text: str, choices: tuple[Word, ...]) -> Word:
        for choice in choices:
            if choice == text.strip().casefold():
                return choice
        raise self.fail(key, f"{text!r:.60} is not known. {suggest(text, choices)}")

    def flag(self, key: str, default: bool) -> bool:
        value = self._by_key.get(key, default)
        if not isinstance(value, bool):
            raise self.fail(
                key, f"{value!r:.60} is neither true nor false. Write one of them, without quotes."
            )
        return value

    def optional(self, key: str, low: float, high: float) -> float | None:
        value = self._by_key.get(key)
        return None if value is None else self._bounded(key, value, low, high)

    def number(self, key: str, low: float, high: float, default: float) -> float:
        return self._bounded(key, self._by_key.get(key, default), low, high)

    def whole(self, key: str, low: int, high: int, default: int) -> int:
        value = self.number(key, low, high, default)
        if value != int(value):
            raise self.fail(key, f"{value:g} is not a whole number. Give one from {low} to {high}.")
        return int(value)

    def numbers(self, key: str, example: list[int]) -> list[float]:
        value = self._by_key.get(key)
        if not isinstance(value, list) or len(value) != len(example):
            raise self.fail(key, f"{len(example)} numbers are needed, as in {key} = {example}.")
        return [self._bounded(key, item, -1e9, 1e9) for item in value]

    def series(self, key: str, low: float, high: float, most: int, example: str) -> list[float]:
        """One number, or a list of up to `most`."""
        value = self._by_key.get(key)
        values = value if isinstance(value, list) else [value]
        if not 0 < len(values) <= most:
            raise self.fail(key, f"give a list of up to {most} numbers, as in {key} = {example}.")
        return [self._bounded(key, item, low, high) for item in values]

    def _bounded(self, key: str, value: object, low: float, high: float) -> float:
        if isinstance(value, bool) or not isinstance(value, int | float):
            raise self.fail(key, f"{value!r:.60} is not a number. Write it without quotes or a unit.")
        if not low <= value <= high or math.isinf(value):
            raise self.fail(
                key, f"{value!r:.60} is out of range. Give a number from {low:.10g} to {high:.10g}."
            )
        return float(value)
