"""Who may ask the server anything: whoever has the printed address, from the page itself."""

import hmac
import secrets
from collections.abc import Collection
from contextlib import suppress
from urllib.parse import urlsplit

from starlette.datastructures import Headers, MutableHeaders, QueryParams
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

MOST_BYTES = 256_000

_HEADERS = {
    # Plotly sets styles of its own, and saves a picture by way of a blob.
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self' 'unsafe-inline'; "
    "img-src 'self' data: blob:; connect-src 'self'; media-src 'self'; base-uri 'none'; form-action 'none'; "
    "frame-ancestors 'none'",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}
_TOO_LARGE = PlainTextResponse(
    f"A request may hold at most {MOST_BYTES} bytes.", 413, {"Connection": "close"}
)


def new_token() -> str:
    return secrets.token_hex(16)


class Guard:
    """`names` are those by which this computer may be called, beside the address that a request came in on."""

    def __init__(self, app: ASGIApp, token: str, names: Collection[str]) -> None:
        self._app, self._token = app, token.encode()
        self._names = {name.lower() for name in names}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                for name, value in _HEADERS.items():
                    headers.setdefault(name, value)
            await send(message)

        if why := self._refusal(scope):
            await PlainTextResponse(why, 403, {"Connection": "close"})(scope, receive, with_headers)
            return
        declared = Headers(scope=scope).get("content-length", "0")
        body = None if int(declared) > MOST_BYTES else await _whole_body(receive)
        if body is None:
            await _TOO_LARGE(scope, receive, with_headers)
            return
        waiting: list[Message] = [{"type": "http.request", "body": body}]

        async def replayed() -> Message:
            return waiting.pop() if waiting else await receive()

        await self._app(scope, replayed, with_headers)

    def _refusal(self, scope: Scope) -> str:
        headers = Headers(scope=scope)
        host = headers.get("host", "")
        if not self._is_ours(host, *scope["server"]):
            return "This server doesn't answer to that name. Use the address that livetpa printed."
        if any(origin.lower() != f"http://{host}".lower() for origin in headers.getlist("origin")):
            return "Only livetpa's own page may ask this server anything."
        token = QueryParams(scope["query_string"]).get("token", "")
        if not hmac.compare_digest(token.encode(errors="replace"), self._token):
            return (
                "The address lacks its token, or has an old one. Use the whole address that livetpa printed."
            )
        return ""

    def _is_ours(self, host: str, address: str, port: int) -> bool:
        """A foreign name that has been pointed at this computer is refused."""
        with suppress(ValueError):
            parts = urlsplit(f"//{host}")
            is_plain = parts.netloc == host and "@" not in host
            return is_plain and parts.hostname in {address, *self._names} and (parts.port or 80) == port
        return False


async def _whole_body(receive: Receive) -> bytes | None:
    """None if it is too large, or was broken off."""
    body: bytes = b""
    while (message := await receive())["type"] == "http.request":
        body += bytes(message.get("body", b""))
        if len(body) > MOST_BYTES:
            break
        if not message.get("more_body"):
            return body
    return None
