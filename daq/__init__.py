"""Sample blocks from a source, cut into hits and windows. The names here are what a plug-in needs."""

from livetpa.daq.hammers.hammer import Hammer, HammerError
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
    "Hammer",
    "HammerError",
    "ReplaySource",
    "Source",
    "SourceError",
    "SourceFault",
    "SourceRequest",
    "StreamInfo",
]
