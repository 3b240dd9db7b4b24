"""Blocked forces, measured in place, with their uncertainty while the test is running."""

from livetpa.errors import InputError, LivetpaError
from livetpa.version import __version__

__all__ = ["InputError", "LivetpaError", "__version__"]
