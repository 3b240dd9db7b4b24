"""An operator for tests that drive the live loop."""

import time

from livetpa.live.messages import worded
from livetpa.terminal.keys import command_of


class ScriptedOperator:
    """Presses Enter at every question. `watch(view)` sees each view first, and may return keys to press."""

    stays_at_stop = False
    quiet = True

    def __init__(self, watch=None, *, confirm=True, deadline_s=120.0):
        self.messages = []
        self.sounds = []
        self.view = None
        self.recording = False
        self._watch = watch
        self._confirm = confirm
        self._deadline_s = time.monotonic() + deadline_s

    def said(self, words):
        return any(words in message.text for message in self.messages)

    def show(self, view):
        self.view, self.recording = view, view.recording
        last = [message.text for message in self.messages[-5:]]
        assert time.monotonic() < self._deadline_s, (
            f"stuck at {view.step}, prompt {view.prompt}, after {last}"
        )
        keys = list((self._watch and self._watch(view)) or ())
        if self._confirm and view.prompt and not keys:
            keys = ["enter"]
        return map(command_of, keys)

    def tell(self, plan, news):
        message = worded(plan, news)
        self.messages += [message] * bool(message.text)
        self.sounds += [message.sound] * bool(message.sound)
