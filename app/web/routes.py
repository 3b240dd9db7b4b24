"""What the page can ask for. Only a POST changes anything."""

import asyncio
from collections.abc import Callable
from importlib.resources import files
from pathlib import Path

import segno
from starlette.applications import Starlette
from starlette.requests import ClientDisconnect, Request
from starlette.responses import FileResponse, HTMLResponse, PlainTextResponse, Response, StreamingResponse
from starlette.routing import Route

from livetpa.errors import InputError, LivetpaError
from livetpa.text import printable
from livetpa.web import asked
from livetpa.web.content import figures
from livetpa.web.content.records import records_of
from livetpa.web.content.sounds import Jukebox
from livetpa.web.content.state import as_text
from livetpa.web.events import Events
from livetpa.web.lanes import Lane
from livetpa.web.site import PageSite
from livetpa.web.watching.folder import FolderWatch
from livetpa.web.watching.live import LiveWatch

_STATIC = files("livetpa.web") / "static"
_FILES = {
    "plotly.js": files("plotly") / "package_data" / "plotly.min.js",
    **{
        name: _STATIC / name
        for name in ("page.css", "link.js", "figures.js", "test.js", "records.js", "page.js")
    },
}
_PATIENCE_S = 2.0
"""A command that the test has not taken by then is withdrawn: its sender no longer expects it."""


def application(site: PageSite, token: str) -> Starlette:
    desk = _Desk(site, token)
    return Starlette(
        routes=[
            Route("/", desk.page),
            Route("/static/{name}", desk.static),
            Route("/tablet", desk.tablet),
            Route("/events", desk.events),
            Route("/figure/{name}", desk.figure),
            Route("/records", desk.records),
            Route("/sound/{number:int}", desk.sound),
            Route("/command", desk.command, methods=["POST"]),
            Route("/mend", desk.mend, methods=["POST"]),
            Route("/sounds", desk.sounds, methods=["POST"]),
        ],
        exception_handlers={
            LivetpaError: _refused,
            OSError: _refused,
            ClientDisconnect: lambda *_: Response(status_code=204),
            Exception: lambda _, error: PlainTextResponse(printable(f"livetpa failed: {error!r}"), 500),
        },
    )


def _refused(request: Request, error: Exception) -> Response:
    return PlainTextResponse(printable(str(error)), 400)


def _json(text: str) -> Response:
    return Response(text, media_type="application/json")


class _Desk:
    def __init__(self, site: PageSite, token: str) -> None:
        self._site, self._token = site, token
        self._events = Events(site)
        self._gallery = figures.Gallery()
        self._jukebox = Jukebox(Path(site.scratch.name))
        self._quick, self._costly = Lane(site, rest=1), Lane(site, rest=3)

    def page(self, request: Request) -> Response:
        return HTMLResponse(
            (_STATIC / "index.html").read_text(encoding="utf-8").replace("TOKEN", self._token)
        )

    def static(self, request: Request) -> Response:
        if (name := request.path_params["name"]) not in _FILES:
            return PlainTextResponse("Not Found", 404)
        kind = "text/css" if name.endswith(".css") else "text/javascript"
        # The token is in the address, so a browser's copy is never that of another run.
        return Response(
            _FILES[name].read_bytes(), headers={"Cache-Control": "private, max-age=86400"}, media_type=kind
        )

    def tablet(self, request: Request) -> Response:
        """The address as a QR code, if another device can reach it."""
        if not self._site.is_shared:
            return _json(as_text({}))
        code = segno.make(self._site.address, micro=False).svg_data_uri(scale=6, light="white")
        return _json(as_text({"address": self._site.address, "picture": code}))

    async def events(self, request: Request) -> Response:
        return StreamingResponse(self._events.stream(), media_type="text/event-stream")

    async def figure(self, request: Request) -> Response:
        name, detail = request.path_params["name"], asked.detail_of(request)
        wanted = {key[4:]: value for key, value in request.query_params.items() if key.startswith("for.")}
        key, watch = (name, *sorted(wanted.items())), self._site.watch
        recipe = figures.recipe(name, sight := watch.sight())
        stamp = self._events.stamps(sight)[recipe.follows]

        def answer() -> str:
            drawn = self._gallery.find(key, stamp) or figures.draw(recipe, watch, sight, wanted)
            self._gallery.keep(key, stamp, drawn)
            return drawn.answer(recipe.follows, stamp, detail)

        is_kept = self._gallery.find(key, stamp) is not None
        return _json(
            await (self._costly if recipe.is_costly and not is_kept else self._quick).run(request, answer)
        )

    async def records(self, request: Request) -> Response:
        kind, name = (request.query_params.get(key, "") for key in ("kind", "name"))

        watch = self._site.watch
        sight = watch.sight()

        def answer() -> str:
            return as_text(records_of(watch.subject(sight).results, kind, name))

        return _json(await self._costly.run(request, answer))

    async def command(self, request: Request) -> Response:
        body, watch = await asked.body_of(request), self._site.watch
        command, (moment, told) = asked.command_of(body), asked.items(body, "seen", int, 2)
        if not isinstance(watch, LiveWatch):
            raise InputError("This program is running no test. For buttons, use `livetpa run --view`.")
        taken = watch.ask(command, (moment, told))
        answered = asyncio.wrap_future(taken)
        await asyncio.wait([answered], timeout=_PATIENCE_S)
        if taken.cancel():
            return _json(as_text({"refused": "The test is busy, so nothing was done. Try again."}))
        moved_on = "The test had moved on, so nothing was done. Look again."
        return _json(as_text({} if await answered else {"refused": moved_on}))

    async def mend(self, request: Request) -> Response:
        body, watch = await asked.body_of(request), self._site.watch
        ids, restore = asked.items(body, "ids", int), asked.field(body, "restore", bool)
        why = asked.field(body, "why", str)

        def answer() -> object:
            if not isinstance(watch, FolderWatch):
                return {"refused": "Records are mended once the test is over. Until then, use Undo."}
            return {"said": watch.mend(ids, restore=restore, why=why)}

        return await self._attempt(request, self._quick, answer)

    async def sounds(self, request: Request) -> Response:
        condition = asked.field(await asked.body_of(request), "condition", str)
        return await self._attempt(
            request, self._costly, lambda: self._jukebox.prepare(self._site.watch, condition)
        )

    def sound(self, request: Request) -> Response:
        return FileResponse(self._jukebox.path(request.path_params["number"]), media_type="audio/wav")

    async def _attempt(self, request: Request, lane: Lane, work: Callable[[], object]) -> Response:
        """What the job can't do is an answer for the user, and no fault of the request."""
        try:
            return _json(as_text(await lane.run(request, work)))
        except LivetpaError as error:
            return _json(as_text({"refused": str(error)}))
