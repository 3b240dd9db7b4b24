"""Small phrases for the sentences of the stop rule, the advice and the notices."""

import math
from collections.abc import Sequence

_NOMINAL = (1.0, 1.25, 1.6, 2.0, 2.5, 3.15, 4.0, 5.0, 6.3, 8.0)


def hertz(centre_hz: float) -> str:
    """A third-octave band by its nominal centre: 125 Hz for 125.89."""
    decade, step = divmod(round(10 * math.log10(centre_hz)), 10)
    return f"{_NOMINAL[step] * 10.0**decade:g} Hz"


def some(names: Sequence[str], most: int = 4) -> str:
    """The first few names, and how many more there are."""
    if len(names) > most + 1:
        return f"{', '.join(names[:most])} and {len(names) - most} more"
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"


def duration(seconds: float) -> str:
    """Rounded up, to the precision that a forecast deserves."""
    if seconds > 115:
        return f"{math.ceil(seconds / 60)} min"
    step = 5 if seconds > 10 else 1
    return f"{math.ceil(seconds / step) * step} s"
