"""Band-limited pulse trains, with work done per pulse and not per sample."""

from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import as_strided

_PULSE_SECONDS = 0.001
_TERMS = 8  # of the polynomial that moves a pulse between samples; its error is below -110 dB
_GOLDEN = (5**0.5 - 1) / 2


@lru_cache(maxsize=16)
def _pulse_polynomial(sample_rate: int, taps: int, brightness: float) -> np.ndarray:
    """Coefficients (terms, taps) that give the pulse's samples from its offset, -0.5 to 0.5.

    The pulse is a windowed sinc with a peak of 1, lowered so that it has no DC.
    """
    cutoff = min(2000 * 9**brightness, 0.375 * sample_rate) / sample_rate
    offsets = np.cos(np.linspace(0, np.pi, 2 * _TERMS)) / 2
    time = np.arange(taps) - (taps - 1) / 2 - offsets[:, None]
    window = np.cos(np.pi * time / taps) ** 2
    sinc = np.sinc(2 * cutoff * time)
    mean = (sinc * window).sum() / window.sum()
    shapes = (sinc - mean) * window / (1 - mean)
    powers = np.vander(offsets, _TERMS, increasing=True)
    return np.linalg.lstsq(powers, shapes)[0].astype(np.float32)


class PulseTrains:
    """One train per source. Rate and gain run in straight lines between the knots fed to it.

    Knots must reach `lookahead` frames past the last frame rendered. A pulse keeps the gain
    it starts with, so a jump in gain or rate cannot click.
    """

    def __init__(
        self, sources: int, sample_rate: int, brightness: float = 0.5, in_step: bool = False
    ) -> None:
        self.brightness = brightness
        self.position = 0
        self._sample_rate = sample_rate
        self._taps = 2 * round(_PULSE_SECONDS * sample_rate / 2)
        self.lookahead = self._taps // 2 + 1
        # Trains at one rate would otherwise pile their pulses on the same instant.
        self._phase = np.full(sources, 0.5) if in_step else (0.5 + _GOLDEN * np.arange(sources)) % 1
        self._last: tuple[np.ndarray, ...] = ()
        self._may_overlap = False
        self._starts = np.zeros(0, np.intp)
        self._sources = np.zeros(0, np.intp)
        self._weights = np.zeros((0, _TERMS), np.float32)
        self._tail = np.zeros((sources, self._taps), np.float32)

    def feed(self, times: np.ndarray, rate: np.ndarray, gain: np.ndarray) -> None:
        """Add knots: rising `times` (knots,) in seconds; hertz and linear gain (knots, sources)."""
        if not len(times):
            return
        knots: tuple[np.ndarray, ...] = (times * self._sample_rate, rate / self._sample_rate, gain)
        if self._last:
            knots = tuple(np.concatenate(pair) for pair in zip(self._last, knots, strict=True))
        self._last = tuple(part[-1:] for part in knots)
        frames, speed, gain = (np.asarray(part, dtype=float) for part in knots)
        self._may_overlap |= bool(speed.max() * (self._taps + 1) > 1)

        spans = frames[1:] - frames[:-1]
        cycles = (speed[:-1] + speed[1:]) * (spans[:, None] / 2)
        phase = np.concatenate([self._phase[None], cycles]).cumsum(axis=0)
        self._phase = phase[-1]
        whole = np.floor(phase)
        counts = (whole[1:] - whole[:-1]).astype(np.intp).ravel()
        cell = np.arange(len(counts)).repeat(counts)
        sources = len(self._phase)
        knot, source = np.divmod(cell, sources)

        # Each pulse is where the phase, a parabola between two knots, crosses a whole number.
        nth = np.arange(1, len(cell) + 1) - (counts.cumsum() - counts)[cell]
        remaining = (whole - phase).ravel()[cell] + nth
        first, span = speed.ravel()[cell], spans[knot]
        slope = (speed[1:].ravel()[cell] - first) / span
        wait = 2 * remaining / (first + np.sqrt(np.abs(first**2 + 2 * slope * remaining)))
        level = gain.ravel()[cell]
        level += (gain[1:].ravel()[cell] - level) * (wait / span)
        self._schedule(frames[knot] + wait - (self._taps / 2 - 1), source, level)

    def _schedule(self, begin: np.ndarray, source: np.ndarray, level: np.ndarray) -> None:
        heard = np.flatnonzero((level > 0) & (begin >= self.position))
        heard = heard[begin[heard].argsort()]
        begin = begin[heard]
        starts = begin.astype(np.intp)
        offset = (begin - starts - 0.5).astype(np.float32)
        weights = np.empty((_TERMS, len(heard)), np.float32)
        weights[0] = level[heard]
        for term in range(1, _TERMS):
            np.multiply(weights[term - 1], offset, out=weights[term])
        self._starts = np.concatenate([self._starts, starts])
        self._sources = np.concatenate([self._sources, source[heard]])
        self._weights = np.concatenate([self._weights, weights.T])

    def render(self, frames: int) -> np.ndarray:
        """The next block, (sources, frames)."""
        due = int(self._starts.searchsorted(self.position + frames))
        block = np.zeros((len(self._tail), frames + self._taps), np.float32)
        block[:, : self._taps] = self._tail
        shapes = self._weights[:due] @ _pulse_polynomial(
            self._sample_rate, self._taps, self.brightness
        )
        places = self._sources[:due] * block.shape[1] + (self._starts[:due] - self.position)
        if self._may_overlap:
            np.add.at(
                block.ravel(), (places[:, None] + np.arange(self._taps)).ravel(), shapes.ravel()
            )
        else:
            slots = as_strided(block, (block.size - self._taps + 1, self._taps), (4, 4))
            slots[places] = shapes
        self._starts, self._sources = self._starts[due:], self._sources[due:]
        self._weights = self._weights[due:]
        self._tail = block[:, frames:]
        self.position += frames
        return block[:, :frames]
