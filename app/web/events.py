"""The stream of changes that each open page listens to."""

import asyncio
import time
from collections import defaultdict
from collections.abc import AsyncIterator

from livetpa.web.content import state
from livetpa.web.site import PageSite
from livetpa.web.watching.watch import Sight, Stamp

_FRAME_S = 0.15
_BEAT_S = 1.0
"""A page that hears nothing for a few of these knows that it is cut off."""


class Events:
    """The parts are made once for all pages. A slow page misses frames, and nothing queues up for it."""

    def __init__(self, site: PageSite) -> None:
        self._site = site
        self._stamps = defaultdict[str, Stamp](Stamp)
        self._parts: dict[str, str] = {}
        self._made_s = 0.0
        self._verdicts_of = 0

    def stamps(self, sight: Sight) -> dict[str, int]:
        """For each thing that a figure can follow, a number that changes when the figure would."""
        signals = sight.signals
        things = {
            "plan": (sight.plan, signals.plan),
            "status": (sight.status,),
            "hit": (signals.pulse, signals.frf),
            "trace": (signals.trace,),
        }
        stamps = {name: self._stamps[name].of(*own) for name, own in things.items()}
        stamps["place"] = hash((stamps.pop("plan"), sight.marked)) % 2**31
        return stamps | {"records": sight.records}

    async def stream(self) -> AsyncIterator[str]:
        sent: dict[str, str] = {}
        sent_s = self._made_s = 0.0  # A page that has just come starts from the present.
        while not self._site.is_closing:
            changed = {name: text for name, text in self._current().items() if sent.get(name) != text}
            if changed or time.monotonic() > sent_s + _BEAT_S:
                sent, sent_s = sent | changed, time.monotonic()
                self._site.heard()
                yield "data: {" + ",".join(f'"{name}":{text}' for name, text in changed.items()) + "}\n\n"
            await asyncio.sleep(_FRAME_S)
        yield 'data: {"closed":true}\n\n'

    def _current(self) -> dict[str, str]:
        if time.monotonic() > self._made_s + 0.9 * _FRAME_S:
            sight = self._site.watch.sight()
            stamps = self.stamps(sight)
            parts = state.parts(sight, stamps)
            if stamps["status"] != self._verdicts_of:
                parts["verdicts"], self._verdicts_of = state.verdicts(sight.status), stamps["status"]
            self._parts |= {name: state.as_text(part) for name, part in parts.items()}
            self._made_s = time.monotonic()
        return self._parts
