"""A thread whose failure is not lost."""

import threading
from collections.abc import Callable


class Background:
    """Runs `work` at once. `ended` is called when it returns or fails, and `check` raises its error."""

    def __init__(self, name: str, work: Callable[[], None], ended: Callable[[], None] = lambda: None) -> None:
        self.running = True
        self.error: Exception | None = None
        self._thread = threading.Thread(target=self._run, args=(work, ended), name=name, daemon=True)
        self._thread.start()

    def _run(self, work: Callable[[], None], ended: Callable[[], None]) -> None:
        try:
            work()
        except Exception as error:  # noqa: BLE001  It is raised again in the owner's thread.
            self.error = error
        finally:
            self.running = False
            ended()

    def check(self) -> None:
        if self.error is not None:
            raise self.error

    def join(self, timeout_s: float | None = None) -> None:
        self._thread.join(timeout_s)
