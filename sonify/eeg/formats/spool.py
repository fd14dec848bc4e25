"""Samples from a file that can only be parsed from its start, kept on disk once they are many."""

import tempfile
import threading
import weakref
from bisect import bisect_right
from collections.abc import Sequence

import numpy as np

_IN_MEMORY = 2**24
_BLOCK_BYTES = 2**20


class Spool:
    def __init__(self, channels: int) -> None:
        self.samples = 0
        self._channels = channels
        self._file = tempfile.SpooledTemporaryFile(_IN_MEMORY)  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        self._lock = threading.Lock()
        self._edges = [0]  # each block's first sample; a block holds one channel after another
        self._waiting: list[np.ndarray] = []

    def append(self, block: np.ndarray) -> None:
        """Add (channels, n). All of them come before the first `fetch`."""
        self._waiting.append(block)
        self.samples += block.shape[1]
        if (self.samples - self._edges[-1]) * self._channels * 8 >= _BLOCK_BYTES:
            self._flush()

    def _flush(self) -> None:
        if self.samples > self._edges[-1]:
            self._file.write(np.concatenate(self._waiting, axis=1, dtype=float).tobytes())
            self._edges.append(self.samples)
        self._waiting.clear()

    def fetch(self, start: int, stop: int, picks: Sequence[int]) -> np.ndarray:
        result = np.empty((len(picks), stop - start))
        with self._lock:
            self._flush()
            at = start
            while at < stop:
                block = bisect_right(self._edges, at)
                first, last = self._edges[block - 1 : block + 1]
                end = min(stop, last)
                for row, pick in zip(result, picks, strict=True):
                    self._file.seek(
                        8 * (first * self._channels + pick * (last - first) + at - first)
                    )
                    row[at - start : end - start] = np.frombuffer(self._file.read(8 * (end - at)))
                at = end
        return result
