"""Sample blocks from a source, cut into hits and windows. The names here are what a source's author needs."""

from livetpa.daq.replay import ReplaySource
from livetpa.daq.source import (
    Block,
    ChannelRequest,
    Source,
    SourceError,
    SourceFault,
    SourceRequest,
    StreamInfo,
)

__all__ = [
    "Block",
    "ChannelRequest",
    "ReplaySource",
    "Source",
    "SourceError",
    "SourceFault",
    "SourceRequest",
    "StreamInfo",
]
