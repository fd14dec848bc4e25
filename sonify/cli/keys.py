"""Reading single keys from the terminal."""

import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_ARROWS = {"A": "up", "B": "down", "C": "right", "D": "left"}
_WINDOWS_ARROWS = {"H": "up", "P": "down", "M": "right", "K": "left"}


@contextmanager
def keyboard() -> Iterator[Callable[[float], str | None]]:
    """A function that waits so many seconds for a key: a character, or an arrow's name."""
    if sys.platform == "win32":
        yield _windows_key
        return
    import select
    import termios
    import tty

    # A job in the background would be stopped for touching the terminal.
    if not sys.stdin or not sys.stdin.isatty() or not _in_foreground():
        yield time.sleep
        return

    def read(timeout: float) -> str:
        ready = select.select([sys.stdin], [], [], timeout)[0]
        return os.read(sys.stdin.fileno(), 1).decode(errors="ignore") if ready else ""

    def key(timeout: float) -> str | None:
        first = read(timeout)
        if first == "\x1b" and read(0.01) in ("[", "O"):
            return _ARROWS.get(read(0.01))
        return first or None

    before = termios.tcgetattr(sys.stdin)
    tty.setcbreak(sys.stdin)
    try:
        yield key
    finally:
        termios.tcsetattr(sys.stdin, termios.TCSADRAIN, before)


def _in_foreground() -> bool:
    try:
        return os.tcgetpgrp(sys.stdin.fileno()) == os.getpgrp()
    except OSError:  # not our controlling terminal, so it cannot stop us
        return True


def _windows_key(timeout: float) -> str | None:
    if sys.platform == "win32":
        import msvcrt

        deadline = time.monotonic() + timeout
        while time.monotonic() < deadline:
            if msvcrt.kbhit():
                first = msvcrt.getwch()
                return _WINDOWS_ARROWS.get(msvcrt.getwch()) if first in "\0\xe0" else first
            time.sleep(0.005)
    return None
