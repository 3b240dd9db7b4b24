"""What a self-test has found."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Literal

from livetpa.errors import LivetpaError

Item = tuple[Literal["problem", "warning", "note"], str]


@dataclass(frozen=True)
class SelfTest:
    problems: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()

    @classmethod
    def of(cls, items: Iterable[Item]) -> "SelfTest":
        found = list(items)
        problems, warnings, notes = (
            tuple(dict.fromkeys(text for kind, text in found if kind == wanted))
            for wanted in ("problem", "warning", "note")
        )
        return cls(problems, warnings, notes)

    def items(self) -> Iterator[Item]:
        yield from (("note", text) for text in self.notes)
        yield from (("warning", text) for text in self.warnings)
        yield from (("problem", text) for text in self.problems)


def until_error(items: Iterator[Item]) -> Iterator[Item]:
    """An error ends a part of the test, as its last problem."""
    try:
        yield from items
    except LivetpaError as error:
        yield "problem", str(error)
