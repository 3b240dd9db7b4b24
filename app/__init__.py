"""Blocked forces, measured in place, with their uncertainty while the test is running."""

import importlib
import os
from typing import TYPE_CHECKING, Any, Literal

from livetpa.errors import InputError, LivetpaError
from livetpa.version import __version__

if TYPE_CHECKING:
    from livetpa.api import Job
    from livetpa.job.intake import HitResult
    from livetpa.live.events import EstimateUpdated, HitRefused, HitTaken, Notice, StopReached
    from livetpa.live.session import Session
    from livetpa.results.status import Status

__all__ = [
    "EstimateUpdated",
    "HitRefused",
    "HitResult",
    "HitTaken",
    "InputError",
    "Job",
    "LivetpaError",
    "Notice",
    "Session",
    "Status",
    "StopReached",
    "__version__",
    "open",
]

# Loaded on first use, so that the command line and livetpa.processing start without them.
_MODULES = {
    "HitResult": "job.intake",
    "Job": "api",
    "Session": "live.session",
    "Status": "results.status",
    **dict.fromkeys(("EstimateUpdated", "HitRefused", "HitTaken", "Notice", "StopReached"), "live.events"),
}


def open(path: str | os.PathLike[str], mode: Literal["r", "a"] = "r") -> "Job":
    """Open a job folder to read ("r": any number of programs at once) or to add to ("a": one)."""
    from livetpa.api import Job

    return Job(path, mode)


def __getattr__(name: str) -> Any:
    if name == "plots":
        return importlib.import_module("livetpa.plots")
    if name not in _MODULES:
        raise AttributeError(f"module 'livetpa' has no attribute {name!r}")
    return getattr(importlib.import_module(f"livetpa.{_MODULES[name]}"), name)
