"""A figure in a section, or the reason why there is none."""

from collections.abc import Callable
from typing import ParamSpec

from livetpa.errors import InputError
from livetpa.plots.chart import Figure
from livetpa.report.markup import Html, plot, remark

P = ParamSpec("P")


def drawn(draw: Callable[P, Figure], *given: P.args, **named: P.kwargs) -> Html:
    try:
        figure = draw(*given, **named)
    except InputError as nothing:
        return remark(str(nothing))
    return plot(figure)
