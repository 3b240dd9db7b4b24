"""A kind of figure, with the choices that a job offers for it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Generic, TypeVar

from livetpa.errors import InputError
from livetpa.plots.chart import Figure
from livetpa.text import suggest

S = TypeVar("S")
Choices = Mapping[str, list[str]]


@dataclass(frozen=True)
class Drawing(Generic[S]):
    """`draw(subject, **chosen)` takes one name for each key of `choices(subject)`.

    Choices cost next to nothing. An empty list among them means that the job has nothing to draw. For a
    combination with no figure, `draw` raises an InputError that says why.
    """

    title: str
    choices: Callable[[S], Choices]
    draw: Callable[..., Figure]
    needs_results: bool = True
    """False if a `Glance` will do."""

    def figure(self, subject: S, **wanted: str | None) -> Figure:
        """What is not chosen is the first on offer."""
        chosen = {}
        for key, names in self.choices(subject).items():
            if not names:
                raise InputError(f"{self.title}: this job has no {key} to draw it for.")
            name = wanted.get(key)
            chosen[key] = names[0] if name is None else name
            if chosen[key] not in names:
                raise InputError(f"{self.title}: there is no {key} {name!r}. {suggest(chosen[key], names)}")
        return self.draw(subject, **chosen)
