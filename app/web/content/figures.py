"""Any figure by its name, at the detail that a page asks for."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NoReturn

from livetpa.errors import InputError, LivetpaError
from livetpa.plan.model import Plan
from livetpa.plots.catalogue import DRAWINGS
from livetpa.plots.chart import Figure, to_json
from livetpa.plots.drawing import Choices, Drawing
from livetpa.plots.thinning import Detail
from livetpa.text import printable
from livetpa.web.content import signal_figures
from livetpa.web.watching.watch import Sight, Watch

_KEPT = 24
_OF_EVERY_LINE = ("narrow_band", "predicted_lines", "campbell", "runup_bands")
_LARGE = 6e6  # samples in a block × entries of the FRF matrix: from here those take over 0.2 GB


@dataclass(frozen=True)
class Recipe:
    drawing: Drawing[Any]
    follows: str
    """Its key among the stamps."""
    subject: Callable[[Watch, Sight], object]

    @property
    def is_costly(self) -> bool:
        return self.follows == "records"


def recipe(name: str, sight: Sight) -> Recipe:
    if name in signal_figures.DRAWINGS and (name != "progress" or sight.mode == "live"):
        return Recipe(*signal_figures.DRAWINGS[name], lambda _, sight: sight)
    if name not in DRAWINGS:
        raise InputError(f"There is no figure {name[:40]!r}.")
    if name in _OF_EVERY_LINE and sight.mode == "live" and _is_large(sight.plan):
        return Recipe(DRAWINGS[name], "status", _put_off)
    if DRAWINGS[name].needs_results:
        return Recipe(DRAWINGS[name], "records", lambda watch, sight: watch.subject(sight))
    return Recipe(DRAWINGS[name], "status", lambda _, sight: sight.glance())


def _is_large(plan: Plan) -> bool:
    return plan.acquisition.block * len(plan.indicators) * len(plan.forces) > _LARGE


def _put_off(watch: Watch, sight: Sight) -> NoReturn:
    raise InputError("On so large a job, this waits until the test is over: it would take the test's memory.")


@dataclass(frozen=True)
class Drawn:
    """With no `figure`, the `message` says why."""

    title: str
    choices: Choices
    chosen: Mapping[str, str]
    figure: Figure | None
    message: str = ""

    def answer(self, follows: str, stamp: int, detail: Detail) -> str:
        figure = self.figure
        return to_json(
            {
                "title": printable(self.title),
                "about": [printable(words) for words in (figure.title, *figure.notes)] if figure else [],
                "choices": self.choices,
                "chosen": self.chosen,
                "message": printable(self.message),
                "spec": figure and figure.spec(detail),
                "follows": follows,
                "stamp": stamp,
            }
        )


def draw(recipe: Recipe, watch: Watch, sight: Sight, wanted: Mapping[str, str]) -> Drawn:
    """A page's choices are shared among its figures, so one that this figure doesn't offer is passed over."""
    drawing = recipe.drawing
    choices: Choices = {}
    chosen: dict[str, str] = {}
    try:
        subject = recipe.subject(watch, sight)
        choices = drawing.choices(subject)
        chosen = {
            key: wanted[key] if wanted.get(key) in names else names[0]
            for key, names in choices.items()
            if names
        }
        return Drawn(drawing.title, choices, chosen, drawing.figure(subject, **chosen))
    except LivetpaError as error:
        return Drawn(drawing.title, choices, chosen, None, str(error).removeprefix(f"{drawing.title}: "))


class Gallery:
    """The figures drawn last, so that zooming, and a second page, work nothing out again."""

    def __init__(self) -> None:
        self._kept: OrderedDict[object, tuple[int, Drawn]] = OrderedDict()
        self._lock = threading.Lock()

    def find(self, key: object, stamp: int) -> Drawn | None:
        with self._lock:
            kept = self._kept.get(key)
            return kept[1] if kept and kept[0] == stamp else None

    def keep(self, key: object, stamp: int, drawn: Drawn) -> None:
        with self._lock:
            self._kept[key] = stamp, drawn
            self._kept.move_to_end(key)
            if len(self._kept) > _KEPT:
                self._kept.popitem(last=False)
