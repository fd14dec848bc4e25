"""Passing the newest message from one process to another, with neither ever waiting."""

import mmap
import struct
import zlib
from pathlib import Path

_HEADER = struct.Struct("<QII")  # count, length, checksum


class Mailbox:
    """Shared memory for one writer and one reader. A new message replaces one that is unread.

    There is no lock that a stalled writer could hold. A half-written message fails its checksum.
    """

    def __init__(self, path: Path, size: int = 0) -> None:
        """With a `size` the file is made, and without one it is joined."""
        with path.open("w+b" if size else "r+b") as file:
            if size:
                file.truncate(size)
            self._memory = mmap.mmap(file.fileno(), 0)
        self._count = 0

    def put(self, message: bytes) -> None:
        self._count += 1
        self._memory[_HEADER.size : _HEADER.size + len(message)] = message
        _HEADER.pack_into(self._memory, 0, self._count, len(message), zlib.crc32(message))

    def take(self) -> bytes | None:
        """The newest message, if there is a whole one that has not been taken."""
        count, length, checksum = _HEADER.unpack_from(self._memory)
        if count == self._count:
            return None
        message = self._memory[_HEADER.size : _HEADER.size + length]
        if not message or zlib.crc32(message) != checksum:
            return None
        self._count = count
        return message

    def close(self) -> None:
        self._memory.close()
