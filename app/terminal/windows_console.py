"""The modes of a Windows console, changed for as long as the screen is up."""

import ctypes
import sys
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import Any, TextIO

_PROCESSED_OUTPUT, _VIRTUAL_TERMINAL = 0x1, 0x4
_QUICK_EDIT, _EXTENDED_FLAGS = 0x40, 0x80


def escape_codes(output: TextIO) -> AbstractContextManager[bool]:
    """Have the terminal obey escape codes, and give whether it does.

    Windows' classic console starts without them, and rich can then neither clear it nor go to a row's start.
    """
    return _mode(output, on=_PROCESSED_OUTPUT | _VIRTUAL_TERMINAL)


def without_quick_edit(keyboard: TextIO) -> AbstractContextManager[bool]:
    """With Quick Edit, a click in the window would freeze the screen."""
    return _mode(keyboard, off=_QUICK_EDIT, kept=_EXTENDED_FLAGS)


def _mode(stream: TextIO, on: int = 0, off: int = 0, kept: int = 0) -> AbstractContextManager[bool]:
    """`kept` is set both ways: Quick Edit changes only along with the extended flag."""
    if (console := _console_of(stream)) is None:
        return nullcontext(True)
    return _changed(*console, on, off, kept)


def _console_of(stream: TextIO) -> tuple[Any, ctypes.c_void_p] | None:
    """kernel32 and the stream's handle; None on other systems."""
    if sys.platform == "win32":
        import msvcrt

        return ctypes.WinDLL("kernel32"), ctypes.c_void_p(msvcrt.get_osfhandle(stream.fileno()))
    return None


@contextmanager
def _changed(kernel: Any, handle: ctypes.c_void_p, on: int, off: int, kept: int) -> Iterator[bool]:
    before = ctypes.c_ulong()
    changed = bool(
        kernel.GetConsoleMode(handle, ctypes.pointer(before))
        and kernel.SetConsoleMode(handle, before.value & ~off | on | kept)
    )
    try:
        yield changed
    finally:
        if changed:
            kernel.SetConsoleMode(handle, before.value | kept)
