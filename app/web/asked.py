"""What a request holds, checked once."""

import json
import math
from typing import Any, TypeVar, cast

from starlette.requests import Request

from livetpa.errors import InputError
from livetpa.live.view import WAIT, Command, Step, Verb
from livetpa.plots.thinning import Detail

T = TypeVar("T")

_MOST_COLUMNS = 4000
_VERBS = ("confirm", "skip", "undo", "overrule", "reassign", "choose", "disarm", "quit")


async def body_of(request: Request) -> dict[str, Any]:
    try:
        body = json.loads(await request.body())
    except (ValueError, RecursionError):
        body = None
    if not isinstance(body, dict):
        raise InputError("The request must hold a JSON object.")
    return body


def field(body: dict[str, Any], name: str, kind: type[T]) -> T:
    if type(value := body.get(name)) is not kind:
        raise InputError(f"The request needs `{name}`, of type {kind.__name__}.")
    return value


def items(body: dict[str, Any], name: str, kind: type[T], count: int | None = None) -> list[T]:
    values = field(body, name, list)
    if any(type(value) is not kind for value in values) or count not in (None, len(values)):
        raise InputError(
            f"`{name}` must be a list of {count or 'any number of'} values of type {kind.__name__}."
        )
    return values


def command_of(body: dict[str, Any]) -> Command:
    if (verb := field(body, "verb", str)) not in _VERBS:
        raise InputError(f"{verb[:40]!r} is no command. Use one of: {', '.join(_VERBS)}.")
    step = WAIT
    if verb == "choose":
        action, name = items(body, "step", str, 2)
        step = Step(cast(Any, action), name)  # The test passes over one that its plan lacks.
    return Command(cast(Verb, verb), step)


def detail_of(request: Request) -> Detail:
    query = request.query_params
    try:
        columns = min(max(int(query.get("columns", "800")), 50), _MOST_COLUMNS)
        height_px = min(max(int(query["rows"]), 100), _MOST_COLUMNS) if "rows" in query else None
        span = (float(query["low"]), float(query["high"])) if "low" in query else None
    except (KeyError, ValueError):
        raise InputError(
            "`columns` and `rows` must be whole numbers, and `low` and `high` two numbers."
        ) from None
    return Detail(columns, span if span and all(map(math.isfinite, span)) else None, height_px)
