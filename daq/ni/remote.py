"""The connection to NI's gRPC device server."""

import re
from collections.abc import Callable
from typing import Any, NamedTuple

import grpc

from livetpa.daq.source import SourceError

DEFAULT_PORT = 31763
CALL_LIMIT_S = 20.0
_MESSAGE_BYTES = 1 << 28
_ADDRESS = re.compile(r"([\w.-]+|\[[0-9a-fA-F:.]+\])(?::(\d{1,5}))?")


class _Call(NamedTuple):
    method: str
    timeout: float
    metadata: Any
    credentials: Any


class _Deadline(grpc.UnaryUnaryClientInterceptor):  # type: ignore[misc]
    """The client sets no deadline, so a pulled network cable would otherwise hang a call for good."""

    def intercept_unary_unary(self, proceed: Callable[[_Call, Any], Any], call: Any, request: Any) -> Any:
        return proceed(_Call(call.method, CALL_LIMIT_S, call.metadata, call.credentials), request)


def open_channel(server: str) -> Any:
    match = _ADDRESS.fullmatch(server.strip())
    if match is None or not 0 < int(match[2] or DEFAULT_PORT) < 65536:
        raise SourceError(
            f"The server {server!r} is not an address. Write host:port, as in rack:{DEFAULT_PORT}."
        )
    options = [
        ("grpc.max_receive_message_length", _MESSAGE_BYTES),
        ("grpc.max_send_message_length", _MESSAGE_BYTES),
        ("grpc.max_reconnect_backoff_ms", 2000),
        ("grpc.enable_http_proxy", 0),  # the office's web proxy can't reach a test cell
    ]
    channel = grpc.insecure_channel(f"dns:///{match[1]}:{match[2] or DEFAULT_PORT}", options)
    return grpc.intercept_channel(channel, _Deadline())
