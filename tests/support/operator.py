"""An operator for tests that drive the live loop."""

import time


class ScriptedOperator:
    """Presses Enter at every question. `watch(view)` sees each view first, and may return keys to press."""

    stays_at_stop = False

    def __init__(self, watch=None, *, confirm=True, deadline_s=120.0):
        self.messages = []
        self.sounds = []
        self.view = None
        self.recording = False
        self._watch = watch
        self._confirm = confirm
        self._keys = []
        self._deadline_s = time.monotonic() + deadline_s

    def said(self, words):
        return any(words in message.text for message in self.messages)

    def keys(self):
        keys, self._keys = self._keys, []
        return keys

    def show(self, view):
        self.view = view
        last = [message.text for message in self.messages[-5:]]
        assert time.monotonic() < self._deadline_s, (
            f"stuck at {view.step}, prompt {view.prompt}, after {last}"
        )
        self._keys = list((self._watch and self._watch(view)) or ())
        if self._confirm and view.prompt and not self._keys:
            self._keys = ["enter"]

    def tell(self, message):
        self.messages.append(message)

    def play(self, sound):
        self.sounds.append(sound)

    def listen(self, *, recording):
        self.recording = recording
        return True
