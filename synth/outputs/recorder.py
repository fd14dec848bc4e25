"""Saving sound as it is played."""

import queue
import threading
from pathlib import Path
from typing import Self

import numpy as np

from synth.outputs.wav import WavWriter

_SYNC_SECONDS = 0.1
_BACKLOG_BLOCKS = 10_000


class Recorder:
    """Writes on its own thread, and keeps the file readable all along.

    If the disk fails, `problem` says so and later blocks are dropped: the sound goes on.
    """

    def __init__(
        self, path: Path, channels: int, sample_rate: int, bits: int, channel_mask: int
    ) -> None:
        self.problem = ""
        self._path, self._sample_rate = path, sample_rate
        self._writer = WavWriter(path, channels, sample_rate, bits=bits, channel_mask=channel_mask)
        self._writer.sync()
        self._blocks: queue.SimpleQueue[np.ndarray] = queue.SimpleQueue()
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._run, name="recorder")
        self._thread.start()

    def write(self, block: np.ndarray) -> None:
        if self._blocks.qsize() > _BACKLOG_BLOCKS:
            self._give_up("the disk is too slow")
        if not self.problem:
            self._blocks.put(block)

    def _run(self) -> None:
        try:
            with self._writer:
                closing = False
                while not closing:
                    closing = self._closing.wait(_SYNC_SECONDS)
                    if blocks := [self._blocks.get() for _ in range(self._blocks.qsize())]:
                        self._writer.write(np.concatenate(blocks))
                        self._writer.sync()
        except OSError as error:
            self._give_up(error.strerror or str(error))

    def _give_up(self, reason: str) -> None:
        seconds = self._writer.frames / self._sample_rate
        self.problem = self.problem or f"{self._path} ends after {seconds:.1f} s: {reason}."

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self._closing.set()
        self._thread.join()
