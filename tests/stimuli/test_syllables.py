"""The built-in syllables, measured as a phonetician would measure speech."""

import numpy as np
import pytest
from scipy import linalg, signal

from synth.sources.syllables import syllable, vowel

RATE = 10_000


def voice_onset(samples):
    """When the band of the fundamental, which breath and bursts hardly reach, comes on."""
    low = signal.sosfiltfilt(signal.butter(4, 250, fs=RATE, output="sos"), np.pad(samples, 500))
    return (np.argmax(np.abs(low) > 0.5 * np.abs(low).max()) - 500) / RATE


def formants(samples, start):
    """F1 to F3 of the 20 ms from `start`, by linear prediction."""
    frame = np.diff(samples)[round(start * RATE) :][:200] * np.hamming(200)
    lags = np.correlate(frame, frame, "full")[199:212]
    poles = np.roots([1, *-linalg.solve_toeplitz(lags[:-1], lags[1:])])
    sharp = poles[(poles.imag > 0) & (np.abs(poles) > 0.85)]
    return np.sort(np.angle(sharp))[:3] * RATE / (2 * np.pi)


def test_voiced_stops_have_a_short_lag_and_voiceless_ones_a_long_one():
    lags = [voice_onset(syllable(name, RATE)) for name in "ba da ga pa ta ka".split()]
    assert lags == sorted(lags)  # later, the further back the closure
    assert all(0 < lag < 0.025 for lag in lags[:3])
    assert all(0.05 < lag < 0.09 for lag in lags[3:])


def test_the_formants_move_as_the_place_of_the_closure_demands():
    moves = {}
    for name, start in (("ba", 0.008), ("da", 0.018), ("ga", 0.026)):
        samples = syllable(name, RATE)
        moves[name] = np.sign(formants(samples, 0.2) - formants(samples, start)).tolist()
    assert moves == {"ba": [1, 1, 1], "da": [1, -1, -1], "ga": [1, -1, 1]}


def test_the_burst_is_low_at_the_lips_high_at_the_ridge_and_between_at_the_palate():
    bursts = [syllable(name, RATE)[:60] for name in ("pa", "ka", "ta")]
    powers = np.abs(np.fft.rfft(bursts, RATE)) ** 2
    lips, palate, ridge = powers @ np.arange(RATE // 2 + 1) / powers.sum(axis=1)
    assert lips < 1200 < palate < 2500 < ridge


def test_the_vowel_is_a_mans_open_a():
    assert formants(vowel(0.5, RATE, 0.01), 0.2) == pytest.approx([730, 1100, 2450], rel=0.08)
