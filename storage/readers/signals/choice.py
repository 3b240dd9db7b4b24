"""Which of a file's signals make up a recording of the job's channels."""

from collections import Counter
from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from fnmatch import fnmatchcase

from livetpa.errors import InputError
from livetpa.storage.readers.signals.form import ReadOptions, Signal
from livetpa.storage.readers.signals.labels import answers_to, key

LEFT_OUT = ("", "-", "_")
Pool = list[Signal]


def choose(
    label: str, signals: Sequence[Signal], options: ReadOptions, *, join: bool = False
) -> dict[str, Pool]:
    """The recordings among the signals, by the names that --select knows them by.

    Several in one file may belong to different points, so they are taken only if --select names them.
    """
    chosen = _as_told(label, _selected(label, signals, options.select), options)
    records = [signal for signal in chosen if not signal.unfit]
    if not records:
        cure = " If it is one after all, add --time none." if chosen[0].head is not None else ""
        raise InputError(
            f"{label} holds no time record: it starts with {chosen[0].unfit}. Export the time data "
            f"of each hit, since their scatter can't be had from averaged spectra.{cure}"
        )
    pools = [records] if join else _by_name(records, options) or _by_packing(records, options)
    titles = {_title(pool, signals): pool for pool in pools}
    if len(pools) > 1 and not options.select:
        raise InputError(
            f"{label} holds {len(pools)} recordings: {_quoted(list(titles))}. Name one with --select, or take "
            'them all with --select "*". --list shows their signals.'
        )
    return titles


def pairs_of(options: ReadOptions) -> list[tuple[str, str]]:
    """The signal and the channel in each SIGNAL=CHANNEL of --columns, whichever way round it is written."""
    channels = {key(name): name for name in options.channel_names}
    pairs = []
    for text in options.columns:
        signal, equals, channel = (part.strip() for part in text.rpartition("="))
        if equals and key(text) not in channels:
            if key(channel) not in (*channels, *LEFT_OUT) and key(signal) in channels:
                signal, channel = channel, signal
            pairs.append((signal, channels.get(key(channel), channel)))
    return pairs


def _selected(label: str, signals: Sequence[Signal], patterns: Sequence[str]) -> Pool:
    chosen: dict[int, Signal] = {}
    for pattern in patterns:
        parts = [_matching(signals, pattern)]
        if not parts[0]:
            parts = [_matching(signals, part) for part in pattern.split(" + ")]
        if not all(parts):
            names = list(dict.fromkeys(signal.origin or signal.title for signal in signals))
            raise InputError(
                f"{label} has no {pattern!r}. Give --select one of {_quoted(names)}, or see --list."
            )
        chosen |= {signal.number: signal for part in parts for signal in part}
    return list(chosen.values() if patterns else signals)


def _matching(signals: Sequence[Signal], pattern: str) -> Pool:
    """The signals in a variable or group of that name; else those of that name; else of that number."""

    def fits(*names: str) -> bool:
        return any(name == pattern or fnmatchcase(name.lower(), pattern.lower()) for name in names if name)

    return (
        [s for s in signals if s.origin == pattern]
        or [s for s in signals if fits(s.origin) or s.origin.lower().startswith(f"{pattern.lower()}.")]
        or _called(signals, pattern, fits)
    )


def _called(signals: Sequence[Signal], name: str, fits: Callable[..., bool]) -> Pool:
    return (
        [s for s in signals if s.name == name]
        or [s for s in signals if fits(s.title, f"{s.origin}/{s.title}", *s.aliases)]
        or [s for s in signals if name.lstrip("#") == str(s.number)]
    )


def _as_told(label: str, signals: Pool, options: ReadOptions) -> Pool:
    """The signals, with the channels that --columns gives them by name."""
    pairs = pairs_of(options)
    if not pairs:
        return signals
    if len(pairs) < len(options.columns):
        raise InputError("--columns: give a channel for each column in turn, or only pairs SIGNAL=CHANNEL.")
    told: dict[int, str] = {}
    for name, channel in pairs:

        def fits(*names: str, name: str = name) -> bool:
            return key(name) in map(key, names)

        # A set's number stands for no one signal.
        found = [s for s in signals if fits(s.origin) and not name.isdigit()] or _called(signals, name, fits)
        if not found:
            raise InputError(
                f"--columns: {label} has no signal {name!r}. It has {_quoted([s.title for s in signals])}."
            )
        if any(told.setdefault(signal.number, channel) != channel for signal in found):
            raise InputError(f"--columns gives {name!r} to two channels. Give it to one.")
    taken = set(told.values())
    for signal in signals:
        own = [name for name in options.channel_names if answers_to(signal, name)]
        if taken.intersection(own):
            told.setdefault(signal.number, next((name for name in own if name not in taken), ""))
    return [replace(signal, channel=told.get(signal.number)) for signal in signals]


def _by_name(signals: Pool, options: ReadOptions) -> list[Pool]:
    """The smallest packings that name the most channels, if that includes all the needed ones."""
    if options.columns and not pairs_of(options) and len(options.columns) == len(signals):
        return []
    names = {s.number: [n for n in options.channel_names if answers_to(s, n)] for s in signals}

    def score(pool: Pool) -> int:
        places = Counter(name for name, _ in {(name, s.group) for s in pool for name in names[s.number]})
        # A name in two groups means two recordings, or two sensors. Neither is pooled.
        return len(places) if options.needed <= places.keys() and set(places.values()) == {1} else 0

    depths = range(max(len(signal.group) for signal in signals), -1, -1)
    for timing in (_timing, lambda signal: None):  # channels that are timed apart are refused later, by name
        packings = [_pools(signals, lambda s: (s.group[:depth], timing(s))) for depth in depths]  # noqa: B023
        pools = max(packings, key=lambda pools: max(map(score, pools)))
        if best := max(map(score, pools)):
            return [pool for pool in pools if score(pool) >= (1 if options.select else best)]
    return []


def _by_packing(signals: Pool, options: ReadOptions) -> list[Pool]:
    """Each packing is a recording, unless only all of them together make sense as one."""
    pools = _pools(signals, lambda signal: (signal.group, _timing(signal)))
    told = 0 if pairs_of(options) else len(options.columns)
    if all(len(pool) == (told or len(options.channel_names)) for pool in pools):
        return pools
    together = len(set(map(_timing, signals))) == 1
    names = {key(signal.name) for signal in signals}
    distinct = "" not in names and len(names) == len(signals)  # such as a group for each module
    one_group = len({signal.group for signal in signals}) == 1
    fits = len(signals) == len(options.channel_names) and (together or one_group)
    return [signals] if len(signals) == told or fits or (together and distinct) else pools


def _timing(signal: Signal) -> Hashable:
    hz = signal.rates[0].hz if signal.rates else 0.0
    return signal.length, f"{hz:.4g}", round(signal.start_s * hz, 0)


def _pools(signals: Pool, by: Callable[[Signal], Hashable]) -> list[Pool]:
    pools: dict[Hashable, Pool] = {}
    for signal in signals:
        pools.setdefault(by(signal), []).append(signal)
    return list(pools.values())


def _title(pool: Pool, signals: Sequence[Signal]) -> str:
    """The shortest text for --select that gives just these signals."""
    numbers = {signal.number for signal in pool}
    origins = list(dict.fromkeys(signal.origin for signal in pool))
    groups = [[".".join(pool[0].group[:depth])] for depth in range(len(pool[0].group), 0, -1)]
    for parts in (*groups, origins, [signal.title for signal in pool]):
        if all(parts) and {s.number for part in parts for s in _matching(signals, part)} == numbers:
            return " + ".join(parts)
    return " + ".join(f"#{signal.number}" for signal in pool)


def _quoted(names: list[str]) -> str:
    return ", ".join(map(repr, names[:12])) + (", …" if len(names) > 12 else "")
