"""The last guard against clipping."""

import numpy as np

CEILING = 10 ** (-0.5 / 20)


class Limiter:
    """A look-ahead peak limiter, linked across outputs. Below the ceiling it only delays."""

    def __init__(self, outputs: int, sample_rate: int) -> None:
        self.latency = round(0.001 * sample_rate)
        self.lowest_gain = 1.0
        self._held = np.zeros((self.latency, outputs), np.float32)
        self._needed = np.ones(2 * self.latency)
        self._idle = True

    def process(self, block: np.ndarray) -> np.ndarray:
        """(frames, outputs) in and out, `latency` frames late."""
        return np.concatenate(self.pieces(block))

    def pieces(self, block: np.ndarray) -> tuple[np.ndarray, ...]:
        """What `process` gives, in pieces, which saves a copy."""
        frames, held = len(block), self._held
        quiet = self._idle and block.max(initial=0) <= CEILING and block.min(initial=0) >= -CEILING
        if quiet and frames > self.latency:
            self._held = block[-self.latency :]
            return held, block[: -self.latency]
        joined = np.concatenate([held, block])
        self._held, delayed = joined[frames:], joined[:frames]
        peaks = np.zeros(frames)
        over = np.flatnonzero(np.abs(block) > CEILING)
        np.maximum.at(peaks, over // block.shape[1], np.abs(block.ravel()[over]))
        needed = np.concatenate([self._needed, CEILING / np.maximum(peaks, CEILING)])
        self._needed = needed[frames:]
        self._idle = bool(self._needed.min() == 1)

        # A running minimum, then a running mean as long: smooth, and never above what is needed.
        width, span = self.latency + 1, 1
        while span < width:
            step = min(span, width - span)
            needed, span = np.minimum(needed[step:], needed[:-step]), span + step
        sums = np.concatenate([[0], (1 - needed).cumsum()])
        gain = 1 - (sums[width:] - sums[:-width]) / width
        self.lowest_gain = float(gain.min(initial=self.lowest_gain))
        delayed *= gain.astype(np.float32)[:, None]
        return (delayed,)
