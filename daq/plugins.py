"""Other packages' sources and hammers, found through their entry points."""

import inspect
from collections.abc import Mapping
from importlib.metadata import entry_points

from livetpa.daq.hammers.hammer import Hammer
from livetpa.daq.source import Source
from livetpa.errors import InputError

SOURCES = "livetpa.sources"
HAMMERS = "livetpa.hammers"


def installed(group: str) -> list[str]:
    """The names in a group. No plug-in is imported."""
    return sorted(entry_points(group=group).names)


def make_source(name: str, options: Mapping[str, object]) -> Source:
    source = _make(SOURCES, name, options)
    if not isinstance(source, Source):
        raise InputError(
            f"the plug-in {name!r} is no source: it needs open, read and close. Tell its author."
        )
    return source


def make_hammer(name: str, options: Mapping[str, object]) -> Hammer:
    hammer = _make(HAMMERS, name, options)
    if not isinstance(hammer, Hammer):
        raise InputError(
            f"the plug-in {name!r} is no hammer: it needs connect, arm, strike, disarm and close. "
            "Tell its author."
        )
    return hammer


def _make(group: str, name: str, options: Mapping[str, object]) -> object:
    """Call the entry point with the options as keywords."""
    points = {point.value: point for point in entry_points(group=group, name=name)}
    if not points:
        raise InputError(
            f"no plug-in {name!r} is installed in {group} (installed: "
            f"{', '.join(installed(group)) or 'none'}). "
            "Install its package beside livetpa."
        )
    if len(points) > 1:
        raise InputError(f"several plug-ins are named {name!r}: {', '.join(points)}. Uninstall all but one.")
    (point,) = points.values()
    try:
        factory = point.load()
    except (ImportError, AttributeError, OSError, SyntaxError) as error:
        raise InputError(
            f"the plug-in {name!r} ({point.value}) can't be loaded: {error}. Install it again, "
            "with what it needs."
        ) from error
    try:
        signature = inspect.signature(factory)
        signature.bind(**options)
    except TypeError as error:
        raise InputError(f"the plug-in {name!r} can't take its options: {error}. See its manual.") from error
    return factory(**options)
