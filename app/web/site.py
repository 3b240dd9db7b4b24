"""All that the server keeps between requests."""

import time
from tempfile import TemporaryDirectory

from livetpa.web.watching.watch import Watch

_RELOAD_S = 5.0


class PageSite:
    def __init__(self, watch: Watch) -> None:
        self.watch = watch
        self.address = ""
        self.is_shared = False
        """Whether other devices can reach it."""
        self.is_closing = False
        self.scratch = TemporaryDirectory(prefix="livetpa-", ignore_cleanup_errors=True)
        self._heard_s = -_RELOAD_S

    def heard(self) -> None:
        self._heard_s = time.monotonic()

    @property
    def is_watched(self) -> bool:
        """Whether a page is open, or was until a moment ago."""
        return time.monotonic() < self._heard_s + _RELOAD_S

    def turn_to(self, watch: Watch) -> None:
        before, self.watch = self.watch, watch
        before.close()

    def close(self) -> None:
        self.watch.close()
        self.scratch.cleanup()
