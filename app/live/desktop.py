"""What a live test asks of Windows: to stay awake, and to wait for the clean-up when the console is closed."""

import ctypes
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

_CONTINUOUS, _SYSTEM_REQUIRED, _DISPLAY_REQUIRED = 0x80000000, 0x1, 0x2
_CLOSE, _LOG_OFF, _SHUT_DOWN = 2, 5, 6
_GRACE_S = 4.5
"""Windows ends the process five seconds after its console is closed, whatever the handler does."""


def _kernel32() -> tuple[Any, Any] | None:
    """The library and the type of a console's handler; None on other systems."""
    if sys.platform == "win32":
        return ctypes.WinDLL("kernel32"), ctypes.WINFUNCTYPE(ctypes.c_int, ctypes.c_ulong)
    return None


@contextmanager
def kept_awake() -> Iterator[None]:
    """Work on the disk and the processor doesn't reset the idle timers, and a test has few key presses."""
    with ExitStack() as stack:
        if windows := _kernel32():
            set_state = windows[0].SetThreadExecutionState
            set_state(ctypes.c_ulong(_CONTINUOUS | _SYSTEM_REQUIRED | _DISPLAY_REQUIRED))
            stack.callback(set_state, ctypes.c_ulong(_CONTINUOUS))
        yield


@contextmanager
def console_closing(at_once: Callable[[], None]) -> Iterator[threading.Event]:
    """An event that is set when the console is closed, and `at_once` is then called, from another thread.

    The process ends as soon as the handler returns, so the handler waits until this block has been left.
    """
    closing, left = threading.Event(), threading.Event()

    def handle(event: int) -> bool:
        if event not in (_CLOSE, _LOG_OFF, _SHUT_DOWN):
            return False  # Ctrl-C and Ctrl-Break go on to Python's own handler
        closing.set()
        at_once()
        left.wait(_GRACE_S)
        return True

    with ExitStack() as stack:
        if windows := _kernel32():
            kernel, handler_type = windows
            handler = handler_type(handle)
            kernel.SetConsoleCtrlHandler(handler, True)
            stack.callback(kernel.SetConsoleCtrlHandler, handler, False)
        stack.callback(left.set)  # first, since removing a handler waits for one that is running
        yield closing
