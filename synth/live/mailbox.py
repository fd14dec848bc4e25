"""Passing the newest value from one process to another, with neither ever waiting."""

import mmap
import pickle
import struct
import zlib
from pathlib import Path
from typing import Generic, TypeVar

T = TypeVar("T")
_HEADER = struct.Struct("<QII")  # count, length, checksum


class Mailbox(Generic[T]):
    """Shared memory for one writer and one reader. A new value replaces one that is unread.

    There is no lock that a stalled writer could hold. A half-written value fails its checksum.
    """

    def __init__(self, path: Path, size: int = 0) -> None:
        """With a `size` the file is made, and without one it is joined."""
        with path.open("r+b" if not size else "w+b") as file:
            if size:
                file.truncate(size)
            self._memory = mmap.mmap(file.fileno(), 0)
        self._count = 0

    def put(self, value: T) -> None:
        data = pickle.dumps(value, pickle.HIGHEST_PROTOCOL)
        self._count += 1
        self._memory[_HEADER.size : _HEADER.size + len(data)] = data
        _HEADER.pack_into(self._memory, 0, self._count, len(data), zlib.crc32(data))

    def take(self) -> T | None:
        """The newest value, if there is a whole one that has not been taken."""
        count, length, checksum = _HEADER.unpack_from(self._memory)
        if count == self._count:
            return None
        data = self._memory[_HEADER.size : _HEADER.size + length]
        if not data or zlib.crc32(data) != checksum:
            return None
        self._count = count
        return pickle.loads(data)

    def close(self) -> None:
        self._memory.close()
