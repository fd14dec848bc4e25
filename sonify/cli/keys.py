"""Reading single keys from the terminal."""

import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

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

    if not sys.stdin or not sys.stdin.isatty():
        yield time.sleep
        return
    before = None

    def read(timeout: float) -> str:
        if not select.select([sys.stdin], [], [], timeout)[0]:
            return ""
        if not (byte := os.read(sys.stdin.fileno(), 1)):
            time.sleep(timeout)  # a terminal that has hung up is always ready
        return byte.decode(errors="ignore")

    def claim() -> bool:
        nonlocal before
        if not _in_foreground():  # such a job would be stopped for touching the terminal
            return False
        if (mode := termios.tcgetattr(sys.stdin))[tty.LFLAG] & termios.ICANON:
            before = mode
            tty.setcbreak(sys.stdin)
        return True

    def key(timeout: float) -> str | None:
        with suppress(termios.error, OSError):  # it has hung up
            if claim():  # each time: after Ctrl-Z, the shell gives it back in its own mode
                first = read(timeout)
                if first == "\x1b" and read(0.01) in ("[", "O"):
                    return _ARROWS.get(read(0.01))
                return first or None
        time.sleep(timeout)
        return None

    claim()
    try:
        yield key
    finally:
        if before and _in_foreground():
            with suppress(termios.error):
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
