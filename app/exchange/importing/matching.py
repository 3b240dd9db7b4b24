"""Which of a recording's signals is which channel."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from livetpa.errors import InputError
from livetpa.exchange.importing.headings import is_numbered_alike, other_order, with_similar_names
from livetpa.plan.model import Plan
from livetpa.storage.readers.signals.choice import LEFT_OUT, pairs_of
from livetpa.storage.readers.signals.form import ReadOptions, Signal
from livetpa.storage.readers.signals.labels import answers_to, key
from livetpa.text import counted, listed, suggest

Places = list[int | None]  # each channel's place among the signals
_CURE = (
    "Give each column's channel in turn with --columns A,B,… (_ leaves one out), or as pairs SIGNAL=CHANNEL."
)


@dataclass(frozen=True)
class Match:
    signals: tuple[Signal | None, ...]  # in the order of channels.csv; one that isn't needed may be missing
    how: str
    hammer_is_guessed: bool = False


class Unmatched(InputError):
    """The signals don't say which channels they are."""


def match_signals(label: str, signals: Sequence[Signal], plan: Plan, options: ReadOptions) -> Match:
    """Match as --columns says, else by name, else by order."""
    pairs = pairs_of(options)
    told = [channel for _, channel in pairs] or _spelled(options.columns, plan)
    for name in told:
        if name not in (*plan.channel_names, *LEFT_OUT):
            raise InputError(f"--columns: there is no channel {name!r}. {suggest(name, plan.channel_names)}")
        if name in plan.channel_names and told.count(name) > 1:
            raise InputError(f"--columns names {name!r} twice. Write _ for a column to leave out.")
    if told and not pairs:
        if len(told) != len(signals):
            raise Unmatched(
                f"{label} has {counted(len(signals), 'column')} besides time, and --columns names {len(told)}. {_CURE}"
            )
        places: Places = [told.index(name) if name in told else None for name in plan.channel_names]
    else:
        places = [_named(label, signals, name) for name in plan.channel_names]
    if told and (lacking := _lacking(places, options)):
        raise Unmatched(f"--columns lacks {listed(lacking)}. Name a column for each of them.")
    guessed = not told and places[plan.hammer_row] is None
    if told and not _distinct(places):
        raise Unmatched(f"{label}: one column goes by two channels' names. {_CURE}")
    places, how = (places, "as --columns says") if told else _found(label, signals, plan, options, places)
    return Match(
        tuple(None if p is None else signals[p] for p in places), f"Columns are matched {how}.", guessed
    )


def _spelled(names: Sequence[str], plan: Plan) -> list[str]:
    spelling = {key(name): name for name in plan.channel_names}
    return [name if name in plan.channel_names else spelling.get(key(name), name) for name in names]


def _found(
    label: str, signals: Sequence[Signal], plan: Plan, options: ReadOptions, named: Places
) -> tuple[Places, str]:
    channels = plan.channel_names

    def pairs(places: Places, rows: Iterable[int]) -> str:
        return listed(f"{signals[p].title} = {channels[r]}" for r in rows if (p := places[r]) is not None)

    if not _lacking(named, options) and _distinct(named):
        return named, "by name"
    places = with_similar_names(named, plan.channels, signals)
    free = [place for place in range(len(signals)) if place not in places]
    open_rows = [row for row, place in enumerate(places) if place is None]
    # Once a sensor is known by its name, another name is another sensor. The hammer shows by its pulse.
    known = any(place is not None for row, place in enumerate(places) if row != plan.hammer_row)
    misnamed = any(is_numbered_alike(signals[place].name, channels) for place in free) or (
        known and open_rows != [plan.hammer_row] and any(signals[place].name for place in free)
    )
    if len(signals) == len(channels) and _distinct(places) and not misnamed:
        if all(place in (row, None) for row, place in enumerate(places)):
            if order := other_order(signals, plan.channels):
                raise Unmatched(
                    f"{label} names {listed(order)}, which is not the order of channels.csv "
                    f"({listed(channels)}). {_CURE}"
                )
            places = list(range(len(channels)))
            return places, f"by the order of channels.csv: {pairs(places, range(len(places)))}"
        if len(free) == 1 or not (known or any(signals[place].name for place in free)):
            for row, place in zip(open_rows, free, strict=True):
                places[row] = place
    lacking = _lacking(places, options)
    if not lacking and _distinct(places):
        return (
            places,
            f"by name, taking {pairs(places, (r for r, place in enumerate(named) if place is None))}",
        )
    names = listed(signal.name for signal in signals if signal.name)
    if lacking and (misnamed or len(free) < len(signals)):
        raise Unmatched(f"{label} has no column for {listed(lacking)}; it has {names}. {_CURE}")
    cure = _CURE
    if len(signals) == len(options.needed):
        example = ",".join(name for name in channels if name in options.needed)
        cure = f'If they are the channels that are needed, in the table\'s order, add --columns "{example}".'
    raise Unmatched(
        f"{label} has {counted(len(signals), 'column')} of samples"
        + (f" ({names})" if names else "")
        + f", and channels.csv has {counted(len(channels), 'channel')} ({listed(channels)}). {cure}"
    )


def _lacking(places: Places, options: ReadOptions) -> list[str]:
    return [
        n
        for n, place in zip(options.channel_names, places, strict=True)
        if place is None and n in options.needed
    ]


def _distinct(places: Places) -> bool:
    taken = [place for place in places if place is not None]
    return len(set(taken)) == len(taken)


def _named(label: str, signals: Sequence[Signal], name: str) -> int | None:
    """The signal with this name: exactly, else in another case, else under one of its other names."""
    every = [place for place, signal in enumerate(signals) if answers_to(signal, name)]
    found = (
        [place for place in every if name == (signals[place].channel or signals[place].name)]
        or [place for place in every if key(signals[place].name) == key(name)]
        or every
    )
    if len(found) > 1:
        numbers = [str(signals[place].number) for place in found]
        raise InputError(
            f"{label} has {len(found)} columns named {name!r}: numbers {listed(numbers)} in --list. "
            f'Say which is meant, as in --columns "{numbers[0]}={name}".'
        )
    return found[0] if found else None
